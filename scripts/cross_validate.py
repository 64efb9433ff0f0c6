"""Cross-validate a recipe on the Böck set, after pre-training on synthetic audio.

    python scripts/cross_validate.py conv --data BOECK --synthetic synthetic/ -o runs/conv

Pre-training sees no recording, so all folds share it. For test fold k, the threshold and the
stopping point come from fold k + 1. Scores are pooled, with references within 30 ms merged.
Finished runs are kept and unfinished ones go on. To share out the work, run --folds with no number,
which only pre-trains; when it has ended, --folds with some in each process; then the plain command.
"""

import argparse
import json
import logging
from pathlib import Path

from tune_defaults import activations

from onsetnet import Detector
from onsetnet.catalogue import find_recipe
from onsetnet.evaluation.scores import Score, pool, score_onsets
from onsetnet.evaluation.tuning import LabelledActivation, tune_decoder
from onsetnet.io.datasets import read_folds, read_labelled_folder
from onsetnet.io.labels import read_labels
from onsetnet.recipe import read_recipe
from onsetnet.training.run import MODEL_FILE, train
from onsetnet.training.split import files_in_fold
from onsetnet.training.task import OnsetTask

WINDOWS = (0.025, 0.05)
PRETRAINING = {
    "max_steps": 6000,
    "validate_every": 2000,
    "learning_rate": 0.003,
    "split": {"validation_share": 0.02},
    "augmentation.copies": 0,
    "augmentation.mixing": 0.2,
}
# Trained on the Böck labels as they are, a network reports clicks about 4 ms early.
LABEL_DELAY = 0.003


def parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments that ship_model.py takes too."""
    result = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    result.add_argument("config", metavar="NAME|FILE")
    result.add_argument("--data", type=Path, required=True)
    result.add_argument("--synthetic", type=Path, required=True)
    result.add_argument("-o", "--output", type=Path, required=True, help="holds the runs")
    result.add_argument("--cache", type=Path, help="default: OUTPUT/cache")
    return result


def band_shifts(arguments: argparse.Namespace) -> list[str]:
    """The override that gives a trained model its recipe's band shifts, if there are any."""
    shifts = read_recipe(find_recipe(arguments.config)).activation.get("band_shifts")
    return [f"activation.band_shifts={shifts}"] if shifts else []


def train_run(arguments: argparse.Namespace, name: str, changes: dict[str, object]) -> Path:
    """Train in the folder ``name``: "base" on synthetic audio, any other from that on the data."""
    data, synthetic = arguments.synthetic, None
    if name != "base":
        data, synthetic = arguments.data, arguments.synthetic
        base = arguments.output / "base" / MODEL_FILE
        changes = {**changes, "init": str(base), "label_delay": LABEL_DELAY}
    overrides = [f"training.{key}={json.dumps(value)}" for key, value in changes.items()]
    if band_shifts(arguments):
        overrides.append("activation.band_shifts=[0]")  # One pass is enough to choose a step.
    return train(
        arguments.config,
        data,
        arguments.output / name,
        overrides=overrides,
        synthetic=synthetic,
        cache=arguments.cache or arguments.output / "cache",
    )


def fold_model(
    arguments: argparse.Namespace, fold: int
) -> tuple[Detector, list[LabelledActivation]]:
    """The model that has not seen ``fold``, and its activations of the files that validate it."""
    path = arguments.output / f"fold-{fold}" / MODEL_FILE
    detector = Detector(path, overrides=band_shifts(arguments))
    return detector, activations(detector, arguments.data, 1)


def fold_scores(arguments: argparse.Namespace, fold: int) -> list[Score]:
    """The pooled score of one fold at each of the windows."""
    detector, validation = fold_model(arguments, fold)
    tune_decoder(detector.model, validation, OnsetTask.thresholds, window=WINDOWS[0], merge=0.03)
    files = files_in_fold(read_labelled_folder(arguments.data).pairs, arguments.data, fold)
    found = detector.detect_batch(file.audio for file in files)
    pairs = [(read_labels(file.labels), times) for file, times in zip(files, found, strict=True)]
    return [pool(score_onsets(*pair, window=w, merge=0.03) for pair in pairs) for w in WINDOWS]


def print_row(name: str, narrow: Score, wide: Score) -> None:
    figures = (narrow.f_measure, narrow.precision, narrow.recall, wide.f_measure)
    print(f"| {name} | " + " | ".join(f"{figure:.4f}" for figure in figures) + " |", flush=True)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--folds", type=int, nargs="*", help="train only these, and score none")
    arguments = options.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("onsetnet").setLevel(logging.INFO)
    count = len(read_folds(arguments.data))
    if not arguments.folds or not (arguments.output / "base" / MODEL_FILE).is_file():
        train_run(arguments, "base", PRETRAINING)
    for fold in range(count) if arguments.folds is None else arguments.folds:
        split = {"test_fold": fold, "validation_fold": (fold + 1) % count}
        train_run(arguments, f"fold-{fold}", {"split": split})
    if arguments.folds is not None:
        return
    print("| Test fold | F, ±25 ms | Precision | Recall | F, ±50 ms |\n|---|---|---|---|---|")
    rows = [fold_scores(arguments, fold) for fold in range(count)]
    for fold, row in enumerate(rows):
        print_row(str(fold), *row)
    print_row("All", *map(pool, zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
