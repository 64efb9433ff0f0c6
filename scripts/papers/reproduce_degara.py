"""Table II and Figs. 8, 9 and 11 of Degara et al. 2011, on the paper's 13 excerpts.

    python scripts/papers/reproduce_degara.py DEGARA13 --labels ORIGINALS --figures docs/images

The first table scores the shipped recipes. In the others, as in the paper, δ and α are swept on the
files that are scored. Scores are pooled, at ±50 ms, and no reference is merged.
"""

import argparse
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import (
    Counts,
    add_labels_option,
    as_counts,
    f_percent,
    print_heading,
    print_row,
    relabelled,
    with_spread,
)
from torch.nn.utils.rnn import pad_sequence

from onsetnet import Detector, InputError
from onsetnet.decoders.rhythm.intervals import TEMPLATES
from onsetnet.errors import import_extra
from onsetnet.evaluation.labelled import analyse_labelled
from onsetnet.evaluation.scores import Score, pool, score_onsets
from onsetnet.evaluation.search import as_activation
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.io.labels import read_labels

# Each file's score, at each value of δ or α.
Sweep = dict[float, list[Score]]

PAPER_FUNCTIONS = {
    "complex-domain": ["frontend.window=1024", "activation={kind: complex-domain}"],
    "spectral-flux": ["frontend.window=1024", "activation={kind: spectral-flux}"],
    "rtfi": ["activation={kind: rtfi, margin: 0}"],
}
FULL_RATE = ["frontend.sample_rate=44100", "frontend.hop=441", "frontend.window=2048"]
# One change each: the function, its settings, the decoder's, and whether labels are the revised.
CHANGES: dict[str, tuple[str, list[str], dict[str, Any], bool]] = {
    "revised labels": ("complex-domain", [], {}, True),
    "`rectified=true`": ("complex-domain", ["activation.rectified=true"], {}, False),
    "`cut=0.2`": ("complex-domain", [], {"cut": 0.2}, False),
    "`cut=0.6`": ("complex-domain", [], {"cut": 0.6}, False),
    "`floor=0.1`": ("complex-domain", [], {"floor": 0.1}, False),
    "`beta=10`": ("complex-domain", [], {"beta": 10}, False),
    "`follow_tempo=true`": ("complex-domain", [], {"follow_tempo": True}, False),
    "at 44.1 kHz": ("complex-domain", FULL_RATE, {}, False),
    "the recipe's `cut=0.6`": ("rtfi", [], {"cut": 0.6}, False),
    "`margin=1.5`": ("rtfi", ["activation.margin=1.5"], {}, False),
    "`margin=1.5`, `cut=0.8`": ("rtfi", ["activation.margin=1.5"], {"cut": 0.8}, False),
}
DELTAS = [*np.arange(0, 0.2, 0.01), *np.arange(0.2, 1, 0.1)]
ALPHAS = [*np.arange(0.1, 0.95, 0.1), 0.98]
MEAN = {"radius": 0.03, "before": 0.09}
RHYTHM = MEAN | {"threshold": 0, "floor": 0, "beta": 18, "follow_tempo": False, "cut": 0.4}
RHYTHM |= {"tempo": "davies", "templates": TEMPLATES}
# Not in RHYTHM, because set_decoder takes None to mean no change.
ONE_TEMPLATE = "decoders.rhythm.template_span=null"


class Experiment:
    """One detection function on all files, in the order of their names."""

    def __init__(self, name: str, overrides: list[str], files: list[LabelledFile]) -> None:
        detector = Detector(name, overrides=overrides, device="cpu", workers=0)
        self.model = detector.model
        found = {}
        for result in analyse_labelled(detector, files):
            if isinstance(result, InputError):
                raise result
            found[result.file.name] = as_activation(result, detector.sample_rate)
        self.files = dict(sorted(found.items()))

    @torch.inference_mode()
    def times(self, decoder: str, **options: Any) -> list[torch.Tensor]:
        files = list(self.files.values())
        self.model.set_decoder(decoder, **options)
        batch = pad_sequence([file.activation for file in files], batch_first=True)
        return self.model.decode(batch, torch.tensor([file.samples for file in files]))

    def sweep(self, decoder: str, **options: Any) -> Sweep:
        option, values = ("threshold", DELTAS) if decoder == "mean" else ("alpha", ALPHAS)
        references = [file.references for file in self.files.values()]
        return {
            value: list(
                map(score_onsets, references, self.times(decoder, **options, **{option: value}))
            )
            for value in np.round(values, 2).tolist()
        }

    def rhythm(self, **changes: Any) -> Sweep:
        return self.sweep("rhythm", **RHYTHM | changes)


