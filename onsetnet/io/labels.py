"""Reading onset labels."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from onsetnet.errors import InputError, first_line

LABEL_SUFFIXES = (".onsets", ".txt")


def read_labels(path: Path) -> NDArray[np.float64]:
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
