"""Planes of phase differences (Lacoste and Eck 2007, section 3.1.4)."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from onsetnet.frontends.base import Frontend
from onsetnet.frontends.stft import Stft


def _principal(angles: Tensor) -> Tensor:
    return torch.remainder(angles + math.pi, 2 * math.pi) - math.pi


class PhaseDifferences(Frontend):
    """A complex STFT's phase, differenced twice over time (eq. 2) or once across frequency (eq. 6).

    Values are radians in [-π, π). The three frames of eq. 2 are centred, so there is no lag.
    Phase is measured from the frame's first sample, and the lowest bin has no difference.
    """

    def __init__(self, stft: Stft, *, over_time: bool) -> None:
        span = stft.span + 2 * stft.hop if over_time else stft.span
        super().__init__(
            sample_rate=stft.sample_rate, hop=stft.hop, span=span, planes=1, bins=stft.bins
        )
        self.stft = stft
        self.over_time = over_time

    def transform(self, signal: Tensor) -> Tensor:
        parts = self.stft.transform(signal).contiguous()
        phase = torch.atan2(parts[:, 1:], parts[:, :1])
        if self.over_time:
            return _principal(phase.diff(2, 2))
        return F.pad(_principal(phase.diff(1, 3)), (1, 0))
