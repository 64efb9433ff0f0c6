"""Peaks that stand above the local mean (Degara et al. 2011, eqs. 1–2)."""

import torch.nn.functional as F
from pydantic import NonNegativeFloat, PositiveFloat
from torch import Tensor

from onsetnet.decoders.base import Decoder, local_maxima, peak_offsets


def peak_heights(activation: Tensor, frames: Tensor, radius: int, before: int) -> Tensor:
    """The height of each peak over its local mean, and 0 elsewhere (eqs. 1–3)."""
    # Zeros count beyond the file, which lets a peak in the first frame stand out.
    means = F.avg_pool1d(F.pad(activation, (before, radius)), before + radius + 1, 1)
    normalised = activation - means
    return normalised.relu() * local_maxima(normalised, frames, radius)


class Mean(Decoder):
    """An onset at each peak that is at least ``threshold`` above the local mean.

    Args:
        threshold: The paper's δ. Hand-designed functions come scaled to a maximum of 1, and a
            network's probabilities are taken as they are.
        radius: The paper's w. A peak is highest within it, and the mean reaches this far ahead.
        before: The paper's m·w: how far the mean reaches back.
    """

    def __init__(
        self,
        frame_rate: float,
        *,
        threshold: NonNegativeFloat = 0.1,
        radius: PositiveFloat = 0.03,
        before: NonNegativeFloat = 0.09,
    ) -> None:
        super().__init__()
        self.threshold = threshold
        self.radius = max(1, round(radius * frame_rate))
        self.before = round(before * frame_rate)

    def forward(self, activation: Tensor, frames: Tensor) -> tuple[Tensor, Tensor]:
        heights = peak_heights(activation, frames, self.radius, self.before)
        return (heights > 0) & (heights >= self.threshold), peak_offsets(activation)
