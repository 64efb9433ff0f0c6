"""Detected onsets in the formats that other programs read."""

import csv
import io
import json
import os
from collections.abc import Callable
from pathlib import PurePath
from typing import TYPE_CHECKING

from onsetnet import __version__
from onsetnet.errors import UsageError

if TYPE_CHECKING:
    from onsetnet.io.results import Analysis

RESULT_VERSION = 1
RESULT_SUFFIXES = {
    "txt": ".onsets.txt",
    "csv": ".onsets.csv",
    "json": ".onsets.json",
    "audacity": ".onsets.audacity.txt",
    "svl": ".onsets.svl",
    "jams": ".onsets.jams",
    "midi": ".onsets.mid",
}
# Each unit, and the heading of its column in CSV.
_UNITS = {"seconds": "time", "samples": "sample", "frames": "frame"}

# 120 BPM, so that a tick is 0.1 ms.
_MIDI_TEMPO, _MIDI_TICKS_PER_BEAT, _MIDI_TICKS_PER_SECOND = 500_000, 5000, 10_000
_MIDI_LONGEST_DELTA = (1 << 28) - 1
_MIDI_CLAVES = {"channel": 9, "note": 75}


def check_format(format: str, unit: str = "seconds") -> None:
    """Raise :class:`UsageError` unless results can be written as ``format`` in ``unit``."""
    if format not in RESULT_SUFFIXES:
        raise UsageError(f"unknown format '{format}'; choose from {', '.join(RESULT_SUFFIXES)}")
    if unit not in _UNITS:
        raise UsageError(f"unknown unit '{unit}'; choose from {', '.join(_UNITS)}")
    if unit != "seconds" and format not in _WRITERS_IN_ANY_UNIT:
        raise UsageError(
            f"the {format} format fixes its own unit; "
            f"{unit} can be written as {', '.join(_WRITERS_IN_ANY_UNIT)}"
        )


def format_result(
    analysis: "Analysis",
    *,
    format: str = "txt",
    unit: str = "seconds",
    source: str | os.PathLike[str] = "",
) -> bytes:
    """The content of a result file for the recording ``source``.

    Every unit counts from the start of the recording. Samples are at the recording's own rate.
    """
    check_format(format, unit)
    name = os.fsencode(source).decode("utf-8", "backslashreplace")
    if format in _WRITERS_IN_ANY_UNIT:
        return _WRITERS_IN_ANY_UNIT[format](analysis, name, unit)
    return _WRITERS[format](analysis, name)


def _positions(analysis: "Analysis", unit: str) -> list[float]:
    times = analysis.times.tolist()
    if unit == "seconds":
        return [round(time, 6) for time in times]
    rate = analysis.sample_rate if unit == "samples" else analysis.frame_rate
    return [round(time * rate) for time in times]


def _strengths(analysis: "Analysis") -> list[float]:
    return [float(f"{strength:.4g}") for strength in analysis.strengths.tolist()]


def _json_bytes(content: object) -> bytes:
    return (json.dumps(content, ensure_ascii=False) + "\n").encode()


def _txt(analysis: "Analysis", source: str, unit: str) -> bytes:
    if unit == "seconds":
        return "".join(f"{time:.3f}\n" for time in analysis.times.tolist()).encode()
    return "".join(f"{position}\n" for position in _positions(analysis, unit)).encode()


def _csv(analysis: "Analysis", source: str, unit: str) -> bytes:
    # A spreadsheet would run such a name as a formula.
    if source.lstrip().startswith(("=", "+", "-", "@")) or source.startswith(("\t", "\r")):
        source = "'" + source
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([_UNITS[unit], "strength", "file"])
    for position, strength in zip(_positions(analysis, unit), _strengths(analysis), strict=True):
        writer.writerow([f"{position:.6f}" if unit == "seconds" else position, strength, source])
    return text.getvalue().encode()


