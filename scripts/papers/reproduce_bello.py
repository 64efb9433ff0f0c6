"""Fig. 7 of Bello et al. 2005, from the printed equations to the shipped forms, a change at a time.

    python scripts/papers/reproduce_bello.py BOECK --labels ORIGINALS --figure bello-fig7.png

As in the paper, δ and the smoothing are chosen on the files that are scored, at ±50 ms, and no
reference is merged. The last column checks each change on the first 6 s of the ff123_* files.
A detection matches one label at most, but in the rows "shared": the paper does not say which.
"""

import argparse
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import (
    Counts,
    add_labels_option,
    print_heading,
    print_row,
    relabelled,
    with_spread,
)
from numpy.typing import NDArray

from onsetnet.core.frames import frame_counts
from onsetnet.decoders.median import Median
from onsetnet.errors import import_extra
from onsetnet.evaluation.scores import score_onsets
from onsetnet.io.audio import read_mono
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.io.labels import read_labels
from onsetnet.models.files import load_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.training.ica import fit_ica

WINDOW = 0.05
THRESHOLDS = np.geomspace(0.008, 0.4, 24)
SMOOTHINGS = (0.007, 0.014)
# Each function's optimal point, as (true %, false %).
PAPER = {
    "hfc": (90.0, 7.0),
    "spectral-difference": (83.0, 4.1),
    "phase-deviation": (81.8, 5.6),
    "wavelet": (79.9, 8.3),
    "ica-surprise": (90.6, 4.7),
}
PRINTED = {
    "hfc": ["frontend.window=1024", "activation={kind: hfc, lag: 0}"],
    "spectral-difference": [
        "frontend.window=1024",
        "activation={kind: spectral-difference, lag: 1}",
    ],
    "phase-deviation": ["activation.weighting=0"],
    "wavelet": ["frontend.window=256", "activation={kind: wavelet, lag: 0, emphasis: 0}"],
    "ica-surprise": ["frontend.hop=220", "activation.lag=0"],
}
# Each is added to those before it.
CHANGES = {
    "hfc": {
        "magnitudes, not squares": ["activation.power=1"],
        "the rise over 20 ms": ["activation.lag=2"],
    },
    "spectral-difference": {"roots of magnitudes": ["activation.power=0.5"]},
    "phase-deviation": {"bins weighted by magnitude": ["activation.weighting=0.75"]},
    "wavelet": {
        "the residual": ["frontend.window=1024", "activation.residual=true"],
        "s = −1.5": ["activation.emphasis=-1.5"],
    },
    "ica-surprise": {
        "a hop that skips no sample": ["frontend.hop=110"],
        "the rise over 20 ms": ["activation.lag=4"],
    },
}
# What is tried on the shipped form where that falls short.
FULL_RATE = {
    "hfc": ["frontend={kind: stft, sample_rate: 44100, hop: 440, window: 2048}"],
    "ica-surprise": ["frontend.sample_rate=44100", "activation.lag=8"],
}


@functools.cache
def samples_of(audio: Path, rate: int, seconds: int | None = None) -> NDArray[np.float32]:
    return read_mono(audio, rate)[: seconds and seconds * rate].copy()


def count(labels: NDArray[np.float64], times: NDArray[np.float64], shared: bool) -> list[int]:
    """Labels found, labels, false detections, and detections. A doubled detection is false."""
    hits = score_onsets(labels, times, window=WINDOW).hits
    near = (np.abs(labels[:, None] - times) <= WINDOW).any(1).sum()
    return [near if shared else hits, len(labels), len(times) - hits, len(times)]


def curves(
    model: OnsetModel,
    files: list[LabelledFile],
    signed: bool,
    seconds: int | None = None,
    shared: bool = False,
) -> Counts:
    """``[files, smoothings, thresholds, 4]`` with the peak picker of section IV-C."""
    rate, rows = model.frontend.frame_rate, []
    pickers = [
        Median(rate, threshold=0, smoothing=smoothing, standardize=True, signed=signed)
        for smoothing in SMOOTHINGS
    ]
    for file in files:
        samples = torch.from_numpy(samples_of(file.audio, model.sample_rate, seconds))[None]
        length, labels = torch.tensor([samples.shape[1]]), read_labels(file.labels)
        activation = model.finish(model.raw_activation(samples, length), length)
        frames, labels = frame_counts(length, model.hop), labels[labels < (seconds or np.inf)]
        for picker in pickers:
            chosen, offsets = picker(activation, frames)
            values = picker.post_process(activation, frames)
            margins = (values - picker.local_level(values, frames))[chosen].numpy()
            times = (chosen.nonzero()[:, 1] + offsets[chosen]).numpy() / rate
            rows.append([count(labels, times[margins >= d], shared) for d in THRESHOLDS])
    return np.reshape(rows, (len(files), len(SMOOTHINGS), len(THRESHOLDS), 4))


