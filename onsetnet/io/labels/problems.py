"""How the readers say what is wrong with a file, and which option would settle it."""

_LONGEST_QUOTE = 40


class LabelError(Exception):
    """A cause, for ``read_labels`` to report under the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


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
