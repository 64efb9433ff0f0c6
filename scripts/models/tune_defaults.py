"""Tune a trained model's other decoders on its validation files, and write them back.

    python scripts/models/tune_defaults.py single-net --data DATA

The aim is the pooled F-measure at ±50 ms, with references within 30 ms merged. The decoder that
training tuned is kept. tune_functions.py tunes the hand-designed models.
"""

import argparse
import functools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from onsetnet.core.registry import stage_kinds
from onsetnet.core.stages import complete_stage
from onsetnet.evaluation.scores import Score
from onsetnet.evaluation.tuning import LabelledActivation, sweep, tuned_option
from onsetnet.inference.detector import Detector
from onsetnet.io.audio import read_mono
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.io.decoding import Samples
from onsetnet.io.labels import read_labels
from onsetnet.models.catalogue import find_model, find_recipe
from onsetnet.models.files import save_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import Recipe, read_recipe, recipe_yaml
from onsetnet.training.settings import Split
from onsetnet.training.split import split_files

# A decoder other than the model's own is tuned on every n-th file.
SAMPLE_STEP = 4
TRAINED_ON_ALL = ("conv", "conv-large")


def tune_level(model: OnsetModel, files: Sequence[LabelledActivation], span: float) -> Score:
    """Climb from the present threshold in ratios that shrink from ``span``, or try a grid of α."""
    option = tuned_option(model)
    scores: dict[float, Score] = {}

    def best_of(values: Sequence[float]) -> float:
        rounded = {float(f"{value:.2g}") for value in values} - scores.keys()
        scores.update(sweep(model, files, sorted(rounded), window=0.05, merge=0.03))
        return max(scores, key=lambda value: (scores[value].f_measure, -value))

    if option == "alpha":
        best = best_of([0.1, 0.3, 0.5, 0.7])
        best = best_of([max(best - 0.1, 0.1), best + 0.1])
    else:
        best = best_of([max(model.recipe.decoder_spec()[option], 1e-4)])
        while span > 1.1:
            previous, best = best, best_of([max(best / span, 1e-5), best * span])
            if best == previous:
                span = math.sqrt(span)
    model.set_decoder(None, **{option: best})
    return scores[best]


@functools.lru_cache(maxsize=1)
def recordings(
    pairs: tuple[LabelledFile, ...], sample_rate: int
) -> list[tuple[Samples, NDArray[np.float64]]]:
    """The samples and labels of each file, shortest first. Models of one rate share them."""
    loaded = [(read_mono(pair.audio, sample_rate), read_labels(pair.labels)) for pair in pairs]
    return sorted(loaded, key=lambda recording: len(recording[0]))


def activations(detector: Detector, data: Path, step: int) -> list[LabelledActivation]:
    """The activation of every ``step``-th file, or of all that a network was validated on."""
    pairs, files = read_labelled_folder(data).pairs, []
    if training := detector.model.recipe.training:
        pairs, step = split_files(pairs, data, Split(**training["split"]), training["seed"])[1], 1
    for samples, labels in recordings(tuple(pairs), detector.sample_rate)[::step]:
        activation = detector.analyse(samples, sample_rate=detector.sample_rate).activation
        files.append(LabelledActivation(torch.from_numpy(activation), len(samples), labels))
    return files


def with_tuned_decoder(recipe: Recipe, model: OnsetModel) -> Recipe:
    """``recipe`` with the level of the model's present decoder, and its other unusual options."""
    decoder = model.recipe.decoder
    defaults = complete_stage("decoder", {"kind": decoder})
    tuned = {
        key: value
        for key, value in model.recipe.decoders[decoder].items()
        if key == tuned_option(model) or value != defaults[key]
    }
    return recipe.model_copy(update={"decoders": recipe.decoders | {decoder: tuned}})


def tune_model(name: str, data: Path, decoders: Sequence[str]) -> None:
    """Tune ``decoders`` for one model, and write them to its recipe and its weights, if any."""
    if name in TRAINED_ON_ALL:
        raise SystemExit(f"{name} has no validation files; tune it with ship_model.py")
    path = find_recipe(name)
    recipe = read_recipe(path)
    detector = Detector(name, device="cpu", workers=0)
    model = detector.model
    if not recipe.training:
        raise SystemExit(f"{name} is hand-designed; tune it with tune_functions.py")
    sample = activations(detector, data, SAMPLE_STEP)
    for decoder in (decoder for decoder in decoders if decoder != recipe.decoder):
        model.set_decoder(decoder, **recipe.decoders.get(decoder, {}))
        if decoder == "rhythm" and "threshold" not in recipe.decoders.get(decoder, {}):
            # Its threshold, only a safety net, has the scale of the mean decoder's.
            heights = recipe.decoders.get("mean", {}).get("threshold", 0.04)
            model.set_decoder(decoder, threshold=heights / 2)
        score = tune_level(model, sample, 2.0)
        recipe = with_tuned_decoder(recipe, model)
        tuned = recipe.decoders[decoder]
        print(f"{name}: F {score.f_measure:.3f} with {decoder} {tuned}", flush=True)

    path.write_text(recipe_yaml(recipe), "utf-8")
    if find_model(name) != path:
        model.set_decoder(recipe.decoder)
        save_model(model, find_model(name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+", metavar="MODEL")
    parser.add_argument("--data", type=Path, required=True, help="a labelled folder")
    parser.add_argument("--decoders", nargs="+", default=list(stage_kinds("decoder")))
    arguments = parser.parse_args()
    for name in arguments.models:
        tune_model(name, arguments.data, arguments.decoders)


if __name__ == "__main__":
    main()
