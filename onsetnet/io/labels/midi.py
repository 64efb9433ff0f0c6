"""Standard MIDI files."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import mido
import numpy as np

from onsetnet.errors import first_line
from onsetnet.io.labels.marks import Marks
from onsetnet.io.labels.options import LabelOptions
from onsetnet.io.labels.problems import LabelError
from onsetnet.io.labels.tiers import choose_tier

MAX_MIDI_BYTES = 4 << 20
_DEFAULT_TEMPO = 500_000
# mido would take such a run for one number, in a time that grows with its square.
_ENDLESS_NUMBER = re.compile(rb"(?<![\x80-\xff])[\x80-\xff]{4096}")


def read_midi(data: bytes, options: LabelOptions) -> Marks:
    """When notes begin, in all tracks or the chosen one. Notes on one tick are one onset."""
    if len(data) > MAX_MIDI_BYTES:
        raise LabelError(f"larger than the limit of {MAX_MIDI_BYTES >> 20} MiB for a MIDI file")
    if _ENDLESS_NUMBER.search(data):
        raise LabelError("damaged MIDI: a number has no end")
    try:
        file = mido.MidiFile(file=io.BytesIO(data), clip=True)
    except EOFError as error:
        raise LabelError("the MIDI file is cut off") from error
    except Exception as error:  # mido has no common base for its errors.
        raise LabelError(f"damaged MIDI: {first_line(error)}") from error
    tracks = file.tracks
    if options.tier is not None or file.type == 2:
        names = [
            track.name.encode("latin-1").decode(options.encoding or "utf-8", "replace")
            for track in tracks
        ]
        tracks = [tracks[choose_tier(names, options.tier, "track")]]
    ticks = {
        tick
        for tick, message in _timed(tracks)
        if message.type == "note_on" and message.velocity > 0
    }
    # The tracks of a type 2 file are separate pieces, each with its own tempo.
    changes = [
        (tick, message.tempo)
        for tick, message in _timed(tracks if file.type == 2 else file.tracks)
        if message.type == "set_tempo"
    ]
    return Marks(_seconds(np.array(list(ticks), float), changes, file.ticks_per_beat).tolist())


def _timed(tracks: list[Any]) -> Iterator[tuple[int, Any]]:
    for track in tracks:
        if any(message.time >= 1 << 35 for message in track):
            raise LabelError("damaged MIDI: a pause is longer than the format allows")
        yield from zip(itertools.accumulate(message.time for message in track), track, strict=True)


def _seconds(ticks: np.ndarray, changes: list[tuple[int, int]], division: int) -> np.ndarray:
    if division == 0 or (division < 0 and division & 0xFF == 0):
        raise LabelError("damaged MIDI: a tick has no length")
    if division < 0:  # SMPTE: minus the frames in a second, then the ticks in a frame.
        frames = -(division >> 8)
        return ticks / ((30000 / 1001 if frames == 29 else frames) * (division & 0xFF))
    ordered = [(0, _DEFAULT_TEMPO), *sorted(changes, key=lambda change: change[0])]
    starts, tempi = np.array(ordered, np.float64).T
    elapsed = np.concatenate([[0], np.cumsum(np.diff(starts) * tempi[:-1])])
    part = np.searchsorted(starts, ticks, "right") - 1
    return (elapsed[part] + (ticks - starts[part]) * tempi[part]) / (1e6 * division)
