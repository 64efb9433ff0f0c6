"""Audio files as blocks of samples, at their own rate and channel count.

The content picks the decoder, never the name: libsndfile where it is exact, FFmpeg for the rest.
"""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from onsetnet.errors import InputError, first_line
from onsetnet.io.sources import AudioFile, Source, open_bytes

Samples = NDArray[np.float32]

BLOCK_FRAMES = 1 << 16
_UNKNOWN_LENGTH = 1 << 62
# Sizes that encoders leave in a header when they write to a pipe and cannot go back.
_PLACEHOLDER_SIZES = (range(0x7EFF0000, 0x80010000), range(0xFFFF0000, 1 << 32))
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,eac3,flac,flv,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,"
    "ogg,tta,w64,wav,wv"
)


@dataclass
class AudioStream:
    """An open file. ``blocks`` are ``[BLOCK_FRAMES, channels]``, but for a shorter last one."""

    sample_rate: int
    channels: int
    blocks: Iterator[Samples]


class _ForwardFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        # soundfile would seek after every read, which is slow or lossy in compressed formats.
        return False


@contextlib.contextmanager
def open_audio(path: AudioFile, track: int | None = None) -> Iterator[AudioStream]:
    """Open a file. Damage further in raises :class:`InputError` when it is reached."""
    with open_bytes(path) as source:
        head = source.read_at(0, 256)
        if head.startswith(b"ID3") and len(head) >= 10:
            size = sum(byte << 7 * (3 - i) for i, byte in enumerate(head[6:10]))
            head = source.read_at(10 + size, 256)
        if head.startswith(b"caff"):
            _check_caf(source)
        file = None
        if not _is_mpeg(head) and not track:
            source.file.seek(0)
            with contextlib.suppress(soundfile.SoundFileError):
                file = _ForwardFile(source.file)
        if file is not None:
            with file:
                position = source.file.tell()
                _check_header(source, file)
                source.file.seek(position)
                if 0 < file.frames < _UNKNOWN_LENGTH and file.format != "MP3":
                    blocks = _sndfile_blocks(source.name, file)
                    yield AudioStream(file.samplerate, file.channels, blocks)
                    return
        with _open_ffmpeg(source, head, track) as stream:
            yield stream


def _is_mpeg(head: bytes) -> bool:
    return len(head) > 1 and head[0] == 0xFF and head[1] >= 0xE0


def _truncated(path: str, found: float, stated: float) -> InputError:
    return InputError(f"{path}: truncated: it holds {found:.2f} s of a stated {stated:.2f} s")


def _check_header(source: Source, file: soundfile.SoundFile) -> None:
    """libsndfile reads a cut file without complaint, and mentions the cut only in its log."""
    path, log = source.name, file.extra_info
    sizes = re.search(r"(?:data|SSND|Riff size|riff|Data Size)\s*: (\d+) \(should be (\d+)\)", log)
    if sizes:
        stated, found = int(sizes[1]), int(sizes[2])
        if stated > found + 8 and not any(stated in span for span in _PLACEHOLDER_SIZES):
            raise InputError(f"{path}: truncated: it holds {found} of a stated {stated} bytes")
    if file.format == "OGG" and not _ends_with_whole_page(source):
        raise InputError(f"{path}: truncated: the Ogg stream stops in the middle of a page")


def _check_caf(source: Source) -> None:
    """libsndfile refuses a cut CAF file, and FFmpeg would then read it without a word."""
    path, size, end = source.name, source.size, 8
    while end + 12 <= size:
        if (length := int.from_bytes(source.read_at(end + 4, 8), signed=True)) <= 0:
            return
        end += 12 + length
    if end > size:
        raise InputError(f"{path}: truncated: it holds {size} of a stated {end} bytes")


def _ends_with_whole_page(source: Source) -> bool:
    tail = source.read_at(source.size - (1 << 17), 1 << 17)
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    return len(page) > 26 and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])


