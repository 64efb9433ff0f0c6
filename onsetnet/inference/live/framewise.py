"""A causal ``conv`` model, one frame at a time.

The torch modules remain the one definition: every weight, window, filter and shape here is read
from them. Only their arithmetic is written again, since they cannot keep up with live input at a
fair cost. They hold no state, so each new frame would mean computing its whole context again, and
on so little data torch spends longer dispatching than computing. Tests hold the two to one result.
"""

import math
from collections import deque
from typing import Any

import numpy as np
import torch

from onsetnet.frontends.mel import MultiResolutionMel
from onsetnet.io.decoding import Samples
from onsetnet.networks.conv import ConvNet


class FramewiseMel:
    """Takes the samples from ``span // 2`` before a frame's centre to its lookahead."""

    def __init__(self, frontend: MultiResolutionMel) -> None:
        self.before, self.size = frontend.span // 2, frontend.span // 2 + frontend.lookahead
        self.floor, self.halvings = frontend.power_floor, frontend.halvings
        self.taps = frontend.halver.matrix[: frontend.halver.taps, 0].numpy().copy()
        resolutions: list[Any] = list(frontend.resolutions)
        self.window = resolutions[0].weights.numpy()
        self.places = [slice(part.offset, part.offset + part.size) for part in resolutions]
        self.filters = [part.filters.matrix[::2].numpy().copy() for part in resolutions]
        self.bands = frontend.bins

    def __call__(self, samples: Samples) -> Samples:
        """``[bands, planes]``"""
        frames = [samples[self.places[0]]]
        for place in self.places[1:]:
            for _ in range(self.halvings):
                samples = np.correlate(samples, self.taps)[::2]
            frames.append(samples[place])
        spectra = np.fft.rfft(np.array(frames) * self.window)
        powers = spectra.real**2 + spectra.imag**2
        planes = np.empty((self.bands, len(frames)), np.float32)
        for index, filters in enumerate(self.filters):
            planes[: filters.shape[1], index:] = (powers[index] @ filters)[:, None]
        return np.log(planes + self.floor)


class _FramewiseLayer:
    """A layer and the past frames that it still needs. Frames are ``[bands, channels]``."""

    def __init__(self, layer: Any, bands: int) -> None:
        with torch.no_grad():
            weight, bias = layer.folded()
        outputs, inputs, height, frames = weight.shape
        self.matrix = weight.permute(3, 2, 1, 0).reshape(-1, outputs).numpy().copy()
        self.bias = bias.numpy()
        padding = layer.padding[0]
        self.past = np.zeros((2 * layer.trim + 1, bands + 2 * padding, inputs), np.float32)
        self.inside = slice(padding, padding + bands)
        places = np.arange(self.past.size).reshape(self.past.shape)[:: layer.dilation[1]]
        starts = range(0, bands + 2 * padding - height + 1, layer.stride[0])
        self.patches = np.array(
            [places[:frames, start : start + height].ravel() for start in starts]
        )

    def __call__(self, frame: Samples) -> Samples:
        self.past[:-1] = self.past[1:]
        self.past[-1, self.inside] = frame
        return np.maximum(self.past.take(self.patches) @ self.matrix + self.bias, 0)


class FramewiseConv:
    """Takes one frame of features, and gives that frame's probability of an onset."""

    def __init__(self, network: ConvNet, frontend: MultiResolutionMel) -> None:
        level = network.level
        self.range, self.quietest = level.range, level.quietest
        self.levels: deque[float] = deque(maxlen=level.radius + 1)
        self.maxima: deque[float] = deque(maxlen=level.smoothing + 1)
        self.stem, bands = [], frontend.bins
        for layer in [*network.stem, network.project]:
            self.stem.append(_FramewiseLayer(layer, bands))
            bands = len(self.stem[-1].patches)
        self.blocks = [_FramewiseLayer(block, 1) for block in network.blocks]
        self.head, self.bias = network.head.weight[0].numpy(), float(network.head.bias)
        for _ in range(network.silence[0]):
            self._probability(np.zeros((frontend.bins, frontend.planes), np.float32))

    def __call__(self, features: Samples) -> float:
        self.levels.append(max(float(features.max()), self.quietest))
        self.maxima.append(max(self.levels))
        reference = max(self.maxima[-1], sum(self.maxima) / len(self.maxima))
        return self._probability(np.maximum(features - (reference - self.range), 0) / self.range)

    def _probability(self, x: Samples) -> float:
        for layer in self.stem:
            x = layer(x)
        for block in self.blocks:
            x = x + block(x)
        return 0.5 + 0.5 * math.tanh(0.5 * (float(x[0] @ self.head) + self.bias))
