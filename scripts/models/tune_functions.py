"""Tune hand-designed models across kinds of material, and rewrite their recipes.

    python scripts/models/tune_functions.py hfc rtfi --boeck BOECK --singing SINGING --drums DRUMS

The aim is the mean F-measure over the kinds in material.py, at ±50 ms. Changes are tried one at a
time on half of the clips, and written only if the other half confirms them. The rhythm decoder is
tuned on the mixes alone. DRUMS comes from render_drums.py. With --report, nothing is changed.
"""

import argparse
import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from level_search import Counts, Traces, f_by_kind, mean_f, present_counts, tune_threshold
from material import RATE, Clip, read_halves

from onsetnet.core.stages import complete_stage
from onsetnet.models.catalogue import find_model, find_recipe
from onsetnet.models.files import load_model, save_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import read_recipe, recipe_yaml

# A smaller gain is not worth a change.
LEAST_GAIN = 0.002
LONGEST_LAG = 0.008
FORMS = {
    "log-energy": ["activation.silence=-55"],
    "hfc": ["activation.power=1", "activation.power=0.75", "frontend.window=768"],
    "spectral-difference": ["activation.power=0.5", "activation.norm=1.5", "frontend.window=768"],
    "spectral-flux": ["activation.lag=2 activation.power=0.6", "frontend.window=768"],
    "complex-domain": [
        "activation.rectified=true activation.power=0.6 frontend.window=768",
        "activation.power=0.45",
        "frontend.window=1024",
    ],
    "phase-deviation": ["activation.weighting=0.55"],
    "wavelet": ["activation.residual=true frontend.window=1024", "activation.emphasis=-1"],
    "ica-surprise": ["frontend.hop=110 activation.lag=4"],
    "rtfi": ["activation.scaled=false activation.margin=0", "activation.weighted=false"],
}
SHAPES: dict[str, dict[str, list[Any]]] = {
    "peaks": {"radius": [0.02, 0.03, 0.05]},
    "median": {
        "exponent": [1.0, 0.5, 0.25],
        "smoothing": [0.006, 0.01, 0.014],
        "radius": [0.02, 0.03, 0.05],
        "reach": [0.07, 0.1, 0.2],
        "weight": [1.0, 1.1, 1.25],
    },
    "rhythm": {"alpha": [0.2, 0.4, 0.6], "cut": [0.15, 0.25, 0.4, 0.6], "floor": [0.0, 0.1]},
}
RHYTHM_START = {"alpha": 0.4, "cut": 0.4, "floor": 0.0}


def tune_shape(model: OnsetModel, traces: Traces, options: Sequence[str] | None = None) -> float:
    """Keep each value in SHAPES that does better, once the threshold has followed it."""
    best = tune_threshold(model, traces)
    for option, values in SHAPES.get(model.recipe.decoder, {}).items():
        tried = model.recipe.decoder_spec()[option]
        for value in values if option in (options or [option]) else []:
            if value == tried:
                continue
            kept = model.recipe.decoders[model.recipe.decoder]
            model.set_decoder(None, **{option: value})
            score = tune_threshold(model, traces)
            if score > best + LEAST_GAIN and is_on_time(model):
                best = score
            else:
                model.set_decoder(None, **kept)
    return best