def with_original_labels(files: list[LabelledFile], folder: Path | None) -> list[LabelledFile]:
    """The first seven excerpts are Bello's, whose labels have since been revised."""
    return [
        relabelled(file, folder, f"jpb_{file.name[3:]}") if file.name < "08" else file
        for file in files
    ]


def best_counts(sweep: Sweep) -> Counts:
    return as_counts(sweep[best(sweep)[1]])


def gain(plain: Counts, rhythmic: Counts) -> str:
    return with_spread(lambda a, b: f_percent(b) - f_percent(a), plain, rhythmic, sign="+")


def print_comparison(title: str, mean: Sweep, rhythm: Sweep) -> None:
    plain, rhythmic = best_counts(mean), best_counts(rhythm)
    scores = with_spread(f_percent, plain), with_spread(f_percent, rhythmic)
    print_row(title, *scores, gain(plain, rhythmic))


def print_shipped(label_sets: dict[str, list[LabelledFile]]) -> None:
    """What ``onsetnet detect --model NAME --decoder NAME`` gives, with nothing swept."""
    print_heading("Model", "Labels", "default", "`rhythm`", "Gain", "Gain over `mean`")
    for name in PAPER_FUNCTIONS:
        experiment = Experiment(name, [], next(iter(label_sets.values())))
        found = [experiment.times(d) for d in (experiment.model.recipe.decoder, "mean", "rhythm")]
        for title, files in label_sets.items():
            references = [read_labels(file.labels) for file in files]
            own, mean, rhythm = (as_counts(list(map(score_onsets, references, t))) for t in found)
            scores = with_spread(f_percent, own), with_spread(f_percent, rhythm)
            print_row(f"`{name}`", title, *scores, gain(own, rhythm), gain(mean, rhythm))


def best(sweep: Sweep) -> tuple[float, float]:
    """The highest pooled F-measure, and the value that gives it."""
    return max((pool(scores).f_measure, value) for value, scores in sweep.items())


def template_name(template: list[float] | None) -> str:
    return ", ".join(str(Fraction(beats).limit_denominator(8)) for beats in template or [])


def draw_curves(axes: Any, title: str, sweeps: dict[str, Sweep]) -> None:
    """Precision against recall over lines of equal F-measure. A cross marks α = 0.5."""
    grid = np.linspace(0.3, 1, 50)
    levels = 2 * grid * grid[:, None] / (grid + grid[:, None])
    contours = axes.contour(grid, grid, levels, [0.6, 0.7, 0.8, 0.9], colors="0.7", linestyles=":")
    axes.clabel(contours, fontsize=7)
    for name, sweep in sweeps.items():
        points = {v: (s.recall, s.precision) for v, row in sweep.items() if (s := pool(row)).hits}
        (line,) = axes.plot(
            *zip(*points.values(), strict=True), "--" if name == "mean" else "-", label=name
        )
        if name != "mean":
            axes.plot(*points[0.5], "x", color=line.get_color())
    axes.set(title=title, xlabel="recall", ylabel="precision", xlim=(0.3, 1), ylim=(0.3, 1))
    axes.legend(loc="lower left")


