"""Scoring detection files against reference files."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from onsetnet.errors import InputError, UsageError
from onsetnet.evaluation.scores import Score, pool, score_onsets
from onsetnet.io.datasets import choose_label_file, pairing_name
from onsetnet.io.discovery import find_files
from onsetnet.io.labels import LABEL_SUFFIXES, read_labels

REPORT_VERSION = 1
_MEASURES = ("f_measure", "precision", "recall")


@dataclass
class Comparison:
    """Scores by name. Files that have no partner or cannot be read are listed, not scored."""

    window: float
    merge: float
    scores: dict[str, Score] = field(default_factory=dict)
    unpaired_references: list[Path] = field(default_factory=list)
    unpaired_detections: list[Path] = field(default_factory=list)
    failures: list[InputError] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        """What ``evaluate --json`` prints. The pooled figures are at the top level."""
        files = {name: _figures(score) for name, score in self.scores.items()}
        count = max(len(files), 1)
        return {
            "version": REPORT_VERSION,
            "window": self.window,
            "merge": self.merge,
            **_figures(pool(self.scores.values())),
            "mean": {key: sum(row[key] for row in files.values()) / count for key in _MEASURES},
            "files": files,
            "unpaired_references": [str(path) for path in self.unpaired_references],
            "unpaired_detections": [str(path) for path in self.unpaired_detections],
            "failures": [str(error) for error in self.failures],
        }


def compare(
    references: Path, detections: Path, *, window: float = 0.05, merge: float = 0.0
) -> Comparison:
    """Score two files, or two folders whose files pair by name."""
    for path in (references, detections):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    if references.is_dir() != detections.is_dir():
        raise UsageError("give two files or two folders, not one of each")
    if references.is_dir():
        expected, found = _by_name(references), _by_name(detections)
    else:
        name = pairing_name(Path(references.name))
        expected, found = {name: [references]}, {name: [detections]}
    if not expected.keys() & found.keys():
        raise InputError(f"no label file in {references} shares its name with one in {detections}")

    result = Comparison(window, merge)
    for name in sorted(expected.keys() | found.keys()):
        if name not in found:
            result.unpaired_references += expected[name]
        elif name not in expected:
            result.unpaired_detections += found[name]
        else:
            try:
                pair = [read_labels(choose_label_file(side[name])) for side in (expected, found)]
                result.scores[name] = score_onsets(*pair, window=window, merge=merge)
            except InputError as error:
                result.failures.append(error)
    return result


def _by_name(folder: Path) -> dict[str, list[Path]]:
    files = defaultdict(list)
    for path in find_files(folder, LABEL_SUFFIXES):
        files[pairing_name(path.relative_to(folder))].append(path)
    return dict(files)


def _figures(score: Score) -> dict[str, Any]:
    counts = ("hits", "references", "detections")
    return {
        **{key: getattr(score, key) for key in _MEASURES + counts},
        "mean_error": float(score.errors.mean()) if score.hits else None,
        "mean_absolute_error": float(np.abs(score.errors).mean()) if score.hits else None,
    }
