"""Table II and Figs. 8, 9 and 11 of Degara et al. 2011, on the paper's 13 excerpts.

    python scripts/papers/reproduce_degara.py DEGARA13 --figures docs/images

As in the paper, δ and α are swept on the files that are scored, and no reference is merged.
"""

import argparse
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn.utils.rnn import pad_sequence

from onsetnet import Detector, InputError
from onsetnet.decoders.rhythm.intervals import TEMPLATES
from onsetnet.errors import import_extra
from onsetnet.evaluation.labelled import analyse_labelled
from onsetnet.evaluation.scores import Score, pool, score_onsets
from onsetnet.evaluation.search import as_activation
from onsetnet.io.datasets import read_labelled_folder

# Each file's score, at each value of δ or α.
Sweep = dict[float, list[Score]]

MODELS = ("complex-domain", "spectral-flux", "rtfi")
DELTAS = [*np.arange(0, 0.2, 0.01), *np.arange(0.2, 1, 0.1)]
ALPHAS = [*np.arange(0.05, 0.75, 0.05), 0.8, 0.9, 0.98]
MEAN = {"radius": 0.03, "before": 0.09}
RHYTHM = MEAN | {"threshold": 0, "floor": 0, "beta": 18, "follow_tempo": False}
# Not in RHYTHM, because set_decoder takes None to mean no change.
ONE_TEMPLATE = "decoders.rhythm.template_span=null"


class Experiment:
    """One detection function on all files, in the order of their names."""

    def __init__(self, name: str, data: Path) -> None:
        detector = Detector(name, overrides=[ONE_TEMPLATE], device="cpu", workers=0)
        self.model = detector.model
        files = {}
        for result in analyse_labelled(detector, read_labelled_folder(data).pairs):
            if isinstance(result, InputError):
                raise result
            files[result.file.name] = as_activation(result, detector.sample_rate)
        self.files = dict(sorted(files.items()))

    @torch.inference_mode()
    def sweep(self, decoder: str, **options: Any) -> Sweep:
        files = list(self.files.values())
        batch = pad_sequence([file.activation for file in files], batch_first=True)
        lengths = torch.tensor([file.samples for file in files])
        option, values = ("threshold", DELTAS) if decoder == "mean" else ("alpha", ALPHAS)
        scores = {}
        for value in np.round(values, 2).tolist():
            self.model.set_decoder(decoder, **options, **{option: value})
            found = zip(files, self.model.decode(batch, lengths), strict=True)
            scores[value] = [score_onsets(file.references, times.numpy()) for file, times in found]
        return scores

    def rhythm(self, tempo: str = "davies", templates: list[list[float]] = TEMPLATES) -> Sweep:
        return self.sweep("rhythm", tempo=tempo, templates=templates, **RHYTHM)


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
    parser.add_argument("--figures", type=Path, metavar="DIR", help="write the figures here")
    arguments = parser.parse_args()

    print("| Function | mean | rhythm, davies | gain | rhythm, ellis |\n|---|---|---|---|---|")
    experiments = {name: Experiment(name, arguments.data) for name in MODELS}
    results, by_ellis = {}, {}
    for name, experiment in experiments.items():
        by_ellis[name] = experiment.rhythm("ellis")
        results[name] = {"mean": experiment.sweep("mean", **MEAN), "rhythm": experiment.rhythm()}
        (plain, delta), (rhythmic, alpha) = map(best, results[name].values())
        print(
            f"| {name} | {plain:.3f} (δ {delta:g}) | {rhythmic:.3f} (α {alpha:g}) "
            f"| {100 * (rhythmic - plain):+.1f} | {best(by_ellis[name])[0]:.3f} |",
            flush=True,
        )

    experiment, (mean, rhythm) = experiments[MODELS[0]], results[MODELS[0]].values()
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
        draw(arguments.figures, results, by_ellis[MODELS[0]], oracle)


if __name__ == "__main__":
    main()
