"""Detection from Python."""

import functools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from onsetnet.catalogue import DEFAULT_MODEL, model_names
from onsetnet.errors import InputError, UsageError
from onsetnet.frames import frame_count
from onsetnet.inference.batching import Batcher, group_by_length
from onsetnet.inference.chunks import Chunk, cut_chunks
from onsetnet.inference.devices import choose_device
from onsetnet.io.audio import Audio, audio_name, mono_blocks
from onsetnet.io.results import Analysis
from onsetnet.model import OnsetModel
from onsetnet.modelfile import load_model

CHUNK_SECONDS = 60.0
_BATCH_SECONDS = {"cpu": 30.0, "accelerator": 1200.0}
_DECODED_FRAMES = 1 << 18


class Detector:
    """Keeps a model loaded, and finds onsets in files, arrays and tensors.

    Args:
        model: A name from ``onsetnet models``, a model file, or a hand-designed model's recipe.
        decoder: A decoder other than the model's own.
        threshold, alpha: Settings of the decoder, in place of the tuned ones.
        overrides: Any other changes to the recipe, such as ``decoders.peaks.radius=0.03``.
        device: ``auto`` is CUDA, then MPS, then the CPU.
        workers: Threads that decode audio while the model runs; 0 decodes in the caller's thread.
        batch_seconds: The most audio in one batch.

    Example:
        >>> detector = Detector("conv")
        >>> times = detector("song.flac")
        >>> many = detector.detect_batch(["a.wav", "b.mp3"])
    """

    def __init__(
        self,
        model: str | Path | OnsetModel = DEFAULT_MODEL,
        *,
        decoder: str | None = None,
        threshold: float | None = None,
        alpha: float | None = None,
        overrides: Sequence[str] = (),
        device: str | torch.device = "auto",
        workers: int | None = None,
        batch_seconds: float | None = None,
    ) -> None:
        if (workers or 0) < 0 or (batch_seconds is not None and not batch_seconds > 0):
            raise UsageError("workers cannot be negative, and batch_seconds must be positive")
        self.device = choose_device(device)
        self.model = model if isinstance(model, OnsetModel) else load_model(model, overrides)
        self.model.set_decoder(decoder, threshold=threshold, alpha=alpha)
        self.model.to(self.device).eval()
        on_cpu = self.device.type == "cpu"
        batch_seconds = batch_seconds or _BATCH_SECONDS["cpu" if on_cpu else "accelerator"]
        self._batcher = Batcher(
            self.model.raw_activation,
            hop=self.model.hop,
            device=self.device,
            batch_samples=round(batch_seconds * self.model.sample_rate),
            workers=min(os.cpu_count() or 1, 2 if on_cpu else 8) if workers is None else workers,
        )

    @property
    def sample_rate(self) -> int:
        """The rate that audio is resampled to."""
        return self.model.sample_rate

    def __call__(self, audio: Audio, *, sample_rate: float | None = None) -> NDArray[np.float64]:
        """Onset times in seconds. An array or tensor needs its ``sample_rate``."""
        return self.analyse(audio, sample_rate=sample_rate).times

    def detect_batch(
        self, batch: Iterable[Audio], *, sample_rate: float | None = None
    ) -> list[NDArray[np.float64]]:
        """Onset times for each input, in order. A bad input raises; see :meth:`analyse_each`."""
        times = {}
        for index, result in self.analyse_each(batch, sample_rate=sample_rate):
            if isinstance(result, InputError):
                raise result
            times[index] = result.times
        return [times[index] for index in range(len(times))]

    def analyse(self, audio: Audio, *, sample_rate: float | None = None) -> Analysis:
        """Onset times with their strengths and the activation."""
        ((_, result),) = self.analyse_each([audio], sample_rate=sample_rate)
        if isinstance(result, InputError):
            raise result
        return result

    def analyse_each(
        self, batch: Iterable[Audio], *, sample_rate: float | None = None
    ) -> Iterator[tuple[int, Analysis | InputError]]:
        """Yield each input's index and its result or error, in the order that they finish.

        ``batch`` is read lazily, and memory does not grow with its length.
        """
        if isinstance(batch, str | os.PathLike):
            raise UsageError(f"a batch is a list of inputs; for one file, pass ['{batch}']")
        sources = ((audio_name(audio), self._chunks(audio, sample_rate)) for audio in batch)
        for recordings in self._batcher.run(sources):
            yield from ((item.index, item.error) for item in recordings if item.error)
            good = [(item, item.output) for item in recordings if item.output is not None]
            for group in group_by_length(good, lambda pair: len(pair[1]), _DECODED_FRAMES):
                analyses = self._decode(
                    [raw for _, raw in group], [item.samples for item, _ in group]
                )
                yield from zip((item.index for item, _ in group), analyses, strict=True)

    def _chunks(self, audio: Audio, sample_rate: float | None) -> Iterator[Chunk]:
        model = self.model
        return cut_chunks(
            mono_blocks(audio, model.sample_rate, sample_rate=sample_rate),
            hop=model.hop,
            frames=round(CHUNK_SECONDS * model.frontend.frame_rate),
            context=model.context,
            alignment=model.alignment,
        )

    @torch.inference_mode()
    def _decode(self, raws: list[Tensor], samples: list[int]) -> list[Analysis]:
        model = self.model
        lengths = torch.tensor(samples, device=self.device)
        padded = pad_sequence([raw if len(raw) else torch.zeros(1) for raw in raws], True)
        activations = model.finish(padded.to(self.device), lengths)
        results = zip(model.decode(activations, lengths), activations.cpu(), samples, strict=True)
        analyses = []
        for times, row, count in results:
            activation = row[: frame_count(count, model.hop)].numpy().copy()
            nearest = np.rint(times.numpy() * model.frontend.frame_rate).astype(np.intp)
            analyses.append(
                Analysis(
                    times=times.numpy(),
                    strengths=activation.take(nearest, mode="clip"),
                    activation=activation,
                    frame_rate=model.frontend.frame_rate,
                    duration=count / model.sample_rate,
                )
            )
        return analyses


@functools.lru_cache(maxsize=4)
def _shipped_detector(
    model: str, decoder: str | None, threshold: float | None, alpha: float | None, device: str
) -> Detector:
    return Detector(model, decoder=decoder, threshold=threshold, alpha=alpha, device=device)


def detect(
    audio: Audio,
    *,
    sample_rate: float | None = None,
    model: str | Path = DEFAULT_MODEL,
    decoder: str | None = None,
    threshold: float | None = None,
    alpha: float | None = None,
    device: str | torch.device = "auto",
) -> NDArray[np.float64]:
    """Onset times in seconds, for a file or for samples with their ``sample_rate``.

    The other arguments are those of :class:`Detector`.

    Example:
        >>> detect("song.flac")
        >>> detect(samples, sample_rate=44100, threshold=0.3)
    """
    # A user's model file may change between calls, so only shipped models stay loaded.
    if isinstance(model, str) and model in model_names():
        detector = _shipped_detector(model, decoder, threshold, alpha, str(device))
    else:
        detector = Detector(model, decoder=decoder, threshold=threshold, alpha=alpha, device=device)
    return detector(audio, sample_rate=sample_rate)
