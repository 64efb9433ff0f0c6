"""Reading onset labels."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from onsetnet.errors import InputError, first_line
from onsetnet.io.labels.options import LabelOptions

__all__ = ["LABEL_SUFFIXES", "LabelOptions", "check_inside", "read_labels"]

_NO_OPTIONS = LabelOptions()
LABEL_SUFFIXES = (".onsets", ".txt")


def read_labels(path: Path, options: LabelOptions = _NO_OPTIONS) -> NDArray[np.float64]:
    """Onset times in seconds, ascending, from the first column of a text file."""
    try:
        lines = path.read_text("utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: {first_line(error)}") from error
    times = []
    for number, line in enumerate(lines, 1):
        if fields := line.partition("#")[0].split():
            try:
                times.append(float(fields[0]))
            except ValueError as error:
                raise InputError(f"{path}, line {number}: '{fields[0]}' is not a time") from error
    return np.sort(np.array(times, np.float64))


def check_inside(times: NDArray[np.float64], duration: float, path: Path) -> None:
    """Refuse labels far past the end of ``duration`` seconds of audio, with the likely cause."""
    if not len(times) or (last := float(times.max())) <= 1.1 * duration + 1:
        return
    if last <= 5 * duration or last > 768_000 * duration:
        cause = "do they belong to another recording, or to a longer cut of it?"
    elif last <= 200 * duration:
        cause = "they look like frames; if so, give the label options unit=frames and rate"
    elif last <= 1010 * duration:
        cause = "they look like milliseconds; if so, give the label option unit=milliseconds"
    else:
        cause = "they look like samples; if so, give the label options unit=samples and rate"
    raise InputError(
        f"{path}: labels run to {last:.10g} s, but the audio ends at {duration:.2f} s; {cause}"
    )
