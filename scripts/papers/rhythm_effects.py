"""When the rhythm decoder helps a model, and which of its options do.

    python scripts/papers/rhythm_effects.py BOECK --model runs/conv/fold-0/model.safetensors

In the first table every setting is chosen on the validation fold and scored on the test fold, by
the pooled F-measure at ±50 ms with references within 30 ms merged. "Joined" strings the files'
activations into one long recording, whose tempo and rhythm keep changing. "In noise" adds white
noise as loud as the music, and chooses the threshold again. The last table shows every α, and
chooses none.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from onsetnet import Detector
from onsetnet.evaluation.tuning import LabelledActivation, score_activations, sweep, tune_decoder
from onsetnet.io.audio import read_mono
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.io.labels import read_labels
from onsetnet.models.pipeline import OnsetModel
from onsetnet.training.split import files_in_fold

SCORING = {"window": 0.05, "merge": 0.03}
ALPHAS = (0.1, 0.3, 0.5, 0.7, 0.85)
PAPER = {
    "threshold": 0.0,
    "floor": 0.0,
    "follow_tempo": False,
    "template_span": None,
    "observations": "fitted",
}
# Each changes the best settings so far, and is kept if the validation fold gains by it.
CHANGES: list[dict[str, Any]] = [
    {"threshold": 0.02},
    {"floor": 0.01},
    {"floor": 0.1},
    {"follow_tempo": True},
    {"template_span": 12.0},
]
NETWORK_CHANGES: list[dict[str, Any]] = [
    {"observations": "probability", "radius": 0.02, "floor": 0.1},
    {"floor": 0.5},
    {"threshold": 0.2},
    {"threshold": 0.3},
]


def activations(
    detector: Detector, files: Sequence[LabelledFile], noisy: bool
) -> list[LabelledActivation]:
    results = []
    for seed, file in enumerate(files):
        samples = read_mono(file.audio, detector.sample_rate)
        if noisy:
            samples += samples.std() * np.random.default_rng(seed).standard_normal(
                len(samples), np.float32
            )
        activation = detector.analyse(samples, sample_rate=detector.sample_rate).activation
        results.append(
            LabelledActivation(torch.from_numpy(activation), len(samples), read_labels(file.labels))
        )
    return results


def joined(model: OnsetModel, files: Sequence[LabelledActivation]) -> list[LabelledActivation]:
    starts = np.cumsum([0, *(len(file.activation) for file in files)]) * model.hop
    references = [f.references + s / model.sample_rate for f, s in zip(files, starts, strict=False)]
    activation = torch.cat([file.activation for file in files])
    return [LabelledActivation(activation, int(starts[-1]), np.concatenate(references))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="a labelled folder with splits/*.fold")
    parser.add_argument("--model", required=True, help="one that has not trained on the folds")
    parser.add_argument("--validation", type=int, default=1, metavar="FOLD")
    parser.add_argument("--test", type=int, default=0, metavar="FOLD")
    arguments = parser.parse_args()
    detector = Detector(arguments.model, device="cpu", workers=0)
    model = detector.model
    network = next(model.parameters(), None) is not None
    pairs = read_labelled_folder(arguments.data).pairs
    sets = [files_in_fold(pairs, arguments.data, f) for f in (arguments.validation, arguments.test)]
    validation, test = (activations(detector, files, False) for files in sets)
    plain = "peaks" if network else "mean"
    thresholds = (
        [0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5]
        if network
        else np.geomspace(0.02, 0.2, 11)
    )

    def measure(files: Sequence[LabelledActivation]) -> float:
        return score_activations(model, files, **SCORING).f_measure

    def tune(decoder: str, options: dict[str, Any], files: Sequence[LabelledActivation]) -> float:
        spec = model.recipe.decoders.get(decoder, {}) | options
        model.recipe = model.recipe.model_copy(
            update={"decoders": model.recipe.decoders | {decoder: spec}}
        )
        model.set_decoder(decoder)
        values = ALPHAS if decoder == "rhythm" else thresholds
        return tune_decoder(model, files, values, **SCORING).f_measure

    def row(name: str, decoder: str, options: dict[str, Any]) -> float:
        """The mean of the validation fold's scores, as files and joined."""
        scores = [tune(decoder, options, validation), measure(joined(model, validation))]
        scores += [measure(test), measure(joined(model, test))]
        print(f"| {name} |", *(f"{score:.3f} |" for score in scores), flush=True)
        return (scores[0] + scores[1]) / 2

    print("| Decoder | validation | joined | test | joined |\n" + "|---" * 5 + "|")
    row(plain, plain, {})
    kept = {"radius": 0.03} | PAPER
    best = row("rhythm, as in the paper", "rhythm", kept)
    for change in NETWORK_CHANGES + CHANGES[-2:] if network else CHANGES:
        score = row(", ".join(f"{k}: {v}" for k, v in change.items()), "rhythm", kept | change)
        if score > best:
            best, kept = score, kept | change

    tune("rhythm", kept, validation)
    print(f"\nChosen: {model.recipe.decoder_spec()}\n")

    # With half the plain threshold, rhythm has weak peaks to choose from.
    dance = [file.name.startswith(("al_", "sb_")) for file in sets[1]]
    print(f"| Test files | {plain} |", *(f"α {alpha} |" for alpha in ALPHAS))
    print("|---" * (2 + len(ALPHAS)) + "|")
    for noisy in (False, True):
        if noisy:
            validation, test = (activations(detector, files, True) for files in sets)
        tune(plain, {}, validation)
        lowest = model.recipe.decoder_spec()["threshold"] / 2
        for name, wanted in (("ballroom", True), ("others", False)):
            files = [file for file, is_dance in zip(test, dance, strict=True) if is_dance == wanted]
            model.set_decoder(plain)
            scores = [measure(files)]
            model.set_decoder("rhythm", threshold=lowest)
            scores += [s.f_measure for s in sweep(model, files, ALPHAS, **SCORING).values()]
            label = f"{name} ({len(files)})" + ", in noise" * noisy
            print(f"| {label} |", *(f"{score:.3f} |" for score in scores), flush=True)


if __name__ == "__main__":
    main()
