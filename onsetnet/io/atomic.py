"""Writing files so that a reader, or a crash, never meets half of one."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from onsetnet.errors import OutputError, first_line


@contextlib.contextmanager
def replacing(path: Path, staging: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path, and move it to ``path`` if the block succeeds.

    It lies in ``staging`` if that is on the same file system, and otherwise beside ``path``.
    """
    partial = None
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            yield path  # A pipe or a device, such as /dev/null, must not be replaced.
            return
        folder = path.parent
        folder.mkdir(parents=True, exist_ok=True)
        if staging is not None:
            staging.mkdir(exist_ok=True)
            folder = staging if staging.stat().st_dev == folder.stat().st_dev else folder
        # Not derived from the target's name, which may already be as long as names can be.
        partial = folder / f".onsetnet-{os.urandom(6).hex()}.partial"
        yield partial
        partial.replace(path)
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {first_line(error)}") from error
    finally:
        if partial is not None:
            with contextlib.suppress(OSError):
                partial.unlink()


def write_atomically(path: Path, content: str | bytes, staging: Path | None = None) -> None:
    """Write ``content``, as UTF-8 if it is text, creating folders as needed."""
    data = content.encode("utf-8", "surrogateescape") if isinstance(content, str) else content
    with replacing(path, staging) as partial:
        partial.write_bytes(data)
