"""Scoring and timing several models on the same labelled recordings."""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from onsetnet.errors import InputError
from onsetnet.evaluation.scores import Score, pool, score_onsets
from onsetnet.inference.detector import Detector
from onsetnet.io.audio import open_source, read_mono
from onsetnet.io.datasets import LabelledFile
from onsetnet.io.decoding import Samples
from onsetnet.io.labels import NO_OPTIONS, LabelOptions, check_inside, read_labels


@dataclass
class Entry:
    """One model's score for each file, and the time that it took over them all."""

    name: str
    scores: list[Score] = field(default_factory=list)
    seconds: float = 0.0


@dataclass
class Ranking:
    """Models by falling F-measure, on ``duration`` seconds of audio. No model scored a failure."""

    entries: list[Entry]
    duration: float = 0.0
    failures: list[InputError] = field(default_factory=list)


def rank_models(
    detectors: Mapping[str, Detector],
    files: Iterable[LabelledFile],
    *,
    window: float,
    merge: float,
    labels: LabelOptions = NO_OPTIONS,
    advance: Callable[[], None] = lambda: None,
) -> Ranking:
    """Run each detector on each file. A file is decoded once, and that is not timed."""
    for detector in detectors.values():
        # The first call pays for imports and compilation.
        detector(np.sin(np.arange(44100.0) ** 2), sample_rate=44100)
    ranking = Ranking([Entry(name) for name in detectors])
    for file in files:
        try:
            references = read_labels(file.labels, labels)
            with open_source(file.audio) as stream:
                rate = stream.sample_rate
            samples = read_mono(file.audio, rate)
            check_inside(references, len(samples) / rate, file.labels)
            runs = [_timed(detector, samples, rate) for detector in detectors.values()]
        except InputError as error:
            ranking.failures.append(error)
        else:
            ranking.duration += len(samples) / rate
            for entry, (times, seconds) in zip(ranking.entries, runs, strict=True):
                entry.scores.append(score_onsets(references, times, window=window, merge=merge))
                entry.seconds += seconds
        advance()
    ranking.entries.sort(key=lambda entry: -pool(entry.scores).f_measure)
    return ranking


def _timed(detector: Detector, samples: Samples, rate: int) -> tuple[NDArray[np.float64], float]:
    start = time.perf_counter()
    times = detector(samples, sample_rate=rate)
    return times, time.perf_counter() - start
