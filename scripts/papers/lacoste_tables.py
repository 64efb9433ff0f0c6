"""Reproduce Tables 1 to 4 of Lacoste and Eck 2007 by 3-fold cross-validation.

    python scripts/papers/lacoste_tables.py BOECK --labels ORIGINALS --keep runs/lacoste

The paper's recordings are the files al_* of the Böck set. Of each fold's training files a sixth is
held back for early stopping. The threshold is then chosen on all of them (section 3.3.3). Scores
are pooled within a fold, at ±50 ms, with references within 30 ms merged.
"""

import argparse
import json
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import torch
from common import add_labels_option, print_heading, print_row, relabelled

from onsetnet.evaluation.tuning import LabelledActivation, score_activations, tune_decoder
from onsetnet.io.atomic import write_atomically
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.models.files import load_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import Recipe
from onsetnet.training import patterns
from onsetnet.training.cache import FeatureCache
from onsetnet.training.run import MODEL_FILE, Run

FOLDS = 3
SAMPLES_PER_MS = 22
SCHEDULES = {
    "adam": {"max_steps": 600, "validate_every": 300},
    "conjugate-gradient": {"max_steps": 200, "validate_every": 20},
}


@dataclass(frozen=True)
class Setup:
    """One row's settings. The defaults are those of the paper's section 5."""

    planes: tuple[str, ...] = ("stft",)
    window_ms: int = 30
    width_ms: int = 150
    inputs: int = 150
    hidden: tuple[int, ...] = (18, 15)
    noise: bool = False
    optimiser: str = "adam"
    decoder: str = "centroid"

    def recipe(self) -> Recipe:
        planes = [{"kind": kind, "window": self.window_ms * SAMPLES_PER_MS} for kind in self.planes]
        network = {"width": self.width_ms / 1000, "inputs": self.inputs, "hidden": self.hidden}
        return Recipe(
            frontend={"kind": "planes", "planes": planes},
            activation={"kind": "single-net", **network},
            decoder=self.decoder,
        )


# A row is its label, its setup, and the paper's F-measure on training and on unseen files.
Row = tuple[str, Setup, int, int]


def plane_row(kind: str, window_ms: int, *paper: int) -> Row:
    return f"`{kind}`, {window_ms} ms", Setup((kind,), window_ms), paper[0], paper[1]


def window_row(width_ms: int, inputs: int, *paper: int) -> Row:
    setup = Setup(width_ms=width_ms, inputs=inputs)
    return f"{width_ms} ms, {inputs} inputs", setup, paper[0], paper[1]


def layers_row(hidden: tuple[int, ...], *paper: int) -> Row:
    return " and ".join(map(str, hidden)), Setup(hidden=hidden), paper[0], paper[1]


def combined_row(inputs: int, window_ms: int, *paper: int) -> Row:
    setup = Setup(("stft", "phase-difference"), window_ms, inputs=inputs)
    return f"{inputs} inputs each, {window_ms} ms", setup, paper[0], paper[1]


TABLES: dict[str, tuple[str, list[Row]]] = {
    "1": (
        "Plane, spectral window",
        [
            plane_row("stft", 10, 86, 86),
            plane_row("stft", 30, 86, 86),
            plane_row("stft", 100, 84, 83),
            plane_row("constant-q", 10, 86, 86),
            plane_row("constant-q", 30, 87, 87),
            plane_row("constant-q", 100, 84, 84),
            plane_row("phase-acceleration", 10, 49, 49),
            plane_row("phase-acceleration", 30, 47, 47),
            plane_row("phase-acceleration", 100, 49, 47),
            plane_row("phase-difference", 10, 62, 61),
            plane_row("phase-difference", 30, 80, 79),
            plane_row("phase-difference", 100, 74, 73),
            ("Noise", Setup(noise=True), 40, 40),
        ],
    ),
    "2": (
        "Input window",
        [
            window_row(450, 200, 86, 86),
            window_row(300, 200, 86, 86),
            window_row(150, 200, 86, 86),
            window_row(75, 200, 85, 84),
            window_row(300, 100, 84, 84),
            window_row(300, 200, 86, 86),
            window_row(300, 400, 87, 87),
            window_row(300, 800, 87, 87),
        ],
    ),
    "3": (
        "Hidden units",
        [
            layers_row((50, 30), 87, 87),
            layers_row((20, 15), 87, 87),
            layers_row((10, 5), 87, 87),
            layers_row((10,), 86, 86),
            layers_row((5,), 86, 85),
            layers_row((2,), 85, 85),
            layers_row((1,), 83, 83),
        ],
    ),
    "4": (
        "Magnitude and phase difference",
        [
            combined_row(100, 30, 85, 84),
            combined_row(100, 50, 85, 84),
            combined_row(100, 100, 80, 79),
            combined_row(200, 30, 86, 86),
            combined_row(200, 50, 86, 85),
            combined_row(200, 100, 84, 84),
        ],
    ),
    "doubled": (
        "With twice the paper's window",
        [
            plane_row("constant-q", 60, 87, 87),
            plane_row("phase-difference", 20, 62, 61),
            plane_row("phase-difference", 60, 80, 79),
            plane_row("phase-difference", 200, 74, 73),
        ],
    ),
    "variants": (
        "`stft`, 30 ms",
        [
            ("Adam, `centroid`", Setup(), 86, 86),
            ("Conjugate gradient, `centroid`", Setup(optimiser="conjugate-gradient"), 86, 86),
            ("Adam, `peaks`", Setup(decoder="peaks"), 86, 86),
        ],
    ),
}


