"""JSON: JAMS, onsetnet's own results, and bare lists of times.

The jams library is not used because it would bring in pandas for one field of each observation.
"""

import json
from typing import Any

from onsetnet.io.formats import RESULT_VERSION
from onsetnet.io.labels.marks import Marks
from onsetnet.io.labels.options import LabelOptions
from onsetnet.io.labels.problems import LabelError, check_count, quote
from onsetnet.io.labels.tiers import ask_for_tier, choose_tier

_MAX_VALUES, _MAX_CONTAINERS = 3_000_000, 1_000_000
_RATE_KEYS = {"samples": "sample_rate", "frames": "frame_rate"}


def read_json(text: str, options: LabelOptions) -> Marks:
    """The times in any of the three."""
    check_count(text.count(","), _MAX_VALUES, "values")
    check_count(text.count("[") + text.count("{"), _MAX_CONTAINERS, "lists and objects")
    try:
        content = json.loads(text, parse_int=float, strict=False)
    except json.JSONDecodeError as error:
        hint = "; it is not UTF-8, so give --labels encoding=NAME" if "\ufffd" in text else ""
        raise LabelError(f"not valid JSON: {error.msg}{hint}", error.lineno) from error
    except RecursionError as error:
        raise LabelError("the JSON is nested too deeply") from error
    if isinstance(content, list):
        content = {"onsets": content}
    if isinstance(content, dict) and "annotations" in content:
        return _read_jams(content["annotations"], options)
    if isinstance(content, dict) and "onsets" in content:
        return _read_result(content, options)
    raise LabelError("this JSON is not JAMS, a list of times, or an object with 'onsets'")


def _read_jams(annotations: Any, options: LabelOptions) -> Marks:
    try:
        names = [str(annotation["namespace"]) for annotation in annotations]
        # Beats, chords and tags have times too, but only the user can call them onsets.
        if options.tier is None and names and "onset" not in names:
            raise ask_for_tier("has no onset annotation", names)
        data = annotations[choose_tier(names, options.tier, "annotation")]["data"]
        if isinstance(data, dict):
            return _marks(_numbers(data["time"]), data.get("confidence"))
        return _marks(
            _numbers([row["time"] for row in data]), [row.get("confidence") for row in data]
        )
    except KeyError as error:
        raise LabelError(f"not valid JAMS: the key {error} is missing") from error
    except TypeError as error:
        raise LabelError("not valid JAMS: annotations and their data must be objects") from error


def _read_result(content: dict[str, Any], options: LabelOptions) -> Marks:
    if "strengths" in content and content.get("version", RESULT_VERSION) != RESULT_VERSION:
        raise LabelError(f"result version {quote(content['version'])} needs a newer onsetnet")
    unit = str(content.get("unit", options.unit or "seconds"))
    rate = content.get(_RATE_KEYS.get(unit, ""))
    per_second = rate if isinstance(rate, float) and rate > 0 else options.per_second(unit)
    times = [position / per_second for position in _numbers(content["onsets"])]
    return _marks(times, content.get("strengths"))


def _marks(times: list[float], strengths: Any) -> Marks:
    complete = isinstance(strengths, list) and len(strengths) == len(times)
    return Marks(
        times, strengths if complete and all(isinstance(s, float) for s in strengths) else None
    )


def _numbers(values: Any) -> list[float]:
    if not isinstance(values, list):
        raise LabelError(f"{quote(values)} is not a list of times")
    for number, value in enumerate(values, 1):
        if not isinstance(value, float):
            raise LabelError(f"label {number} is {quote(json.dumps(value))}, not a number")
    return values
