"""The two halves of detection: from audio to traces, and from traces to onsets."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from onsetnet.core.frames import frame_count, frame_counts
from onsetnet.errors import InputError
from onsetnet.inference.batching import Batcher, Recording, group_by_length
from onsetnet.inference.chunks import Chunk, cut_chunks
from onsetnet.inference.controls import Controls
from onsetnet.io.activations import Trace
from onsetnet.io.audio import Audio, as_mono, audio_name, open_source
from onsetnet.io.decoding import Samples
from onsetnet.io.results import Analysis
from onsetnet.models.pipeline import OnsetModel

CHUNK_SECONDS = 60.0
_DECODED_FRAMES = 1 << 18


class Tracer:
    """Runs a model's front-end and activation over recordings, in chunks and batches.

    Attributes:
        with_power: Whether traces get their ``power``.
        on_progress: Called for each block that is read, so that a hang can be told from slow work.
    """

    def __init__(
        self,
        model: OnsetModel,
        controls: Controls,
        *,
        device: torch.device,
        half: bool,
        batch_seconds: float,
        workers: int,
    ) -> None:
        self.model = model
        self.controls = controls
        self.device = device
        self.half = half
        self.with_power = controls.need_power
        self.on_progress: Callable[[], None] = lambda: None
        # A time range is widened by the model's context, or its start would sound like an onset.
        margin = model.context + round(0.1 * model.frontend.frame_rate)
        first = max(0, math.floor(controls.start * model.frontend.frame_rate) - margin)
        self.first_frame = first - first % model.alignment
        self.stop_sample = None
        if controls.end is not None:
            self.stop_sample = math.ceil(controls.end * model.sample_rate) + margin * model.hop
        self.batcher = Batcher(
            self._framewise,
            hop=model.hop,
            device=device,
            batch_samples=round(batch_seconds * model.sample_rate),
            workers=workers,
        )

    def run(
        self, batch: Iterable[Audio], sample_rate: float | None
    ) -> Iterator[dict[int, Trace | InputError]]:
        """Yield traces and errors by index, in groups as they finish."""
        rates: dict[int, int] = {}
        sources = (
            (audio_name(audio), self._chunks(audio, sample_rate, index, rates))
            for index, audio in enumerate(batch)
        )
        for recordings in self.batcher.run(sources):
            source_rates = {item.index: rates.pop(item.index, 0) for item in recordings}
            results: dict[int, Trace | InputError] = {
                item.index: item.error for item in recordings if item.error
            }
            good = [item for item in recordings if not item.error]
            for group in group_by_length(
                good, lambda item: item.samples, _DECODED_FRAMES * self.model.hop
            ):
                results |= self._finish(group, source_rates)
            yield results

    def _chunks(
        self, audio: Audio, sample_rate: float | None, index: int, rates: dict[int, int]
    ) -> Iterator[Chunk]:
        model, channel = self.model, self.controls.channel
        frames = round(CHUNK_SECONDS * model.frontend.frame_rate)
        # Context is computed twice, so a long one is worth fewer borders.
        if model.context > frames / 12:
            frames *= 2
        with open_source(audio, sample_rate) as stream:
            rates[index] = stream.sample_rate
            if channel is not None and channel >= stream.channels:
                raise InputError(
                    f"{audio_name(audio)}: no channel {channel}; "
                    f"it has {stream.channels}, counted from 0"
                )
            yield from cut_chunks(
                self._in_range(as_mono(stream, model.sample_rate, channel), audio_name(audio)),
                hop=model.hop,
                frames=frames,
                context=model.context,
                alignment=model.alignment,
            )

    def _in_range(self, blocks: Iterator[Samples], name: str) -> Iterator[Samples]:
        first, stop, position = self.first_frame * self.model.hop, self.stop_sample, 0
        for block in blocks:
            self.on_progress()
            if position + len(block) > first:
                yield block[max(0, first - position) : None if stop is None else stop - position]
            position += len(block)
            if stop is not None and position >= stop:
                return
        if (seconds := position / self.model.sample_rate) < self.controls.start:
            raise InputError(f"{name}: it ends at {seconds:.3f} s, before the range starts")

    def _framewise(self, waveforms: Tensor, lengths: Tensor) -> Tensor:
        """``[batch, 1 or 2, time]``: the raw activation, and the power if it is wanted."""
        model, hop = self.model, self.model.hop
        if self.half:
            # The front-end's powers span more than half precision can hold.
            features = model.frontend(waveforms, lengths)
            with torch.autocast(self.device.type, torch.float16):
                raw = model.activation(features, frame_counts(lengths, hop)).float()
        else:
            raw = model.raw_activation(waveforms, lengths)
        if not self.with_power:
            return raw[:, None]
        power = F.pad(waveforms.square(), (hop, hop - 1)).unfold(1, 2 * hop, hop).mean(2)
        return torch.stack([raw, power], 1)

    @torch.inference_mode()
    def _finish(self, group: list[Recording], rates: dict[int, int]) -> dict[int, Trace]:
        outputs = [
            i.output if i.output is not None and i.samples else torch.zeros(2, 0) for i in group
        ]
        lengths = torch.tensor([item.samples for item in group], device=self.device)
        raws = _padded([output[0] for output in outputs]).to(self.device)
        activations = self.model.finish(raws, lengths).cpu()
        return {
            item.index: Trace(
                activation=row[: frame_count(item.samples, self.model.hop)].numpy().copy(),
                power=output[1].numpy().copy() if self.with_power else None,
                first_frame=self.first_frame,
                samples=item.samples,
                source_rate=rates[item.index],
            )
            for item, output, row in zip(group, outputs, activations, strict=True)
        }


@torch.inference_mode()
def decode_traces(
    model: OnsetModel, traces: Sequence[Trace], controls: Controls, device: torch.device
) -> list[Analysis]:
    """Run the model's decoder over whole traces, in batches, and apply the controls."""
    analyses = {}
    for group in group_by_length(
        range(len(traces)), lambda i: len(traces[i].activation), _DECODED_FRAMES
    ):
        activations = _padded([torch.from_numpy(traces[i].activation) for i in group])
        lengths = torch.tensor([traces[i].samples for i in group], device=device)
        for index, times in zip(group, model.decode(activations.to(device), lengths), strict=True):
            analyses[index] = _analysis(model, traces[index], times.numpy(), controls, device)
    return [analyses[index] for index in range(len(traces))]


def _analysis(
    model: OnsetModel, trace: Trace, times: np.ndarray, controls: Controls, device: torch.device
) -> Analysis:
    frame_rate = model.frontend.frame_rate
    origin = trace.first_frame / frame_rate
    duration = trace.samples / model.sample_rate
    kept, moved = controls.apply(
        times + origin, trace.power, origin=origin, frame_rate=frame_rate, end=origin + duration
    )
    return Analysis(
        times=moved,
        strengths=trace.activation.take(np.rint(times[kept] * frame_rate).astype(int), mode="clip"),
        activation=trace.activation,
        frame_rate=frame_rate,
        start=origin,
        duration=duration,
        sample_rate=trace.source_rate,
        _describe=functools.partial(_describe, model.decoder, trace.activation, device)
        if hasattr(model.decoder, "describe")
        else None,
    )


def _describe(decoder: Any, activation: np.ndarray, device: torch.device) -> list[dict[str, Any]]:
    parts: list[dict[str, Any]] = decoder.describe(torch.from_numpy(activation).to(device))
    return parts


def _padded(rows: list[Tensor]) -> Tensor:
    """Stages are never handed a batch without frames."""
    return pad_sequence([row if len(row) else torch.zeros(1) for row in rows], batch_first=True)
