"""The chunks and events of a Standard MIDI File.

mido is not used for reading: it drops the pause before a meta event that it does not know, and
refuses unknown chunks and odd key signatures. A reader is meant to skip what it has no use for.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from onsetnet.io.labels.problems import LabelError

MAX_MIDI_BYTES = 4 << 20
NOTE_OFF, NOTE_ON, PROGRAM_CHANGE = 0x80, 0x90, 0xC0
_CHANNEL_PRESSURE, _SYSTEM, _ESCAPE, _META = 0xD0, 0xF0, 0xF7, 0xFF
_NAME, _END_OF_TRACK, _TEMPO = 0x03, 0x2F, 0x51
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_CUT_OFF = "the MIDI file is cut off"


class Event(NamedTuple):
    """A message to a channel. ``number`` is the note or program, and ``value`` the velocity."""

    tick: int
    kind: int
    channel: int
    number: int
    value: int


@dataclass
class Track:
    """A track's messages, and the tick and microseconds a beat of each change of tempo."""

    name: bytes = b""
    events: list[Event] = field(default_factory=list)
    tempi: list[tuple[int, int]] = field(default_factory=list)


class Song(NamedTuple):
    """A file's tracks, with the ``format`` and ``division`` of its header."""

    format: int
    division: int
    tracks: list[Track]


def parse_midi(data: bytes) -> Song:
    """The tracks that the header counts. Whatever follows them is ignored."""
    if len(data) > MAX_MIDI_BYTES:
        raise LabelError(f"larger than the limit of {MAX_MIDI_BYTES >> 20} MiB for a MIDI file")
    if data[:4] == b"RIFF" and data[8:16] == b"RMIDdata":
        data = data[20:]
    if not data.startswith(b"MThd"):
        raise LabelError("not a MIDI file: it does not begin with MThd")
    chunks = _chunks(data)
    try:
        format, count, division = struct.unpack_from(">HHh", next(chunks)[1])
    except struct.error as error:
        raise LabelError("damaged MIDI: the header is too short") from error
    tracks: list[Track] = []
    others = 0
    while len(tracks) < count and (chunk := next(chunks, None)):
        if chunk[0] == b"MTrk":
            tracks.append(_parse_track(chunk[1]))
        else:
            others += 1
    # Some writers count their own chunks as tracks.
    if len(tracks) < count and not (tracks and len(tracks) + others == count):
        raise LabelError(_CUT_OFF)
    return Song(format, division, tracks)


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = 0
    while start < len(data):
        end = start + 8 + int.from_bytes(data[start + 4 : start + 8])
        if end > len(data):
            raise LabelError(_CUT_OFF)
        yield data[start : start + 4], data[start + 8 : end]
        start = end


class _Bytes:
    def __init__(self, data: bytes) -> None:
        self.data, self.position = data, 0

    def take(self, count: int) -> bytes:
        self.position += count
        if self.position > len(self.data):
            raise LabelError("damaged MIDI: an event runs past the end of its track")
        return self.data[self.position - count : self.position]

    def number(self) -> int:
        """Seven bits a byte. The format allows four bytes, and some writers use a fifth."""
        value = 0
        for _ in range(5):
            (byte,) = self.take(1)
            value = value << 7 | byte & 0x7F
            if byte < 0x80:
                return value
        raise LabelError("damaged MIDI: a number has no end")


def _parse_track(data: bytes) -> Track:
    track, source, tick, running = Track(), _Bytes(data), 0, 0
    while source.position < len(data):
        tick += source.number()
        (status,) = source.take(1)
        if status < 0x80:
            if not running:
                raise LabelError("damaged MIDI: an event has no status byte")
            status, source.position = running, source.position - 1
        if status < _SYSTEM:
            running, kind = status, status & 0xF0
            short = kind in (PROGRAM_CHANGE, _CHANNEL_PRESSURE)
            number, value = source.take(1) + b"\0" if short else source.take(2)
            track.events.append(Event(tick, kind, status & 0xF, min(number, 127), min(value, 127)))
        elif status == _META:
            (kind,), content = source.take(1), source.take(source.number())
            if kind == _END_OF_TRACK:
                break
            if kind == _TEMPO:
                if len(content) < 3:
                    raise LabelError("damaged MIDI: a change of tempo is too short")
                track.tempi.append((tick, int.from_bytes(content[:3])))
            elif kind == _NAME:
                track.name = track.name or content
        elif status in (_SYSTEM, _ESCAPE):
            source.take(source.number())
        else:
            source.take(_SYSTEM_DATA_BYTES.get(status, 0))
    return track
