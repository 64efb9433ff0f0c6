"""Tempo files: the main tempo in BPM, and then perhaps a second one and the first one's weight."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from onsetnet.errors import InputError, first_line
from onsetnet.io.text import text_encoding

if TYPE_CHECKING:
    from onsetnet.inference.tempo import Tempo

TEMPO_SUFFIX, CURVE_SUFFIX = ".bpm.txt", ".bpm-curve.txt"


def format_tempo(tempo: "Tempo | None", *, curve: bool = False) -> str:
    """One line, or a line with the time and the tempo for each point of the curve, or nothing."""
    if tempo is None:
        return ""
    if curve:
        return "".join(
            f"{t:.3f}\t{bpm:.2f}\n" for t, bpm in zip(tempo.times, tempo.curve, strict=True)
        )
    return f"{tempo.main:.2f}\t{tempo.second:.2f}\t{tempo.weight:.2f}\n"


def read_tempo(path: Path) -> float | None:
    """The stronger tempo in a file, or ``None`` if it is empty or says 0 or NaN."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {first_line(error)}") from error
    lines = data.decode(text_encoding(data), "replace").splitlines()
    fields = [field for line in lines for field in line.partition("#")[0].split()]
    problem = InputError(f"{path}: not a tempo in BPM, or two tempi and the first one's weight")
    try:
        numbers = [float(field) for field in fields]
    except ValueError as error:
        raise problem from error
    if len(numbers) > 3 or any(n < 0 or math.isinf(n) for n in numbers) or sum(numbers[2:]) > 1:
        raise problem
    # MIREX files put the slower tempo first, whichever is stronger.
    tempo = numbers[1] if len(numbers) == 3 and numbers[2] < 0.5 else next(iter(numbers), 0.0)
    return tempo if tempo > 0 else None