def as_noise(files: Sequence[LabelledFile], folder: Path) -> list[LabelledFile]:
    """The same labels, with white noise in place of the audio."""
    random, replaced = np.random.default_rng(0), []
    for index, file in enumerate(files):
        info, path = soundfile.info(file.audio), folder / f"noise-{index}.wav"
        soundfile.write(path, random.uniform(-0.5, 0.5, info.frames), info.samplerate)
        replaced.append(replace(file, audio=path))
    return replaced


def score_fold(setup: Setup, files: Sequence[LabelledFile], fold: int, cache: Path) -> list[float]:
    """Train on the other folds, and return the F-measure on them and on this one."""
    unseen = list(files[fold::FOLDS])
    seen = [file for file in files if file not in unseen]
    stopping = seen[::6]
    options: dict[str, Any] = {"optimiser": setup.optimiser, **SCHEDULES[setup.optimiser]}
    settings = patterns.PatternSettings(seed=fold, window=0.05, patience=3, **options)
    torch.manual_seed(fold)
    with tempfile.TemporaryDirectory() as output:
        learning = [file for file in seen if file not in stopping]
        model = OnsetModel(setup.recipe())
        patterns.fit(Run(model, settings, learning, stopping, [], Path(output), cache))
        model = load_model(Path(output) / MODEL_FILE)
    features = FeatureCache(cache, model.recipe.frontend, settings.labels)

    def trace(file: LabelledFile) -> LabelledActivation:
        example = features.example(file)
        activation = model.activation(example.features()[None], torch.tensor([example.frames]))
        return LabelledActivation(activation[0], example.samples, example.onsets)

    scoring = {"window": settings.window, "merge": settings.merge}
    training = tune_decoder(model, list(map(trace, seen)), patterns.THRESHOLDS, **scoring)
    testing = score_activations(model, list(map(trace, unseen)), **scoring)
    return [training.f_measure, testing.f_measure]


def cross_validate(setup: Setup, files: Sequence[LabelledFile], cache: Path) -> list[str]:
    """Mean and standard deviation over the folds, in percent, on training and unseen files."""
    files = as_noise(files, cache) if setup.noise else files
    scores = 100 * np.array([score_fold(setup, files, fold, cache) for fold in range(FOLDS)])
    return [f"{column.mean():.1f} ± {column.std(ddof=1):.1f}" for column in scores.T]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the Böck set")
    add_labels_option(parser)
    parser.add_argument("--tables", nargs="+", choices=list(TABLES), default=list(TABLES))
    parser.add_argument("--rows", default="", metavar="REGEX", help="only the rows that match")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep results, to resume")
    arguments = parser.parse_args()
    given = [f for f in read_labelled_folder(arguments.data).pairs if f.name.startswith("al_")]
    if len(given) < 2 * FOLDS:
        parser.error(f"{arguments.data} has too few labelled files named al_*")
    files = [relabelled(file, arguments.labels) for file in given]

    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / ("original.json" if arguments.labels else "revised.json")
        results = json.loads(path.read_text()) if path.is_file() else {}
        for name in arguments.tables:
            heading, rows = TABLES[name]
            print_heading(heading, "Training", "Paper", "Unseen", "Paper")
            for label, setup, *paper in rows:
                if not re.search(arguments.rows, label):
                    continue
                if repr(setup) not in results:
                    results[repr(setup)] = cross_validate(setup, files, folder)
                    write_atomically(path, json.dumps(results, indent=1))
                training, unseen = results[repr(setup)]
                print_row(label, training, paper[0], unseen, paper[1])


if __name__ == "__main__":
    main()
