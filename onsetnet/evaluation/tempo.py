"""Accuracy 1 and 2 of tempo estimates (Alonso et al. 2007, section III-A)."""

from pathlib import Path
from typing import Any

from onsetnet.errors import InputError
from onsetnet.evaluation.pairing import pair_files
from onsetnet.io.datasets import FilesByName, by_name, choose_label_file
from onsetnet.io.discovery import find_files
from onsetnet.io.tempi import TEMPO_SUFFIX, read_tempo

REPORT_VERSION = 1
TOLERANCE = 0.05


def score_tempo(reference: float, estimate: float | None) -> tuple[bool, bool]:
    """Whether ``estimate`` is within 5 % of the reference, and of it or a related level."""
    hits = [
        abs((estimate or 0.0) / (level * reference) - 1) <= TOLERANCE + 1e-9
        for level in (1, 2, 3, 1 / 2, 1 / 3)
    ]
    return hits[0], any(hits)


def compare_tempi(references: Path, estimates: Path) -> dict[str, Any]:
    """Score two files, or two folders whose ``.bpm`` or ``.bpm.txt`` files pair by name.

    Files that have no partner or cannot be read are listed, not scored.
    """
    pairing = pair_files(references, estimates, _tempo_files, _tempo_files)
    files: dict[str, dict[str, Any]] = {}
    failures = []
    for name, (expected, found) in pairing.pairs.items():
        try:
            label = choose_label_file(expected, (".bpm",))
            reference = read_tempo(label)
            if reference is None:
                raise InputError(f"{label}: the reference holds no tempo")
            estimate = read_tempo(choose_label_file(found, (TEMPO_SUFFIX,)))
        except InputError as error:
            failures.append(str(error))
            continue
        first, second = score_tempo(reference, estimate)
        files[name] = {
            "reference": reference,
            "estimate": estimate,
            "accuracy_1": first,
            "accuracy_2": second,
        }
    return {
        "version": REPORT_VERSION,
        "tolerance": TOLERANCE,
        **{
            key: sum(row[key] for row in files.values()) / max(len(files), 1)
            for key in ("accuracy_1", "accuracy_2")
        },
        "files": files,
        "unpaired_references": [str(path) for path in pairing.unpaired_references],
        "unpaired_detections": [str(path) for path in pairing.unpaired_detections],
        "failures": failures,
    }


def tempo_table(summary: dict[str, Any]) -> str:
    """What :func:`compare_tempi` returns, for people."""
    width = max(map(len, ["mean", *summary["files"]]))
    lines = [f"{'':<{width}}  reference  estimate  accuracy 1  accuracy 2"]
    for name, row in summary["files"].items():
        estimate = f"{row['estimate']:.2f}" if row["estimate"] else "none"
        hits = f"{row['accuracy_1']:10d}  {row['accuracy_2']:10d}"
        lines.append(f"{name:<{width}}  {row['reference']:9.2f}  {estimate:>8}  {hits}")
    lines.append(
        f"{'mean':<{width + 21}}  {summary['accuracy_1']:10.3f}  {summary['accuracy_2']:10.3f}"
    )
    return "\n".join(lines)


def _tempo_files(folder: Path) -> FilesByName:
    paths = find_files(folder, (".bpm", ".txt"))
    return by_name([p for p in paths if p.name.lower().endswith((".bpm", TEMPO_SUFFIX))], folder)
