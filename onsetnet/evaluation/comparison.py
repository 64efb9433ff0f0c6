"""Scoring detection files against reference files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onsetnet.errors import InputError
from onsetnet.evaluation.pairing import pair_files
from onsetnet.evaluation.scores import Score, check_tolerances, merge_close, pool, score_onsets
from onsetnet.io.datasets import choose_label_file, find_label_files
from onsetnet.io.formats import RESULT_SUFFIXES
from onsetnet.io.labels import NO_OPTIONS, LabelOptions, read_labels, read_with_strengths

REPORT_VERSION = 1
_MEASURES = ("f_measure", "precision", "recall")


@dataclass(frozen=True)
class ScoredFile:
    """One recording's references, after merging, its detections and their score."""

    references: NDArray[np.float64]
    detections: NDArray[np.float64]
    strengths: NDArray[np.float64] | None
    score: Score


@dataclass
class Comparison:
    """Scores by name. Files that have no partner or cannot be read are listed, not scored."""

    window: float
    merge: float
    unpaired_references: list[Path]
    unpaired_detections: list[Path]
    files: dict[str, ScoredFile] = field(default_factory=dict)
    failures: list[InputError] = field(default_factory=list)

    @property
    def pooled(self) -> Score:
        """One score over the onsets of all files."""
        return pool(file.score for file in self.files.values())

    def summary(self) -> dict[str, Any]:
        """What ``evaluate --json`` prints. The pooled figures are at the top level."""
        files = {name: _figures(file.score) for name, file in self.files.items()}
        count = max(len(files), 1)
        return {
            "version": REPORT_VERSION,
            "window": self.window,
            "merge": self.merge,
            **_figures(self.pooled),
            "mean": {key: sum(row[key] for row in files.values()) / count for key in _MEASURES},
            "files": files,
            "unpaired_references": [str(path) for path in self.unpaired_references],
            "unpaired_detections": [str(path) for path in self.unpaired_detections],
            "failures": [str(error) for error in self.failures],
        }


def compare(
    references: Path,
    detections: Path,
    *,
    window: float = 0.05,
    merge: float = 0.0,
    reference_options: LabelOptions = NO_OPTIONS,
    detection_options: LabelOptions = NO_OPTIONS,
) -> Comparison:
    """Score two files, or two folders whose files pair by name."""
    check_tolerances(window, merge)
    pairing = pair_files(
        references,
        detections,
        lambda folder: find_label_files(folder, reference_options),
        lambda folder: find_label_files(folder, detection_options),
    )
    result = Comparison(window, merge, pairing.unpaired_references, pairing.unpaired_detections)
    for name, (expected, found) in pairing.pairs.items():
        try:
            labels = read_labels(choose_label_file(expected), reference_options)
            times, strengths = _read_detections(found, detection_options)
        except InputError as error:
            result.failures.append(error)
            continue
        labels = merge_close(labels, merge)
        score = score_onsets(labels, times, window=window)
        result.files[name] = ScoredFile(labels, times, strengths, score)
    return result


def _read_detections(
    candidates: list[Path], options: LabelOptions
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    try:
        path = choose_label_file(candidates, tuple(RESULT_SUFFIXES.values()))
        return read_with_strengths(path, options)
    except InputError as error:
        raise InputError(str(error).replace(" --labels ", " --detection-labels ")) from error


def _figures(score: Score) -> dict[str, Any]:
    counts = ("hits", "references", "detections")
    return {
        **{key: getattr(score, key) for key in _MEASURES + counts},
        "mean_error": float(score.errors.mean()) if score.hits else None,
        "mean_absolute_error": float(np.abs(score.errors).mean()) if score.hits else None,
    }