def is_on_time(model: OnsetModel) -> bool:
    """Whether clicks in faint noise are found where they are. Compression tends to be early."""
    generator = torch.Generator().manual_seed(0)
    samples = 1e-3 * torch.randn(3 * RATE, generator=generator)
    starts = torch.arange(RATE // 3, 5 * RATE // 2, 10_871)
    burst = 0.5 * torch.randn(200, generator=generator) * torch.exp(-torch.arange(200) / 30)
    samples[starts[:, None] + torch.arange(200)] += burst
    errors = model(samples[None])[0][:, None] - starts / RATE
    if not len(errors):
        return False
    return abs(float(errors.gather(0, errors.abs().argmin(0)[None]).mean())) < LONGEST_LAG


def tune_form(name: str, model: OnsetModel, traces: Traces) -> tuple[OnsetModel, Traces]:
    """Keep each change in FORMS that does better, once the decoder's exponent has followed it."""
    best = tune_shape(model, traces, ["exponent"])
    for change in FORMS.get(name, []):
        other = OnsetModel(model.recipe.with_overrides(change.split())).eval()
        if other.recipe == model.recipe:
            continue
        other.load_state_dict(model.state_dict())
        other_traces = Traces(other, traces.clips)
        score, on_time = tune_shape(other, other_traces, ["exponent"]), is_on_time(other)
        print(f"  {change}: {100 * (score - best):+.1f}{'' if on_time else ', not on time'}")
        if score > best + LEAST_GAIN and on_time:
            best, model, traces = score, other, other_traces
    return model, traces


def tune_other_decoders(model: OnsetModel, traces: Traces) -> None:
    own = model.recipe.decoder
    for decoder in ("peaks", "mean", "median", "centroid"):
        if decoder != own:
            model.set_decoder(decoder)
            tune_threshold(model, traces)
    model.set_decoder("rhythm", **RHYTHM_START)
    tune_shape(model, traces.of_kind("mixes"))
    model.set_decoder(own)


def spread(counts: Counts, clips: Sequence[Clip]) -> float:
    """The standard deviation of the mean F-measure, when each kind's clips are drawn anew."""
    random, kinds = np.random.default_rng(0), np.array([clip.kind for clip in clips])
    draws = np.empty((len(clips), 500), int)
    for kind in np.unique(kinds):
        own = np.flatnonzero(kinds == kind)
        draws[own] = random.choice(own, (len(own), draws.shape[1]))
    return float(mean_f(counts[draws, 0], clips).std())


def report(title: str, model: OnsetModel, traces: Traces) -> float:
    counts = present_counts(model, traces)
    kinds = [float(score[0]) for score in f_by_kind(counts, traces.clips).values()]
    total = f"{100 * np.mean(kinds):.1f} ± {100 * spread(counts, traces.clips):.1f}"
    print(f"| {title} | {total} |", *(f"{100 * score:.0f} |" for score in kinds), flush=True)
    return float(np.mean(kinds))


def write(name: str, model: OnsetModel) -> None:
    """Write the options that differ from the defaults, and the weights if there are any."""

    def unusual(role: str, spec: dict[str, Any], kind: str) -> dict[str, Any]:
        defaults = complete_stage(role, {"kind": kind})
        return {k: v for k, v in spec.items() if k in ("kind", "threshold") or v != defaults[k]}

    tuned, path = model.recipe, find_recipe(name)
    stages = {
        "frontend": unusual("front-end", tuned.frontend, tuned.frontend["kind"]),
        "activation": unusual("activation", tuned.activation, tuned.activation["kind"]),
        "decoder": tuned.decoder,
        "decoders": {kind: unusual("decoder", spec, kind) for kind, spec in tuned.decoders.items()},
    }
    path.write_text(recipe_yaml(read_recipe(path).model_copy(update=stages)), "utf-8")
    if find_model(name) != path:
        save_model(model, find_model(name))


def tune_model(name: str, choosing: Sequence[Clip], confirming: Sequence[Clip]) -> None:
    present = load_model(name)
    held_out = Traces(present, confirming)
    before = report(f"`{name}`, before", present, held_out)
    model = copy.deepcopy(present)
    if model.recipe.decoder == "mean":
        model.set_decoder("median", smoothing=0.01)
    present_traces = Traces(model, choosing)
    model, traces = tune_form(name, model, present_traces)
    tune_shape(model, traces)
    if traces is not present_traces:
        held_out = Traces(model, confirming)
    if report(f"`{name}`, tuned", model, held_out) < before:
        print("  not confirmed: only the other decoders are tuned")
        model, traces = present, present_traces
    tune_other_decoders(model, traces)
    write(name, model)


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+", metavar="MODEL")
    for folder in ("boeck", "singing", "drums"):
        parser.add_argument(f"--{folder}", type=Path, required=True, help="a labelled folder")
    parser.add_argument("--report", action="store_true", help="only score the confirming half")
    arguments = parser.parse_args()
    choosing, confirming = read_halves(arguments.boeck, arguments.singing, arguments.drums)
    kinds = list(dict.fromkeys(clip.kind for clip in confirming))
    print("| Model | Mean |", *(f"{kind} |" for kind in kinds))
    print("|---" * (2 + len(kinds)) + "|")
    for name in arguments.models:
        model = load_model(name)
        if model.sample_rate != RATE or (model.recipe.training and not arguments.report):
            parser.error(f"{name} is not a hand-designed model at {RATE} Hz")
        if arguments.report:
            report(f"`{name}`", model, Traces(model, confirming))
        else:
            tune_model(name, choosing, confirming)


if __name__ == "__main__":
    main()
