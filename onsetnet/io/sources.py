"""Paths, open files and pipes, as files that a decoder may seek in."""

import contextlib
import io
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias

from onsetnet.errors import InputError, first_line

AudioFile: TypeAlias = str | os.PathLike[str] | IO[bytes]

_MOST_IN_MEMORY = 16 << 20
_FILE_START = re.compile(
    rb"RIF[FX]|riff|RF64|BW64|FORM|fLaC|OggS\0\x02|ID3|caff|\.snd|wvpk|MAC |TTA1|#!AMR|FLV"
    rb"|....ftyp|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|\xff[\xe2\xe3\xf0-\xf3\xf8-\xfb]..",
    re.DOTALL,
)
# A batch may hold one open file twice, and threads must not move its position at once.
_LOCKS = [threading.Lock() for _ in range(61)]


@dataclass(frozen=True)
class Source:
    """The bytes of one recording, and what messages call them."""

    name: str
    file: BinaryIO
    size: int
    start: int = 0

    def read_at(self, offset: int, count: int) -> bytes:
        offset = min(max(0, offset), self.size)
        try:
            self.file.seek(self.start + offset)
            return self.file.read(min(count, self.size - offset))
        except OSError as error:
            raise self.error(first_line(error)) from error

    def window(self, start: int, stop: int) -> "Source":
        return Source(self.name, self.file, stop - start, self.start + start)

    def reader(self) -> io.RawIOBase:
        """The bytes as a file with a position of its own, and no name to mislead a decoder."""
        return _Reader(self)

    def descriptor(self) -> int | None:
        """One at the start of just these bytes, with which a decoder needs no Python to read."""
        if os.name == "nt" or not isinstance(self.file, io.FileIO):
            return None
        if self.file.seek(0, os.SEEK_END) != self.start + self.size:
            return None
        self.file.seek(self.start)
        return self.file.fileno()

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def truncated(self, found: float, stated: float) -> InputError:
        return self.error(f"truncated: it holds {found:.2f} s of a stated {stated:.2f} s")


class _Reader(io.RawIOBase):
    def __init__(self, source: Source) -> None:
        self.source, self.position = source, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = max(0, (0, self.position, self.source.size)[whence] + offset)
        return self.position

    def read(self, size: int = -1) -> bytes:
        data = self.source.read_at(self.position, self.source.size if size < 0 else size)
        self.position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def is_file(audio: object) -> bool:
    """Whether ``audio`` is a path or an open file, rather than samples."""
    return isinstance(audio, str | os.PathLike) or hasattr(audio, "read")


def file_name(audio: Any) -> str:
    """What messages call a path or an open file."""
    name = audio if isinstance(audio, str | os.PathLike) else getattr(audio, "name", None)
    if name == "<stdin>":
        return "standard input"
    return os.fsdecode(name) if name and isinstance(name, str | os.PathLike) else "the open file"


@contextlib.contextmanager
def open_bytes(audio: AudioFile) -> Iterator[Source]:
    """Open a path, or copy an open file or pipe, which is left open."""
    name = file_name(audio)
    with contextlib.ExitStack() as stack:
        try:
            if isinstance(audio, str | os.PathLike):
                file = stack.enter_context(_open_path(Path(audio)))
            else:
                file = _copy(audio, name, stack)
            size = file.seek(0, os.SEEK_END)
        except InputError:
            raise
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{name}: {first_line(error)}") from error
        if not size:
            raise InputError(f"{name}: the file is empty")
        yield Source(name, file, size)


def _open_path(path: Path) -> BinaryIO:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'not a regular file'}")
    return path.open("rb", buffering=0)


def _copy(given: IO[bytes], name: str, stack: contextlib.ExitStack) -> BinaryIO:
    """Decoders seek, which pipes cannot and archives do slowly, and hide a reader's errors."""
    if not getattr(given, "readable", lambda: True)():
        raise InputError(f"{name}: it is not open for reading")
    if isinstance(given, io.TextIOBase):
        raise InputError(f"{name}: it is open as text; open it with 'rb', or pass its .buffer")
    copy: BinaryIO = io.BytesIO()
    with _from_its_start(given):
        while data := given.read(1 << 20):
            if not isinstance(data, bytes | bytearray | memoryview):
                raise InputError(f"{name}: its read() gives {type(data).__name__}, not bytes")
            if isinstance(copy, io.BytesIO) and copy.tell() > _MOST_IN_MEMORY:
                held, copy = copy, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                copy.write(held.getbuffer())
                del held
            copy.write(data)
    copy.flush()
    return getattr(copy, "raw", copy)


@contextlib.contextmanager
def _from_its_start(given: IO[bytes]) -> Iterator[None]:
    """Rewind, unless a recording starts at the present position; put the position back after."""
    if not getattr(given, "seekable", bool)():
        yield
        return
    with _LOCKS[id(given) % len(_LOCKS)]:
        position = given.tell()
        head = given.read(8)
        given.seek(position if isinstance(head, bytes) and _FILE_START.match(head) else 0)
        try:
            yield
        finally:
            given.seek(position)
