"""Audio out: a recording with clicks on its onsets, or cut at them.

Both keep the source's rate and channels, and work block by block.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from onsetnet.errors import OutputError, UsageError, first_line
from onsetnet.io.atomic import replacing
from onsetnet.io.audio import open_source
from onsetnet.io.decoding import AudioStream, Samples
from onsetnet.io.outputs import check_folder_name
from onsetnet.io.slicing import cuts_before_attacks, faded

_FORMATS = {
    ".wav": "WAV",
    ".flac": "FLAC",
    ".aiff": "AIFF",
    ".w64": "W64",
    ".ogg": "OGG",
    ".mp3": "MP3",
}
_SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3, "FLOAT": 4}
_MAX_WAV_BYTES = (1 << 32) - (1 << 12)


def check_click_target(source: Path, target: Path) -> None:
    """Raise :class:`UsageError` unless :func:`write_clicks` may write ``target``."""
    if target.suffix.lower() not in _FORMATS:
        raise UsageError(f"{target}: name a file that ends with one of {', '.join(_FORMATS)}")
    if target.exists() and source.exists() and target.samefile(source):
        raise UsageError(f"{target}: this would overwrite the recording; name another file")


def write_clicks(
    source: Path, times: NDArray[np.float64], target: Path, *, track: int | None = None
) -> None:
    """Write ``source`` with a click that starts at each of the ascending ``times``."""
    check_click_target(source, target)
    with open_source(source, track=track) as stream:
        _write(target, _with_clicks(stream, times), stream, _exact_subtype(source))


def check_slice_folder(source: Path, folder: Path) -> None:
    """Refuse a folder with earlier slices of this name: new and old could not be told apart."""
    check_folder_name(folder, "slices are written into it as WAV")
    earlier = re.compile(re.escape(source.stem) + r"_\d{4,}\.wav")
    for path in folder.glob("*.wav"):
        if earlier.fullmatch(path.name):
            raise UsageError(f"{path}: is there already; remove the old slices, or change -o")


def write_slices(
    source: Path,
    times: NDArray[np.float64],
    folder: Path,
    *,
    exact: bool = True,
    track: int | None = None,
) -> Iterator[Path]:
    """Write the audio from each onset to the next as a WAV file, and yield each path.

    Unless ``exact``, the cuts move back to just before each attack, and the ends are faded.
    """
    check_slice_folder(source, folder)
    with open_source(source, track=track) as stream:
        cuts = np.unique(np.rint(times.clip(0) * stream.sample_rate).astype(np.int64))
        blocks = stream.blocks
        if not exact and len(cuts):
            with open_source(source, track=track) as first_pass:
                cuts, length = cuts_before_attacks(first_pass, cuts)
            blocks = faded(blocks, cuts, length, stream.sample_rate)
        digits, subtype = max(4, len(str(len(cuts)))), _exact_subtype(source)
        for number, pieces in itertools.groupby(_cut(blocks, cuts), lambda piece: piece[0]):
            if number:
                path = folder / f"{source.stem}_{number:0{digits}d}.wav"
                _write(path, (samples for _, samples in pieces), stream, subtype)
                yield path


def _with_clicks(stream: AudioStream, times: NDArray[np.float64]) -> Iterator[Samples]:
    """The audio gives way to each click, so that the sum cannot clip and the rest is untouched."""
    rate = stream.sample_rate
    seconds = np.arange(round(0.03 * rate)) / rate
    envelope = 0.7 * np.exp(-seconds / 0.005)
    tone = np.cos(2 * np.pi * min(2000, rate / 5) * seconds)
    starts = np.unique(np.rint(times * rate).astype(np.int64))
    position = 0
    for block in stream.blocks:
        block = block.copy()
        first, last = np.searchsorted(starts, [position - len(tone), position + len(block)])
        for start in starts[first:last] - position:
            inside = slice(max(0, -start), len(block) - start)
            part = block[max(0, start) : start + len(tone)]
            part += envelope[inside, None] * (tone[inside, None] - part)
        position += len(block)
        yield block


def _cut(blocks: Iterable[Samples], cuts: NDArray[np.int64]) -> Iterator[tuple[int, Samples]]:
    """Pieces of the blocks, each with the number of cuts at or before its start."""
    position = 0
    for block in blocks:
        first = int(np.searchsorted(cuts, position, "right"))
        last = np.searchsorted(cuts, position + len(block))
        yield from enumerate(np.split(block, cuts[first:last] - position), first)
        position += len(block)


def _exact_subtype(source: Path) -> str:
    """The smallest sample format that holds the source's decoded samples."""
    subtype = ""
    if source.suffix.lower() != ".mp3":  # libsndfile's MP3 decoder writes to standard error.
        with contextlib.suppress(soundfile.SoundFileError, TypeError):
            subtype = soundfile.info(_native(source)).subtype
    if subtype in ("PCM_S8", "PCM_U8", "PCM_16", "ULAW", "ALAW"):
        return "PCM_16"
    return "PCM_24" if subtype == "PCM_24" else "FLOAT"


def _write(path: Path, blocks: Iterable[Samples], like: AudioStream, subtype: str) -> None:
    container = _FORMATS[path.suffix.lower()]
    # libsndfile crashes on what Vorbis cannot encode.
    if container == "OGG" and (like.sample_rate > 192_000 or like.channels > 255):
        raise OutputError(f"{path}: Ogg ends at 192 kHz and 255 channels; choose WAV")
    allowed = (name for name in (subtype, "PCM_24") if soundfile.check_format(container, name))
    chosen = next(allowed, None)
    settings = (like.sample_rate, like.channels, chosen)
    with replacing(path) as partial:
        partial.touch()  # The system names the cause of a failure; libsndfile does not.
        try:
            with soundfile.SoundFile(_native(partial), "w", *settings, format=container) as file:
                size = 0
                for block in blocks:
                    size += block.size * _SAMPLE_BYTES.get(chosen or "", 0)
                    if container in ("WAV", "AIFF") and size > _MAX_WAV_BYTES:
                        raise OutputError(f"{path}: {container} ends at 4 GiB; FLAC and W64 do not")
                    file.write(block)
        except soundfile.LibsndfileError as error:
            raise OutputError(
                f"{path}: cannot write {like.channels} channels at {like.sample_rate} Hz "
                f"as {container}: {error.error_string or first_line(error)}"
            ) from error


def _native(path: Path) -> Path | bytes:
    return path if os.name == "nt" else os.fsencode(path)
