"""A resampler that delays by about a millisecond; soxr holds back tens of them."""

import math

import numpy as np

from onsetnet.io.decoding import Samples

_ZERO_CROSSINGS = 24
_PHASES = 512


class LiveResampler:
    """Windowed-sinc interpolation. No output depends on how the input was cut into blocks."""

    def __init__(self, rate: int, target_rate: int) -> None:
        self.rate, self.target_rate = rate, target_rate
        cutoff = min(1.0, target_rate / rate)
        self.reach = math.ceil(_ZERO_CROSSINGS / cutoff * min(1.0, rate / target_rate))
        self.offsets = np.arange(1 - self.reach, self.reach + 1)
        distances = self.offsets - np.arange(_PHASES)[:, None] / _PHASES
        taps = np.sinc(cutoff * distances) * np.cos(np.pi * distances / (2 * self.reach)) ** 2
        self.taps = (taps / taps.sum(1, keepdims=True)).astype(np.float32)
        self.held = np.zeros(0, np.float32)
        self.first_held = -self.reach
        self.produced = 0

    def push(self, samples: Samples) -> Samples:
        """The output that ``samples``, which must not be empty, complete."""
        if self.first_held == -self.reach and not len(self.held):
            self.held = np.full(self.reach, samples[0])
        self.held = np.concatenate([self.held, samples])
        usable = self.first_held + len(self.held) - self.reach
        stop = max(self.produced, -(-usable * self.target_rate // self.rate))
        if stop == self.produced:
            return samples[:0]
        whole, part = np.divmod(np.arange(self.produced, stop) * self.rate, self.target_rate)
        windows = np.lib.stride_tricks.sliding_window_view(self.held, len(self.offsets))
        rows = windows[whole + 1 - self.reach - self.first_held]
        output: Samples = (rows * self.taps[part * _PHASES // self.target_rate]).sum(1)
        dropped = stop * self.rate // self.target_rate - self.reach - self.first_held
        self.held, self.first_held = self.held[dropped:], self.first_held + dropped
        self.produced = stop
        return output
