"""What a worker is asked to do and what it answers. The supervising process needs no torch."""

import dataclasses
import hashlib
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from onsetnet import __version__
from onsetnet.errors import UsageError, first_line
from onsetnet.inference.controls import Controls
from onsetnet.io.formats import FormatOptions
from onsetnet.io.outputs import Job
from onsetnet.models.catalogue import DEFAULT_MODEL, find_model

TABLE_FORMATS = ("jsonl", "parquet")
STANDARD_INPUT = Job(Path("-"), "stdin")


@dataclass(frozen=True, kw_only=True)
class Task:
    """Everything that decides what a file's result is, and the size of a batch."""

    model: str = DEFAULT_MODEL
    decoder: str | None = None
    threshold: float | None = None
    alpha: float | None = None
    overrides: tuple[str, ...] = ()
    controls: Controls = field(default_factory=Controls)
    half: bool = False
    format: str = "txt"
    unit: str = "seconds"
    save_activations: bool = False
    from_activations: bool = False
    options: FormatOptions = field(default_factory=FormatOptions, repr=False)
    batch_seconds: float | None = field(default=None, repr=False)

    def model_bytes(self) -> bytes:
        path = find_model(self.model)
        try:
            return path.read_bytes()
        except OSError as error:
            raise UsageError(f"{path}: {first_line(error)}") from error

    def fingerprint(self) -> str:
        """Changes with the model's content, any setting, or the version of onsetnet."""
        # Settings that version 1 of the ledger lacked count only where they are given.
        settings = repr((__version__, dataclasses.replace(self, model="")))
        settings = settings.replace("Controls(track=None, ", "Controls(")
        if self.options != FormatOptions():
            settings += repr(self.options)
        return hashlib.sha256(self.model_bytes() + settings.encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Outcome:
    """One file's result, or the one-line ``error`` that says why it has none.

    Attributes:
        content: The result file, or the file's row of a table as JSON.
        stamp, checksum: What identified the input before it was read.
    """

    job: Job
    error: str | None = None
    duration: float | None = None
    onsets: int | None = None
    content: bytes = b""
    activation: bytes | None = None
    stamp: str = ""
    checksum: str = ""


def file_stamp(path: Path) -> str:
    """Unchanged while a file is untouched, which spares reading it. Empty if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def file_checksum(path: Path, on_block: Callable[[], None] = lambda: None) -> str:
    """The :func:`checksum` of a file's content. Empty if it cannot be read."""
    size = crc = 0
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            while block := file.read(1 << 18):
                size, crc = size + len(block), zlib.crc32(block, crc)
                on_block()
    except OSError:
        return ""
    return f"{size} {crc}"


def checksum(content: bytes) -> str:
    return f"{len(content)} {zlib.crc32(content)}"
