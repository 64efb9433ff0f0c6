"""Table 5 of Lacoste and Eck 2007: what MULTI-NET gains over SINGLE-NET on other recordings.

    python scripts/papers/lacoste_ensemble.py MODAL MDB_DRUMS LEVEAU --models single-net multi-net

As in MIREX 2005, F is taken at ±50 ms for each file, and then averaged. Gains are over the first
model, with their standard error over the files.
"""

import argparse
from pathlib import Path

import numpy as np
from common import print_heading, print_row

from onsetnet import Detector
from onsetnet.evaluation.scores import score_onsets
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.io.labels import read_labels


def f_of_each(detector: Detector, files: list[LabelledFile]) -> list[float]:
    found = detector.detect_batch(file.audio for file in files)
    return [
        100 * score_onsets(read_labels(file.labels), times, merge=0.03).f_measure
        for file, times in zip(files, found, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, nargs="+", help="labelled folders that no model saw")
    parser.add_argument("--models", nargs="+", default=["single-net", "multi-net"])
    parser.add_argument("--threshold", type=float, help="one for all models, in place of their own")
    arguments = parser.parse_args()
    detectors = [
        Detector(name, threshold=arguments.threshold, workers=0) for name in arguments.models
    ]

    def report(title: str, scores: np.ndarray) -> None:
        gains = [
            f"{gain.mean():+.1f} ± {gain.std(ddof=1) / np.sqrt(len(gain)):.1f}"
            for gain in scores[1:] - scores[0]
        ]
        print_row(title, scores.shape[1], *(f"{row.mean():.1f}" for row in scores), *gains)

    print_heading(
        "Data", "Files", *arguments.models, *(f"Gain of {n}" for n in arguments.models[1:])
    )
    tables = []
    for folder in arguments.data:
        files = read_labelled_folder(folder).pairs
        tables.append(np.array([f_of_each(detector, files) for detector in detectors]))
        report(folder.name, tables[-1])
    report("All", np.concatenate(tables, 1))


if __name__ == "__main__":
    main()
