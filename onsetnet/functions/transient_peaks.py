"""Spectral peaks, classed by centre of gravity (Holonowicz and Herrera, section 2.1)."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend
from onsetnet.frontends.stft import taper_window
from onsetnet.functions.base import require_samples

# The paper's C_e, as a share of the window's length.
CENTRE_LIMIT = 0.1479


class TransientPeaks(nn.Module):
    """Finds the peaks of each frame's spectrum, and which of them hold their energy late.

    An attack makes peaks transient while it lies in the later part of the window. So only the
    first ``window`` samples of a frame are analysed, which puts that part at the frame's centre.

    Args:
        sensitivity: The paper's K. A peak is transient if its centre lies beyond ``K * C_e``.
        silence: The level in decibels below which a peak is not counted.

    Attributes:
        frequencies: The centre of each bin in Hz.
    """

    tapers: Tensor
    frequencies: Tensor

    def __init__(self, frontend: Frontend, window: int, sensitivity: float, silence: float) -> None:
        super().__init__()
        require_samples(frontend)
        if not 16 <= window <= frontend.span:
            raise UsageError(f"the window must lie between 16 and the front-end's {frontend.span}")
        self.window = window
        self.blocked = True
        self.limit = sensitivity * CENTRE_LIMIT
        self.silence = 10 ** (silence / 10)
        taper = taper_window("hann", window, window)
        ramp = (torch.arange(window) - window // 2) / window
        frequencies = torch.fft.rfftfreq(window, 1 / frontend.sample_rate)
        self.register_buffer("tapers", torch.stack([taper, taper * ramp]), persistent=False)
        self.register_buffer("frequencies", frequencies, persistent=False)

    def forward(self, features: Tensor, bands: Tensor) -> tuple[Tensor, Tensor]:
        """Count all peaks and transient peaks, in the ``[bins, bands]`` columns of 0 and 1."""
        frames = features[:, 0, :, : self.window].flatten(0, 1)
        # Blocks of 128 frames stay in the processor's cache.
        blocks = frames.split(128) if self.blocked and frames.is_cpu else [frames]
        counts: list[Tensor] = []
        for block in blocks:
            peaks, centres = self.centres_of_gravity(block)
            counts.append(torch.stack([peaks, peaks * _exceeds(centres, self.limit)]) @ bands)
        both = torch.cat(counts, 1).unflatten(1, [features.shape[0], features.shape[2]])
        return both[0], both[1]

    def centres_of_gravity(self, frames: Tensor) -> tuple[Tensor, Tensor]:
        """For each bin of ``[frames, window]``: 1 at a peak's top, and that peak's eq. 2."""
        frames = frames - frames.mean(1, keepdim=True)
        plain = torch.view_as_real(torch.fft.rfft(frames * self.tapers[0]))
        ramped = torch.view_as_real(torch.fft.rfft(frames * self.tapers[1]))
        # Minus the phase's derivative, times the power, is the product with the ramped transform.
        products, squares = ramped.mul_(plain), plain.square()
        moments, power = products[..., 0] + products[..., 1], squares[..., 0] + squares[..., 1]

        climbs = F.pad(power.diff(dim=1).sign_().relu_(), (1, 1))
        turns = climbs[:, 1:] - climbs[:, :-1]
        owners = turns.relu().cumsum(1).long()
        empty = torch.zeros_like(power)
        totals = empty.scatter_add(1, owners, power).add_(1e-30)
        centres = empty.scatter_add_(1, owners, moments).div_(totals).gather(1, owners)
        return turns.neg_().relu_().mul_(_exceeds(power, self.silence)), centres


def _exceeds(values: Tensor, limit: float) -> Tensor:
    """1 or 0 as floats. On the CPU this is several times faster than a comparison and a cast."""
    return (values - limit).sign_().relu_()
