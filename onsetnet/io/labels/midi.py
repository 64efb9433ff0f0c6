"""The times in a Standard MIDI File."""

from pathlib import Path

import numpy as np

from onsetnet.io.labels.marks import Marks
from onsetnet.io.labels.midi_events import MAX_MIDI_BYTES, NOTE_ON, Event, Song, Track, parse_midi
from onsetnet.io.labels.options import LabelOptions
from onsetnet.io.labels.problems import LabelError, naming
from onsetnet.io.labels.tiers import choose_tier

_DEFAULT_TEMPO = 500_000


def read_midi(data: bytes, options: LabelOptions) -> Marks:
    """When notes begin, in all tracks or the chosen one. Notes on one tick are one onset."""
    song = parse_midi(data)
    tracks = song.tracks
    if options.tier is not None or song.format == 2:
        names = [track.name.decode(options.encoding or "utf-8", "replace") for track in tracks]
        tracks = [tracks[choose_tier(names, options.tier, "track")]]
    ticks = {e.tick for track in tracks for e in track.events if e.kind == NOTE_ON and e.value}
    return Marks(_times(song, tracks, list(ticks)))


def read_events(path: Path) -> list[tuple[float, Event]]:
    """Each message to a channel with its time in seconds, in the order of playing."""
    with naming(path), path.open("rb") as file:
        song = parse_midi(file.read(MAX_MIDI_BYTES + 1))
        if song.format == 2 and len(song.tracks) > 1:
            raise LabelError("its tracks are separate pieces")
        events = sorted((e for track in song.tracks for e in track.events), key=lambda e: e.tick)
        return list(zip(_times(song, song.tracks, [e.tick for e in events]), events, strict=True))


def _times(song: Song, tracks: list[Track], ticks: list[int]) -> list[float]:
    # The tracks of a type 2 file are separate pieces, each with its own tempo.
    changes = [c for track in (tracks if song.format == 2 else song.tracks) for c in track.tempi]
    times: list[float] = _seconds(np.array(ticks, float), changes, song.division).tolist()
    return times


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