def percentages(pooled: Counts) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """True positives in % of the onsets, and false positives in % of the detections."""
    found, labels, false, detections = np.moveaxis(pooled, -1, 0)
    return 100 * found / labels, 100 * false / np.maximum(detections, 1)


def optimal(pooled: Counts) -> tuple[int, ...]:
    """The place of the point nearest to all true and none false (section V-B)."""
    true, false = percentages(pooled)
    return tuple(np.unravel_index(np.hypot(100 - true, false).argmin(), true.shape))


def point_f(true: Any, false: Any) -> Any:
    return 2 * true * (100 - false) / (true + 100 - false)


def forms(name: str, files: list[LabelledFile]) -> Iterator[tuple[str, OnsetModel]]:
    overrides = list(PRINTED[name])
    yield "as printed", load_model(name, overrides)
    yield "+ a signed median", load_model(name, overrides)
    for title, change in CHANGES[name].items():
        overrides += change
        yield f"+ {title}", load_model(name, overrides)
    yield "shipped", load_model(name)
    if name == "hfc":
        yield "shipped, at 44.1 kHz", load_model(name, FULL_RATE[name])
    if name == "ica-surprise":
        for title, change in (("", []), (", at 44.1 kHz", FULL_RATE[name])):
            model = load_model(name, change)
            fit_ica(model, (samples_of(f.audio, model.sample_rate) for f in files), steps=1000)
            yield f"fitted to these recordings{title}", model


def draw(panels: dict[str, dict[str, Counts]], path: Path) -> None:
    figure = import_extra("matplotlib.figure", "plot").Figure((9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, (title, results) in zip((left, right), panels.items(), strict=True):
        for index, (name, pooled) in enumerate(results.items()):
            true, false = percentages(pooled[optimal(pooled)[0]])
            axes.plot(false, true, color=f"C{index}", label=name)
            axes.plot(*PAPER[name][::-1], "*", color=f"C{index}", markersize=10)
        axes.set(title=title, xlabel="False positives (%)", xlim=(0, 40), ylim=(50, 100))
        axes.grid(alpha=0.3)
    left.set_ylabel("True positives (%)")
    right.plot([], [], "k*", label="the paper's optimal points")
    right.legend(loc="lower right")
    figure.savefig(path, dpi=90)


def print_result(title: str, counts: Counts, others: Counts | None = None) -> None:
    pooled = counts.sum(0)
    true, false = percentages(pooled[optimal(pooled)])
    measure = with_spread(lambda drawn: point_f(*percentages(drawn[optimal(drawn)])), counts)
    other = "" if others is None else f"{np.nanmax(point_f(*percentages(others.sum(0)))):.1f}"
    print_row("", title, f"{true:.1f} / {false:.1f}", measure, other)


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the Böck set")
    add_labels_option(parser)
    parser.add_argument("--figure", type=Path, help="where to draw Fig. 7")
    arguments = parser.parse_args()
    pairs = read_labelled_folder(arguments.data).pairs
    revised, others = ([p for p in pairs if prefix in p.name] for prefix in ("jpb_", "ff123_"))
    if not revised:
        parser.error(f"{arguments.data} has no labelled jpb_* files")
    files = [relabelled(file, arguments.labels) for file in revised]

    labels = [read_labels(file.labels) for file in files]
    close = sum(int((np.diff(times) < WINDOW).sum()) for times in labels)
    print(f"{close} of {sum(map(len, labels))} labels follow another within 50 ms.")

    panels: dict[str, dict[str, Counts]] = {"as printed": {}, "shipped": {}}
    print_heading("Function", "Form", "True / false", "F", "F, other files")
    for name, point in PAPER.items():
        print_row(
            f"`{name}`", "the paper", f"{point[0]} / {point[1]}", f"{point_f(*point):.1f}", ""
        )
        for title, model in forms(name, files):
            signed = title != "as printed"
            counts = curves(model, files, signed)
            checked = others and model.sample_rate == 22050
            print_result(title, counts, curves(model, others, signed, 6) if checked else None)
            if title in panels:
                panels[title][name] = counts.sum(0)
            if title == "shipped":
                print_result("shipped, shared", curves(model, files, signed, shared=True))
            if title == "shipped" and name in FULL_RATE and arguments.labels:
                print_result("shipped, on the revised labels", curves(model, revised, signed))
    if arguments.figure:
        draw(panels, arguments.figure)


if __name__ == "__main__":
    main()