def _json(analysis: "Analysis", source: str, unit: str) -> bytes:
    return _json_bytes(
        {
            "version": RESULT_VERSION,
            "file": source,
            "sample_rate": analysis.sample_rate,
            "frame_rate": analysis.frame_rate,
            "unit": unit,
            "onsets": _positions(analysis, unit),
            "strengths": _strengths(analysis),
            **({} if analysis.rhythm is None else {"rhythm": analysis.rhythm}),
        }
    )


def _audacity(analysis: "Analysis", source: str) -> bytes:
    numbered = enumerate(analysis.times.tolist(), 1)
    return "".join(f"{time:.6f}\t{time:.6f}\t{number}\n" for number, time in numbered).encode()


def _svl(analysis: "Analysis", source: str) -> bytes:
    """A time instants layer, which Sonic Visualiser counts in samples."""
    frames = _positions(analysis, "samples")
    start, end = (frames[0], frames[-1] + 1) if frames else (0, 0)
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        "<!DOCTYPE sonic-visualiser>",
        "<sv>",
        "  <data>",
        f'    <model id="1" name="Onsets" sampleRate="{analysis.sample_rate}" start="{start}"'
        f' end="{end}" type="sparse" dimensions="1" resolution="1" notifyOnAdd="true"'
        ' dataset="0"/>',
        '    <dataset id="0" dimensions="1">',
        *(f'      <point frame="{frame}" label=""/>' for frame in frames),
        "    </dataset>",
        "  </data>",
        "  <display>",
        '    <layer id="2" type="timeinstants" name="Onsets" model="1" plotStyle="0"/>',
        "  </display>",
        "</sv>\n",
    ]
    return "\n".join(lines).encode()


def _jams(analysis: "Analysis", source: str) -> bytes:
    onsets = zip(_positions(analysis, "seconds"), _strengths(analysis), strict=True)
    annotation = {
        "namespace": "onset",
        "time": analysis.start,
        "duration": analysis.duration,
        "annotation_metadata": {
            "annotation_tools": f"onsetnet {__version__}",
            "data_source": "program",
        },
        "data": [
            {"time": time, "duration": 0.0, "value": None, "confidence": strength}
            for time, strength in onsets
        ],
        "sandbox": {},
    }
    metadata = {
        "title": PurePath(source).name,
        "duration": analysis.start + analysis.duration,
        "jams_version": "0.3.5",
    }
    return _json_bytes({"file_metadata": metadata, "annotations": [annotation], "sandbox": {}})


def _midi(analysis: "Analysis", source: str) -> bytes:
    """A drum note for each onset, as loud as it is strong beside the file's strongest."""
    import mido

    ticks = [round(time * _MIDI_TICKS_PER_SECOND) for time in analysis.times.tolist()]
    strengths = analysis.strengths.tolist()
    strongest = max([*strengths, 1e-30])
    track = mido.MidiTrack([mido.MetaMessage("track_name", name="Onsets")])
    track.append(mido.MetaMessage("set_tempo", tempo=_MIDI_TEMPO))
    now = 0
    for index, (tick, strength) in enumerate(zip(ticks, strengths, strict=True)):
        while tick - now > _MIDI_LONGEST_DELTA:
            track.append(mido.MetaMessage("text", text="", time=_MIDI_LONGEST_DELTA))
            now += _MIDI_LONGEST_DELTA
        end = min([tick + _MIDI_TICKS_PER_SECOND // 20, *ticks[index + 1 : index + 2]])
        velocity = max(1, round(127 * strength / strongest))
        track.append(mido.Message("note_on", velocity=velocity, time=tick - now, **_MIDI_CLAVES))
        track.append(mido.Message("note_off", time=end - tick, **_MIDI_CLAVES))
        now = end
    content = io.BytesIO()
    mido.MidiFile(type=0, ticks_per_beat=_MIDI_TICKS_PER_BEAT, tracks=[track]).save(file=content)
    return content.getvalue()


_WRITERS_IN_ANY_UNIT: dict[str, Callable[["Analysis", str, str], bytes]] = {
    "txt": _txt,
    "csv": _csv,
    "json": _json,
}
_WRITERS: dict[str, Callable[["Analysis", str], bytes]] = {
    "audacity": _audacity,
    "svl": _svl,
    "jams": _jams,
    "midi": _midi,
}
