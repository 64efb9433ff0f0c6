"""Detected onsets as a MIDI file."""

import io

import mido

from onsetnet.io.results import Analysis

# At 120 BPM a tick is 0.1 ms.
_TICKS_PER_BEAT = 5000
_LONGEST_DELTA = (1 << 28) - 1
_NOTE_SECONDS = 0.05
_DRUM_CHANNEL = 9


def midi_bytes(analysis: Analysis, note: int, bpm: float) -> bytes:
    """A short note for each onset. The tempo sets the grid of beats, and moves no note in time."""
    tempo = mido.bpm2tempo(bpm)
    ticks_per_second = _TICKS_PER_BEAT * 1e6 / tempo
    ticks = [round(time * ticks_per_second) for time in analysis.times.tolist()]
    key = {"channel": _DRUM_CHANNEL, "note": note}
    track = mido.MidiTrack([mido.MetaMessage("track_name", name="Onsets")])
    track.append(mido.MetaMessage("set_tempo", tempo=tempo))
    now = 0
    for index, (tick, velocity) in enumerate(zip(ticks, _velocities(analysis), strict=True)):
        while tick - now > _LONGEST_DELTA:
            track.append(mido.MetaMessage("text", text="", time=_LONGEST_DELTA))
            now += _LONGEST_DELTA
        end = min([tick + round(_NOTE_SECONDS * ticks_per_second), *ticks[index + 1 : index + 2]])
        track.append(mido.Message("note_on", velocity=velocity, time=tick - now, **key))
        track.append(mido.Message("note_off", time=end - tick, **key))
        now = end
    content = io.BytesIO()
    mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[track]).save(file=content)
    return content.getvalue()


def _velocities(analysis: Analysis) -> list[int]:
    """127 for the loudest. General MIDI synthesisers play 40 log10(velocity / 127) dB below it."""
    if analysis.loudness is None:
        weights = analysis.strengths.tolist()
    else:
        weights = [10 ** (level / 40) for level in analysis.loudness.tolist()]
    highest = max([*weights, 1e-30])
    return [max(1, round(127 * weight / highest)) for weight in weights]
