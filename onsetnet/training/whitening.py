"""Decorrelating a network's inputs while it learns, at no cost to the trained network."""

import torch
from torch import Tensor, nn

_BLOCK = 8192


class Whitening:
    """An affine map of ``[patterns, inputs]`` that a linear layer can absorb.

    Nearby points of a spectrogram rise and fall together, so the error is a narrow valley in which
    any optimiser crawls. Directions with less than the mean variance are mostly
    noise, and are not raised further.
    """

    def __init__(self, patterns: Tensor) -> None:
        sample = patterns[:: max(1, len(patterns) // (4 * _BLOCK))]
        self.mean = sample.mean(0)
        centred = sample - self.mean
        variances, axes = torch.linalg.eigh((centred.T @ centred).double() / len(sample))
        scales = (variances.clamp(min=0.0) + variances.mean() + 1e-8).sqrt()
        self.matrix = ((axes / scales) @ axes.T).float()
        self.inverse = ((axes * scales) @ axes.T).float()

    def apply_(self, patterns: Tensor) -> Tensor:
        """Whiten in place, since the patterns may fill much of the memory."""
        for block in patterns.split(_BLOCK):
            block[:] = (block - self.mean) @ self.matrix
        return patterns

    @torch.no_grad()
    def fold(self, layer: nn.Linear) -> None:
        """Make a layer that reads whitened patterns give the same from plain ones."""
        layer.weight.copy_(layer.weight @ self.matrix.to(layer.weight))
        layer.bias.sub_(layer.weight @ self.mean.to(layer.weight))

    @torch.no_grad()
    def unfold(self, layer: nn.Linear) -> None:
        """The inverse of :meth:`fold`."""
        layer.bias.add_(layer.weight @ self.mean.to(layer.weight))
        layer.weight.copy_(layer.weight @ self.inverse.to(layer.weight))
