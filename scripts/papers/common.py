"""What the reproductions share: the authors' own labels, and a spread over files."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from onsetnet.evaluation.scores import Score
from onsetnet.io.datasets import LabelledFile

# Hits, detections and references, along the last axis.
Counts = NDArray[np.int64]


def add_labels_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--labels", type=Path, metavar="DIR", help="the authors' own labels, as NAME.onsets"
    )


def relabelled(file: LabelledFile, folder: Path | None, name: str | None = None) -> LabelledFile:
    """``file`` with the labels that ``folder`` has for it. No folder changes nothing."""
    if folder is None:
        return file
    path = folder / f"{name or file.audio.stem}.onsets"
    if not path.is_file():
        raise SystemExit(f"{path}: no such file")
    return replace(file, labels=path)


def as_counts(scores: Sequence[Score]) -> Counts:
    return np.array([(score.hits, score.detections, score.references) for score in scores])


def f_percent(counts: Counts) -> NDArray[np.float64]:
    return 200 * counts[..., 0] / np.maximum(counts[..., 1] + counts[..., 2], 1)


def with_spread(statistic: Callable[..., float], *counts: Counts, sign: str = "") -> str:
    """A statistic of ``[files, ...]`` counts once pooled, ± its deviation over redrawn files."""
    draws = np.random.default_rng(0).integers(len(counts[0]), size=(1000, len(counts[0])))
    values = [statistic(*(part[draw].sum(0) for part in counts)) for draw in draws]
    return f"{statistic(*(part.sum(0) for part in counts)):{sign}.1f} ± {np.std(values):.1f}"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*cells: object) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")
