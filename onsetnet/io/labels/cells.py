"""What one cell of a table says: a time, or the heading of a column of times."""

import re


def _time_pattern(mark: str, group: str) -> str:
    mark, group = re.escape(mark), re.escape(group)
    clock = rf"\d++(?::[0-5]?\d){{1,2}}(?:{mark}\d++)?"
    plain = rf"(?:\d++(?:{mark}\d*+)?|{mark}\d++)(?:[eE][-+]?\d++)?"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})++(?:{mark}\d++)?"
    return rf"[-+]?(?:{clock}|{plain}|{grouped})"


_MARKS = {"point": (".", ","), "comma": (",", ".")}
_TIMES = {
    decimal: re.compile(rf"({_time_pattern(*marks)})(?: ?s)?(?: *+#.*)?")
    for decimal, marks in _MARKS.items()
}

_UNIT_WORDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], "seconds"),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], "milliseconds"),
    **dict.fromkeys(["sample", "samples"], "samples"),
    **dict.fromkeys(["frame", "frames"], "frames"),
    **dict.fromkeys(["us", "µs", "μs", "usec", "micros", "microseconds"], "microseconds"),
    **dict.fromkeys(["ns", "nsec", "nanoseconds"], "nanoseconds"),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], "minutes"),
    **dict.fromkeys(["hr", "hrs", "hour", "hours"], "hours"),
    **{word: word for word in ("beats", "ticks")},
}
_TIME_WORDS = frozenset(
    [
        *("onset", "onsets", "time", "times", "timestamp", "timestamps", "t", "tmin", "xmin"),
        *("start", "starts", "begin", "position", "onsettime", "starttime"),
    ]
)
_FILLER_WORDS = frozenset(["in", "note", "event"])
_LOOKALIKES = str.maketrans("OoОоlI", "000011")


def parse_time(cell: str, decimal: str) -> float | None:
    """The value of ``1.5``, ``15e-1``, ``1,234.5`` or ``h:mm:ss.mmm``; ``None`` for other text."""
    match = _TIMES[decimal].fullmatch(cell)
    if match is None:
        return None
    mark, group = _MARKS[decimal]
    text = match[1].replace(group, "").replace(mark, ".")
    if ":" not in text:
        return float(text)
    parts = reversed(text.lstrip("+-").split(":"))
    seconds = round(sum(float(part) * 60**power for power, part in enumerate(parts)), 9)
    return -seconds if text.startswith("-") else seconds


def is_time(cell: str) -> bool:
    """Whether the cell is a time with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _TIMES.values())


def is_mistyped_time(cell: str) -> bool:
    """True of ``O.5`` and ``q0.5``, a slip away from a time; false of the heading ``V1``."""
    if len(cell) > 30 or is_time(cell) or not re.search(r"\d|^[Oo]$|^\w[.,]\w+$", cell):
        return False
    mended = cell.translate(_LOOKALIKES)
    if is_time(mended):
        return True
    shorter = (mended[:index] + mended[index + 1 :] for index in range(len(cell)))
    return not re.fullmatch(r"[^\W\d]+\d\d?", cell) and any(map(is_time, shorter))


def is_whole(cell: str) -> bool:
    """Whether the cell is digits alone, as a row number, a pitch or a sample would be."""
    return cell.lstrip("+-").isdecimal()


def words(heading: str) -> list[str]:
    """The words of ``onset_ms`` or ``OnsetTime``, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def names_times(heading: str) -> bool:
    """True of ``start_ms`` and ``Time (s)``; false of ``end time`` and ``onset strength``."""
    used = set(words(heading))
    return bool(used & _TIME_WORDS) and not used - _TIME_WORDS - _FILLER_WORDS - set(_UNIT_WORDS)


def names_unit(heading: str) -> bool:
    """True of a heading that is a unit and no more, such as ``seconds`` or ``[ms]``."""
    used = words(heading)
    return len(used) == 1 and used[0] in _UNIT_WORDS


def stated_unit(heading: str) -> str | None:
    """The unit in ``onset_ms``, ``samples`` or ``Zeit [ms]``, but not in ``Drum samples``."""
    if not names_times(heading) and not names_unit(heading):
        heading = " ".join(re.findall(r"(?:[(\[_]|\bin )(\w+)[)\]]?$", heading))
    return next((_UNIT_WORDS[w] for w in reversed(words(heading)) if w in _UNIT_WORDS), None)
