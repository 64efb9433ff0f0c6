"""Tune the decoders of hand-designed models on a labelled folder, and rewrite their recipes.

    python scripts/tune_defaults.py hfc superflux --data BOECK

The aim is the pooled F-measure at ±50 ms, with references within 30 ms merged. Every decoder gets
its threshold (or α). The model's own decoder also gets the options in SHAPES, one at a time.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path

from onsetnet.catalogue import find_model, find_recipe
from onsetnet.evaluation.activations import labelled_activations
from onsetnet.evaluation.scores import Score
from onsetnet.evaluation.tuning import LabelledActivation, sweep, tuned_option
from onsetnet.inference.detector import Detector
from onsetnet.io.datasets import read_labelled_folder
from onsetnet.model import OnsetModel
from onsetnet.modelfile import save_model
from onsetnet.recipe import read_recipe, recipe_yaml
from onsetnet.registry import stage_kinds

SHAPES = {
    "peaks": {"radius": [0.02, 0.03, 0.05]},
    "median": {
        "exponent": [1.0, 0.5, 0.25],
        "smoothing": [0.0, 0.006, 0.01],
        "radius": [0.02, 0.03, 0.05],
        "reach": [0.07, 0.1, 0.2],
        "weight": [0.0, 1.0, 1.25],
    },
}
# The search for a shape, and for a decoder other than the model's own, uses this share of files.
SAMPLE_STEP = 4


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
        best = best_of([best - 0.1, best + 0.1])
    else:
        best = best_of([max(model.recipe.decoder_spec()[option], 1e-4)])
        while span > 1.1:
            previous, best = best, best_of([max(best / span, 1e-5), best * span])
            if best == previous:
                span = math.sqrt(span)
    model.set_decoder(None, **{option: best})
    return scores[best]


def tune_shape(model: OnsetModel, files: Sequence[LabelledActivation]) -> None:
    """Keep each value in SHAPES that does better, once the threshold has followed it."""
    best = tune_level(model, files, 2.0).f_measure
    for option, values in SHAPES.get(model.recipe.decoder, {}).items():
        for value in values:
            kept = model.recipe.decoders[model.recipe.decoder]
            if value == kept[option]:
                continue
            changes = {option: value}
            if option == "exponent":
                changes["threshold"] = kept["threshold"] ** (value / kept[option])
            model.set_decoder(None, **changes)
            score = tune_level(model, files, 1.2).f_measure
            if score > best:
                best = score
            else:
                model.set_decoder(None, **kept)


def tune_model(name: str, data: Path, decoders: Sequence[str]) -> None:
    """Tune ``decoders`` for one model, and write them to its recipe and its weights, if any."""
    detector = Detector(name, device="cpu", workers=0)
    model, own = detector.model, detector.model.recipe.decoder
    files = list(labelled_activations(detector, read_labelled_folder(data).pairs))
    sample = sorted(files, key=lambda file: file.samples)[::SAMPLE_STEP]
    for decoder in decoders:
        model.set_decoder(decoder)
        if decoder == own:
            tune_shape(model, sample)
            score = tune_level(model, files, 1.15)
        else:
            score = tune_level(model, sample, 2.0)
        print(f"{name}: F {score.f_measure:.3f} with {model.recipe.decoder_spec()}", flush=True)
    model.set_decoder(own)

    path = find_recipe(name)
    recipe = read_recipe(path)
    tuned = recipe.decoders | {decoder: model.recipe.decoders[decoder] for decoder in decoders}
    path.write_text(recipe_yaml(recipe.model_copy(update={"decoders": tuned})), "utf-8")
    if find_model(name) != path:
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
