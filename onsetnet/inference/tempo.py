"""Tempo from Python."""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from onsetnet.core.torch_settings import standard_settings, with_standard_settings
from onsetnet.errors import InputError, UsageError
from onsetnet.inference.batching import Batcher, group_by_length
from onsetnet.inference.chunks import Chunk, cut_chunks
from onsetnet.inference.controls import Controls
from onsetnet.inference.devices import choose_device
from onsetnet.inference.tracing import CHUNK_SECONDS
from onsetnet.io.audio import Audio, audio_name, mono_blocks
from onsetnet.tempo import Method, Periodicity, Split
from onsetnet.tempo.alonso import Alonso
from onsetnet.tempo.base import TempoEstimator
from onsetnet.tempo.estimators import ESTIMATORS
from onsetnet.tempo.profiles import AlonsoProfile, DaviesProfile, EllisProfile, Profile

_BATCH_SECONDS = {"cpu": 30, "accelerator": 1200}
_ESTIMATED_FRAMES = 1 << 17


@dataclass(frozen=True, kw_only=True)
class Tempo:
    """The tempo of one recording, in beats per minute.

    Attributes:
        second: The next strongest tempo, most often another metrical level.
        weight: The main tempo's share of the strength of the two, from 0.5 to 1.
        times, curve: Seconds, and the main tempo from each of them until the next.
    """

    main: float
    second: float
    weight: float
    times: NDArray[np.float64]
    curve: NDArray[np.float64]


class TempoFinder:
    """Runs one tempo method over many recordings. The arguments are :func:`estimate_tempo`'s."""

    @standard_settings()
    def __init__(
        self,
        method: Method = "alonso",
        *,
        split: Split | None = None,
        periodicity: Periodicity | None = None,
        track: int | None = None,
        device: str | torch.device = "auto",
        workers: int = 2,
    ) -> None:
        for name, value, kind in (
            ("tempo method", method, Method),
            ("split", split or "none", Split),
            ("periodicity", periodicity or "sum", Periodicity),
        ):
            if value not in get_args(kind):
                raise UsageError(
                    f"unknown {name} '{value}'; choose from {', '.join(get_args(kind))}"
                )
        self.track = Controls(track=track).track
        self.device = choose_device(device)
        self.profile: Profile
        self.estimator: TempoEstimator
        if method == "alonso":
            self.profile = AlonsoProfile(split or "subspace")
            self.estimator = Alonso(self.profile.frontend.frame_rate, periodicity or "sum")
        elif split or periodicity:
            raise UsageError(f"split and periodicity are options of alonso, not of {method}")
        else:
            self.profile = DaviesProfile() if method == "davies" else EllisProfile()
            self.estimator = ESTIMATORS[method](self.profile.frontend.frame_rate)
        self.estimator.to(self.device)
        seconds = _BATCH_SECONDS["cpu" if self.device.type == "cpu" else "accelerator"]
        self.batcher = Batcher(
            self.profile.to(self.device),
            hop=self.profile.frontend.hop,
            device=self.device,
            batch_samples=seconds * self.profile.frontend.sample_rate,
            workers=workers,
        )

    def run(
        self, batch: Iterable[Audio], sample_rate: float | None = None
    ) -> Iterator[tuple[int, Tempo | InputError | None]]:
        """Yield each input's index and its tempo, ``None`` or error, as they finish."""
        return with_standard_settings(self._tempi(batch, sample_rate))

    def _tempi(
        self, batch: Iterable[Audio], sample_rate: float | None
    ) -> Generator[tuple[int, Tempo | InputError | None], None, None]:
        sources = ((audio_name(audio), self._chunks(audio, sample_rate)) for audio in batch)
        for recordings in self.batcher.run(sources):
            yield from (
                (item.index, item.error) for item in recordings if not item.samples or item.error
            )
            good = [(i.index, i.output) for i in recordings if i.output is not None and i.samples]
            for group in group_by_length(good, lambda pair: pair[1].shape[1], _ESTIMATED_FRAMES):
                indices, functions = zip(*group, strict=True)
                yield from zip(indices, self._estimate(functions), strict=True)

    def _chunks(self, audio: Audio, sample_rate: float | None) -> Iterator[Chunk]:
        frontend = self.profile.frontend
        return cut_chunks(
            mono_blocks(audio, frontend.sample_rate, sample_rate=sample_rate, track=self.track),
            hop=frontend.hop,
            frames=round(CHUNK_SECONDS * frontend.frame_rate),
            context=self.profile.context,
            alignment=self.profile.alignment,
        )

    @torch.inference_mode()
    def _estimate(self, functions: tuple[Tensor, ...]) -> list[Tempo | None]:
        counts = [function.shape[1] for function in functions]
        padded = torch.zeros(len(functions), len(functions[0]), max(counts))
        for row, function in zip(padded, functions, strict=True):
            row[:, : function.shape[1]] = function
        estimate = self.estimator(padded.to(self.device), torch.tensor(counts, device=self.device))
        results: list[Tempo | None] = []
        for count, main, second, weight, curve in zip(
            counts, *(part.tolist() for part in estimate), strict=True
        ):
            times = np.arange(0, count, self.estimator.section) / self.estimator.frame_rate
            tempo = Tempo(
                main=main,
                second=second,
                weight=weight,
                times=times,
                curve=np.array(curve[: len(times)]),
            )
            results.append(tempo if main else None)
        return results


def estimate_tempo(
    audio: Audio,
    *,
    sample_rate: float | None = None,
    method: Method = "alonso",
    split: Split | None = None,
    periodicity: Periodicity | None = None,
    track: int | None = None,
    device: str | torch.device = "auto",
) -> Tempo | None:
    """The tempo of a file, or of samples with their ``sample_rate``; ``None`` without a pulse.

    Args:
        split: How ``alonso`` parts sinusoids from noise: ``subspace`` by default.
        periodicity: How ``alonso`` measures periodicity: ``sum`` by default.
        track: An audio track of a file, counted from 0, instead of its default one.

    Example:
        >>> estimate_tempo("song.flac").main
    """
    finder = TempoFinder(
        method, split=split, periodicity=periodicity, track=track, device=device, workers=0
    )
    ((_, result),) = finder.run([audio], sample_rate)
    if isinstance(result, InputError):
        raise result
    return result
