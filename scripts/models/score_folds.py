"""The cross-validated scores of the runs from train_folds.py or average_folds.py.

    python scripts/models/score_folds.py runs/conv --data BOECK

For test fold k, the threshold comes from fold k + 1. Scores are pooled, with references within
30 ms merged.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from score_model import pooled_scores
from tune_defaults import activations

from onsetnet import Detector
from onsetnet.evaluation.scores import Score, pool
from onsetnet.evaluation.tuning import LabelledActivation, tune_decoder
from onsetnet.io.datasets import read_folds, read_labelled_folder
from onsetnet.models.pipeline import OnsetModel
from onsetnet.training.run import MODEL_FILE
from onsetnet.training.split import files_in_fold
from onsetnet.training.task import OnsetTask


def fold_detectors(runs: Path, data: Path) -> list[Detector]:
    """For each fold, the model that has not seen it."""
    return [Detector(runs / f"fold-{fold}" / MODEL_FILE) for fold in range(len(read_folds(data)))]


def tune_threshold(model: OnsetModel, files: Sequence[LabelledActivation]) -> Score:
    """As training does. An average has had no training of its own."""
    return tune_decoder(model, files, OnsetTask.thresholds, window=0.025, merge=0.03)


def print_row(name: str, narrow: Score, wide: Score) -> None:
    figures = (narrow.f_measure, narrow.precision, narrow.recall, wide.f_measure)
    print(f"| {name} | " + " | ".join(f"{figure:.4f}" for figure in figures) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("runs", type=Path)
    parser.add_argument("--data", type=Path, required=True)
    arguments = parser.parse_args()
    files, rows = read_labelled_folder(arguments.data).pairs, []
    print("| Test fold | F, ±25 ms | Precision | Recall | F, ±50 ms |\n|---|---|---|---|---|")
    for fold, detector in enumerate(fold_detectors(arguments.runs, arguments.data)):
        tune_threshold(detector.model, activations(detector, arguments.data, 1))
        rows.append(pooled_scores(detector, files_in_fold(files, arguments.data, fold)))
        print_row(str(fold), *rows[-1])
    print_row("All", *map(pool, zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
