"""Writing files so that a reader, or a crash, never meets half of one."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from onsetnet.errors import OutputError, first_line

PARTIAL_SUFFIX = ".partial"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, and move it to ``path`` if the block succeeds."""
    # The name is not derived from the target's, which may already be as long as names can be.
    partial = path.parent / f".onsetnet-{os.urandom(6).hex()}{PARTIAL_SUFFIX}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {first_line(error)}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write ``content``, as UTF-8 if it is text, creating folders as needed."""
    data = content.encode("utf-8", "surrogateescape") if isinstance(content, str) else content
    with replacing(path) as partial:
        partial.write_bytes(data)