def draw(folder: Path, results: dict[str, dict[str, Sweep]], ellis: Sweep, oracle: Sweep) -> None:
    figure_class = import_extra("matplotlib.figure", "plot").Figure
    figure = figure_class(figsize=(10.5, 6.4), layout="constrained")
    for (name, sweeps), (upper, lower) in zip(
        results.items(), figure.subplots(2, 3).T, strict=True
    ):
        draw_curves(upper, name, sweeps)
        for decoder, sweep in sweeps.items():
            measures = [pool(scores).f_measure for scores in sweep.values()]
            lower.plot(list(sweep), measures, "--" if decoder == "mean" else "-")
        lower.set(xlabel="δ (mean) or α (rhythm)", ylabel="F-measure", ylim=(0.3, 0.9))
    figure.savefig(folder / "degara-fig8.png", dpi=70)

    figure = figure_class(figsize=(7.4, 3.5), layout="constrained")
    mean, rhythm = results["complex-domain"].values()
    left, right = figure.subplots(1, 2)
    draw_curves(left, "Fig. 9: tempo estimators", {"mean": mean, "davies": rhythm, "ellis": ellis})
    draw_curves(
        right, "Fig. 11: template choice", {"mean": mean, "rhythm": rhythm, "oracle": oracle}
    )
    figure.savefig(folder / "degara-fig9-fig11.png", dpi=70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="a labelled folder")
    add_labels_option(parser)
    parser.add_argument("--figures", type=Path, metavar="DIR", help="write the figures here")
    arguments = parser.parse_args()

    given = sorted(read_labelled_folder(arguments.data).pairs, key=lambda file: file.name)
    files = with_original_labels(given, arguments.labels)
    print_shipped({"revised": given} | ({"original": files} if arguments.labels else {}))

    print_heading("Function", "`mean`, best δ", "`rhythm`, best α", "Gain")
    experiments, results = {}, {}
    for name, overrides in PAPER_FUNCTIONS.items():
        experiment = experiments[name] = Experiment(name, [*overrides, ONE_TEMPLATE], files)
        results[name] = {"mean": experiment.sweep("mean", **MEAN), "rhythm": experiment.rhythm()}
        print_comparison(f"`{name}`", *results[name].values())
    by_ellis = experiments["complex-domain"].rhythm(tempo="ellis")
    print_comparison("`complex-domain`, `ellis`", results["complex-domain"]["mean"], by_ellis)
    for title, (name, overrides, options, revised) in CHANGES.items():
        overrides = [*PAPER_FUNCTIONS[name], *overrides, ONE_TEMPLATE]
        experiment = Experiment(name, overrides, given if revised else files)
        mean, rhythm = experiment.sweep("mean", **MEAN), experiment.rhythm(**options)
        print_comparison(f"`{name}`, {title}", mean, rhythm)

    experiment, (mean, rhythm) = experiments["complex-domain"], results["complex-domain"].values()
    experiment.model.set_decoder("rhythm", **RHYTHM)
    used = [
        experiment.model.decoder.describe(file.activation)[0] for file in experiment.files.values()
    ]
    single = [experiment.rhythm(templates=[template]) for template in TEMPLATES]
    choices, delta, alpha = [], best(mean)[1], best(rhythm)[1]
    print("\n| File | mean | rhythm | oracle | BPM | template | oracle's |\n" + "|---" * 7 + "|")
    for index, name in enumerate(experiment.files):
        scores = [sweep[alpha][index].f_measure for sweep in single]
        choices.append(int(np.argmax(scores)))
        figures = (mean[delta][index].f_measure, rhythm[alpha][index].f_measure, max(scores))
        print(
            f"| {name} |",
            *(f"{100 * figure:.1f} |" for figure in figures),
            f"{used[index]['tempo'] or 0:.0f} | {template_name(used[index]['template'])} |",
            f"{template_name(TEMPLATES[choices[-1]])} |",
        )
    oracle = {a: [single[choice][a][i] for i, choice in enumerate(choices)] for a in rhythm}
    print(f"\nThe oracle's best pooled F-measure: {best(oracle)[0]:.3f}")
    if arguments.figures:
        arguments.figures.mkdir(parents=True, exist_ok=True)
        draw(arguments.figures, results, by_ellis, oracle)


if __name__ == "__main__":
    main()
