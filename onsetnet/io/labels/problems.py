"""How the readers say what is wrong with a file, and which option would settle it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from onsetnet.errors import InputError, first_line

_LONGEST_QUOTE = 40


class LabelError(Exception):
    """A cause, for ``read_labels`` to report under the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Report what goes wrong in reading ``path`` as an :class:`InputError` that names it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {first_line(error)}") from error
    except LabelError as error:
        place = f", line {error.line}" if error.line else ""
        raise InputError(f"{path}{place}: {error}") from error


def check_count(count: int, limit: int, what: str) -> None:
    """Refuse a file before the slow work of parsing so many parts."""
    if count > limit:
        raise LabelError(f"has more than the limit of {limit:,} {what}")


def quote(value: object) -> str:
    """A value from a file, short and free of control characters, for a message."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listing(names: list[str]) -> str:
    """Tiers or columns with the numbers that choose them."""
    entries = [f"{number} {quote(name)}" for number, name in enumerate(names[:20], 1)]
    text = ", ".join(entries) + (", …" if len(names) > 20 else "")
    if "\ufffd" in text:
        text += " (the names are not UTF-8; --labels encoding=NAME reads them)"
    return text