def _sndfile_blocks(path: str, file: soundfile.SoundFile) -> Iterator[Samples]:
    # NumPy scales 16-bit samples several times faster than libsndfile does.
    dtype = "int16" if file.subtype == "PCM_16" else "float32"
    count = 0
    while count < file.frames:
        try:
            block = file.read(min(BLOCK_FRAMES, file.frames - count), dtype, always_2d=True)
        except soundfile.SoundFileError as error:
            raise InputError(
                f"{path}: truncated or damaged after {count / file.samplerate:.1f} s: "
                f"{first_line(error)}"
            ) from error
        if not len(block):
            break
        count += len(block)
        yield np.multiply(block, 2.0**-15, dtype=np.float32) if dtype == "int16" else block
    if count < file.frames - 0.1 * file.samplerate:
        raise _truncated(path, count / file.samplerate, file.frames / file.samplerate)


@contextlib.contextmanager
def _open_ffmpeg(source: Source, head: bytes, track: int | None) -> Iterator[AudioStream]:
    import av

    path, file = source.name, source.file
    # The lists keep a playlist with an audio extension from opening other files or the network.
    options = {"protocol_whitelist": "file", "format_whitelist": _CONTAINERS}
    with contextlib.ExitStack() as stack:
        try:
            file.seek(0)
            container = stack.enter_context(
                av.open(file, "r", options=options, metadata_errors="ignore")
            )
        except (av.FFmpegError, OSError) as error:
            cause = "truncated or damaged MP4" if head[4:8] == b"ftyp" else "not audio"
            raise InputError(f"{path}: {cause}, or a format that no decoder supports") from error
        if not container.streams.audio:
            raise InputError(f"{path}: the file has no audio stream")
        tracks = container.streams.audio
        if track is not None and track >= len(tracks):
            raise source.error(f"no track {track}; it has {len(tracks)}, counted from 0")
        defaults = [s for s in tracks if s.disposition & av.stream.Disposition.default]
        stream = (defaults or tracks)[0] if track is None else tracks[track]
        codec = stream.codec_context
        if codec is None or not codec.sample_rate or not codec.channels:
            raise InputError(f"{path}: no decoder supports this audio, or its header is damaged")
        pieces = _ffmpeg_pieces(path, container, stream, _stated_seconds(container, stream, head))
        yield AudioStream(codec.sample_rate, codec.channels, _in_blocks(pieces))


def _stated_seconds(container: Any, stream: Any, head: bytes) -> float:
    """The length that the file declares, or 0 where FFmpeg would only estimate it."""
    name = container.format.name.split(",")[0]
    if name in ("mov", "flac") or (name == "mp3" and re.search(b"Xing|Info|VBRI", head[:64])):
        return float((stream.duration or 0) * stream.time_base)
    if name == "matroska" and len(container.streams) == 1:
        return (container.duration or 0) / 1e6 - float((stream.start_time or 0) * stream.time_base)
    return 0.0


def _ffmpeg_pieces(path: str, container: Any, stream: Any, stated: float) -> Iterator[Samples]:
    import av

    rate, channels, layout = stream.sample_rate, stream.channels, stream.layout
    converter, setting = None, None
    count, broken_at = 0, None
    try:
        for packet in container.demux(stream):
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                # Stray tags at either end are common and harmless; a gap would shift every time.
                broken_at = broken_at or count or None
                continue
            if broken_at and frames:
                raise InputError(f"{path}: damaged at {broken_at / rate:.1f} s")
            for frame in frames:
                if setting != (current := (frame.format.name, frame.layout.name, frame.rate)):
                    converter, setting = av.AudioResampler("flt", layout, rate), current
                assert converter is not None
                for converted in converter.resample(frame):
                    count += converted.samples
                    yield (
                        converted.to_ndarray().reshape(-1, channels).astype(np.float32, copy=False)
                    )
    except av.FFmpegError as error:
        raise InputError(
            f"{path}: truncated or damaged after {count / rate:.1f} s: {first_line(error)}"
        ) from error
    if count / rate < stated - 0.25:
        raise _truncated(path, count / rate, stated)


def _in_blocks(pieces: Iterator[Samples]) -> Iterator[Samples]:
    held: list[Samples] = []
    count = 0
    for piece in pieces:
        held.append(piece)
        count += len(piece)
        while count >= BLOCK_FRAMES:
            joined = np.concatenate(held)
            yield joined[:BLOCK_FRAMES]
            held, count = [joined[BLOCK_FRAMES:]], count - BLOCK_FRAMES
    if count:
        yield np.concatenate(held)
