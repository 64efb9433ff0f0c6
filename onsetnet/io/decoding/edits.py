"""The edit lists of MP4 and QuickTime files (ISO/IEC 14496-12, section 8.6.6).

FFmpeg follows a list with one stretch of audio exactly. With several it cuts only between frames,
and plays the start of the track again where the list asks for silence.
"""

import itertools
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onsetnet.io.decoding.stream import Piece
from onsetnet.io.decoding.timeline import MOST_SILENCE_HOURS, silence
from onsetnet.io.sources import Source

_LONGEST_LIST = 1 << 24


class Edit(NamedTuple):
    """Seconds of the track from ``start`` on, or of silence if that is ``None``."""

    start: float | None
    seconds: float


def several_edits(source: Source, track_id: int, tick: float) -> list[Edit]:
    """A track's edits, if they play more than one stretch of it and never go back."""
    try:
        edits = _read_edits(source, track_id, tick)
    except (struct.error, ZeroDivisionError):
        return []
    played = [(edit.start, edit.start + edit.seconds) for edit in edits if edit.start is not None]
    # Lengths are rounded to the movie's clock, which often counts 600 to the second.
    if len(played) < 2 or any(b[0] < a[1] - 0.002 for a, b in itertools.pairwise(played)):
        return []
    if sum(edit.seconds for edit in edits if edit.start is None) > MOST_SILENCE_HOURS * 3600:
        raise source.error(f"damaged: its edits hold over {MOST_SILENCE_HOURS} hours of silence")
    return edits


def edited(pieces: Iterator[Piece], edits: list[Edit]) -> Iterator[Piece]:
    """What ``edits`` play of a whole track."""
    rate, samples = next(pieces)
    yield Piece(rate, np.zeros((0, samples.shape[1]), np.float32))
    position = elapsed = given = 0.0
    for start, seconds in edits:
        elapsed += seconds
        if start is None:
            count = max(0, round((elapsed - given) * rate))
            yield from silence(Piece(rate, samples), count)
            given += count / rate
            continue
        while (wanted := round((elapsed - given) * rate)) > 0:
            if not len(samples):
                if (piece := next(pieces, None)) is None:
                    return
                rate, samples = piece
                continue
            first = min(max(0, round((start - position) * rate)), len(samples))
            part, samples = samples[first : first + wanted], samples[first + wanted :]
            position, given = position + (first + len(part)) / rate, given + len(part) / rate
            yield Piece(rate, part)


def _read_edits(source: Source, track_id: int, tick: float) -> list[Edit]:
    for movie in _boxes(source, b"moov"):
        for track in _boxes(movie, b"trak"):
            if _number(track, b"tkhd") != track_id:
                continue
            for table in (t for box in _boxes(track, b"edts") for t in _boxes(box, b"elst")):
                data, scale = table.read_at(0, _LONGEST_LIST), _number(movie, b"mvhd")
                entries = struct.iter_unpack(">Qq4x" if data[:1] == b"\1" else ">Ii4x", data[8:])
                return [Edit(None if at < 0 else at * tick, size / scale) for size, at in entries]
    return []


def _number(parent: Source, kind: bytes) -> int:
    """What follows a header's two dates: a track's number, or the movie's ticks in a second."""
    for box in _boxes(parent, kind):
        return int.from_bytes(box.read_at(20 if box.read_at(0, 1) == b"\1" else 12, 4))
    return 0


def _boxes(parent: Source, kind: bytes) -> Iterator[Source]:
    """The content of each box of this kind."""
    position = 0
    while len(head := parent.read_at(position, 16)) >= 8:
        size, header = int.from_bytes(head[:4]) or parent.size - position, 8
        if size == 1:
            size, header = int.from_bytes(head[8:]), 16
        if size < header:
            return
        if head[4:8] == kind:
            yield parent.window(position + header, min(position + size, parent.size))
        position += size
