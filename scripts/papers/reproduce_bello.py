"""Fig. 7 of Bello et al. 2005, and the paper's other options, on the paper's own recordings.

    python scripts/papers/reproduce_bello.py BOECK --figure docs/images/bello-fig7.png

As in the paper, δ is swept on the files that are scored, so these are best cases.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

from onsetnet.errors import import_extra
from onsetnet.evaluation.scores import Score
from onsetnet.evaluation.tuning import LabelledActivation, sweep
from onsetnet.inference.detector import Detector
from onsetnet.io.audio import read_mono
from onsetnet.io.datasets import read_labelled_folder
from onsetnet.io.decoding import Samples
from onsetnet.io.labels import read_labels

Recordings = list[tuple[Samples, NDArray[np.float64]]]
Point = tuple[float, float]

RATE = 22050
THRESHOLDS = [0.0, *np.geomspace(0.001, 0.9, 30)]
# For each model: the paper's optimal point as (true %, false %), and what restores its equation.
PAPER = {
    "ica-surprise": ((90.6, 4.7), ["activation.lag=0"]),
    "hfc": ((90.0, 7.0), ["activation.lag=0", "frontend.window=512"]),
    "spectral-difference": ((83.0, 4.1), ["activation.lag=1"]),
    "phase-deviation": ((81.8, 5.6), ["activation.weighting=0"]),
    "wavelet": ((79.9, 8.3), ["activation.lag=0", "activation.emphasis=0"]),
}
# The paper tuned its peak-picking for each function, so each gets the best of these.
PICKERS = [
    f"decoders.median={{standardize: {standardize}, smoothing: {smoothing}}}"
    for standardize in (True, False)
    for smoothing in (0.007, 0.014)
]
VARIANTS = {
    "`spectral-difference`, median threshold": [],
    "`spectral-difference`, fixed threshold": ["decoders.median.weight=0"],
    "`spectral-difference`, linear threshold": ["decoders.median.level=linear"],
    "`spectral-difference`, squared threshold": ["decoders.median.level=squared"],
    "`log-energy`": [],
    "`log-energy` in six bands": [
        "frontend={kind: stft}",
        "activation={kind: multi-band, function: {kind: log-energy}}",
    ],
    "`hfc`": [],
    "`hfc` of the transient part": [
        "frontend.output=complex",
        "activation={kind: transient-part, function: {kind: hfc}}",
    ],
    "`phase-deviation`": [],
    "`phase-deviation` fused with `superflux`": [
        "activation={kind: fusion, functions: [{kind: phase-deviation}, {kind: superflux}]}"
    ],
    "`change-point`, Brandt's test": [],
    "`change-point`, divergence test": ["activation.test=divergence"],
}


def scores(model: str, overrides: list[str], recordings: Recordings) -> list[Score]:
    """The score at each of THRESHOLDS."""
    detector = Detector(model, decoder="median", overrides=overrides, device="cpu", workers=0)
    files = [
        LabelledActivation(
            torch.from_numpy(detector.analyse(samples, sample_rate=RATE).activation),
            len(samples),
            labels,
        )
        for samples, labels in recordings
    ]
    return list(sweep(detector.model, files, THRESHOLDS, window=0.05, merge=0.03).values())


def curve(model: str, overrides: list[str], recordings: Recordings) -> list[Point]:
    """True positives in % of the onsets, and false positives in % of the detections."""
    found = scores(model, overrides, recordings)
    return [(100 * s.recall, 100 * (1 - s.precision)) for s in found if s.detections]


def error(point: Point) -> float:
    """The distance from all true and none false."""
    return math.dist(point, (100, 0))


def optimal(points: list[Point]) -> Point:
    """A curve's optimal point (section V-B)."""
    return min(points, key=error)


def draw(panels: dict[str, dict[str, list[Point]]], path: Path) -> None:
    figure = import_extra("matplotlib.figure", "plot").Figure((9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, (title, curves) in zip((left, right), panels.items(), strict=True):
        for index, (name, points) in enumerate(curves.items()):
            true, false = zip(*points, strict=True)
            axes.plot(false, true, color=f"C{index}", label=name)
            axes.plot(*PAPER[name][0][::-1], "*", color=f"C{index}", markersize=10)
        axes.set(title=title, xlabel="False positives (%)", xlim=(0, 40), ylim=(50, 100))
        axes.grid(alpha=0.3)
    left.set_ylabel("True positives (%)")
    right.plot([], [], "k*", label="the paper's optimal points")
    right.legend(loc="lower right")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="a labelled folder with the jpb_* files")
    parser.add_argument("--figure", type=Path, help="where to draw Fig. 7")
    arguments = parser.parse_args()
    pairs = [p for p in read_labelled_folder(arguments.data).pairs if "jpb_" in p.name]
    if not pairs:
        parser.error(f"{arguments.data} has no labelled jpb_* files")
    recordings = [(read_mono(pair.audio, RATE), read_labels(pair.labels)) for pair in pairs]

    literal = {}
    for name, (_, equation) in PAPER.items():
        curves = [curve(name, [*equation, picker], recordings) for picker in PICKERS]
        literal[name] = min(curves, key=lambda points: error(optimal(points)))
    shipped = {name: curve(name, [], recordings) for name in PAPER}
    print("| Model | Paper | The paper's equations | As shipped |\n|---|---|---|---|")
    for name, (published, _) in PAPER.items():
        points = published, optimal(literal[name]), optimal(shipped[name])
        print(f"| `{name}` |", " | ".join(f"{t:.1f} / {f:.1f}" for t, f in points), "|")
    if arguments.figure:
        draw({"The paper's equations": literal, "As shipped": shipped}, arguments.figure)

    print("\n| Variant | Best F |\n|---|---|")
    for title, overrides in VARIANTS.items():
        found = scores(title.split("`")[1], overrides, recordings)
        print(f"| {title} | {max(score.f_measure for score in found):.3f} |")


if __name__ == "__main__":
    main()
