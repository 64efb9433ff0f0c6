"""Onsets from audio that arrives in blocks."""

from collections import deque
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onsetnet.core.frames import frame_count
from onsetnet.core.torch_settings import standard_settings
from onsetnet.decoders.peaks import Peaks
from onsetnet.errors import UsageError
from onsetnet.frontends.mel import MultiResolutionMel
from onsetnet.inference.live.channels import Layout, LiveMixer
from onsetnet.inference.live.framewise import FramewiseConv, FramewiseMel
from onsetnet.inference.live.resampler import LiveResampler
from onsetnet.io.audio import MAX_CHANNELS, SAMPLE_RATES, as_array
from onsetnet.io.decoding import BLOCK_FRAMES, Samples
from onsetnet.io.decoding.stream import as_float, check_samples
from onsetnet.models.files import load_model
from onsetnet.networks.conv import ConvNet

# Several channels are mixed in steps of this length.
_MIX_SECONDS = 0.0015


class OnsetStream:
    """Finds onsets as audio arrives, on the CPU. The result does not depend on the block size.

    Args:
        channels: How many there are. Needed only for blocks of a few samples, whose shape does
            not tell.

    Attributes:
        latency: The most seconds of audio that follow an onset's time before it is reported.

    Example:
        >>> stream = OnsetStream(44100)
        >>> for block in blocks:
        ...     print(stream.push(block))
        >>> print(stream.finish())
    """

    @standard_settings()
    def __init__(
        self,
        sample_rate: int,
        *,
        channels: int | None = None,
        model: str | Path = "conv-causal",
        threshold: float | None = None,
    ) -> None:
        if sample_rate not in SAMPLE_RATES:
            raise UsageError(f"the sample rate must be {SAMPLE_RATES[0]} to {SAMPLE_RATES[-1]} Hz")
        if channels is not None and channels not in range(1, MAX_CHANNELS + 1):
            raise UsageError(f"channels must be 1 to {MAX_CHANNELS}")
        loaded = load_model(model)
        loaded.set_decoder("peaks", threshold=threshold)
        frontend, network, peaks = loaded.frontend, loaded.activation, loaded.decoder
        causal = isinstance(network, ConvNet) and network.causal
        if not causal or not isinstance(frontend, MultiResolutionMel):
            raise UsageError(f"{model} looks ahead; live use needs a model such as conv-causal")
        assert isinstance(network, ConvNet) and isinstance(peaks, Peaks)
        self._sample_rate, self._rate, self._hop = int(sample_rate), loaded.sample_rate, loaded.hop
        self._features, self._network = FramewiseMel(frontend), FramewiseConv(network, frontend)
        self._peaks = peaks
        self._recent = deque([0.0] * (peaks.radius + peaks.ahead), peaks.radius + peaks.ahead + 1)
        self._resampler = None
        self.latency = (frontend.lookahead + (peaks.ahead + 0.5) * self._hop) / self._rate
        if sample_rate != self._rate:
            self._resampler = LiveResampler(self._sample_rate, self._rate)
            self.latency += (self._resampler.reach + 1) / sample_rate
        self._layout, self._mixer = Layout(channels), LiveMixer(round(_MIX_SECONDS * sample_rate))
        if channels != 1:
            self.latency += (self._mixer.step - 1) / sample_rate
        self._held = np.zeros(0, np.float32)
        self._received = self._frames = 0
        self._last_sample = 0.0
        self._finished = False

    def push(self, block: ArrayLike) -> NDArray[np.float64]:
        """Take samples, with channels first or last, and return the onsets now known.

        Times are seconds from the start of the stream. Channels are mixed as those of a file are.
        """
        if self._finished:
            raise UsageError("this stream has finished; make a new one")
        array = as_array(block, "a block")
        if not array.size:
            return np.zeros(0)
        samples = as_float(self._layout.channels_last(array))
        check_samples("the stream", samples, self._received / self._sample_rate, self._sample_rate)
        self._received += len(samples)
        starts = range(0, len(samples), BLOCK_FRAMES)
        mixes = (self._mixer.push(samples[start : start + BLOCK_FRAMES]) for start in starts)
        return np.array([time for mix in mixes for time in self._advance(mix)])

    def finish(self) -> NDArray[np.float64]:
        """End the stream, and return the onsets in its last moments."""
        if self._finished or not self._received:
            self._finished = True
            return np.zeros(0)
        self._finished = True
        length = -(-self._received * self._rate // self._sample_rate)
        times = self._advance(self._mixer.flush())
        tail = np.full(round(2 * self.latency * self._sample_rate), self._last_sample, np.float32)
        times += self._advance(tail, frame_count(length, self._hop))
        for _ in range(self._peaks.ahead):
            times += self._decide(0.0)
        return np.minimum(times, (length - 1) / self._rate)

    def _advance(self, samples: Samples, last_frame: float = np.inf) -> list[float]:
        if not len(samples):
            return []
        self._last_sample = float(samples[-1])
        if self._resampler is not None:
            samples = self._resampler.push(samples)
        if not len(self._held) and len(samples):
            self._held = np.full(self._features.before, samples[0])
        self._held = np.concatenate([self._held, samples])
        times = []
        while len(self._held) >= self._features.size and self._frames < last_frame:
            times += self._decide(self._network(self._features(self._held[: self._features.size])))
            self._held = self._held[self._hop :]
        return times

    def _decide(self, activation: float) -> list[float]:
        """The :class:`Peaks` decoder, for the one frame that ``activation`` settles.

        It is written again for the reason that :mod:`framewise` gives.
        """
        self._recent.append(activation)
        self._frames += 1
        values, radius = list(self._recent), self._peaks.radius
        before, peak, after = values[radius - 1 : radius + 2]
        if peak < self._peaks.threshold or peak <= max(values[:radius]) or peak < max(values):
            return []
        frame = (
            self._frames
            - 1
            - self._peaks.ahead
            + 0.5 * (after - before) / (2 * peak - before - after)
        )
        return [max(0.0, frame * self._hop / self._rate)]
