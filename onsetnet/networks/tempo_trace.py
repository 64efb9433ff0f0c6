"""The tempo trace and rhythmicity of Lacoste and Eck 2007 (sections 3.4 and 3.5)."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from onsetnet.errors import UsageError


class TempoTrace(nn.Module):
    """How well each frame fits the intervals between the onsets around it. Differentiable.

    The tempo trace is the onset trace correlated with its own autocorrelation (eq. 19), which
    stands for the histogram of intervals in eq. 16. The histogram is scaled to sum to 1, so the
    result is a weighted mean of the onset trace. Rhythmicity is the histogram's entropy (eq. 17,
    with the missing minus sign): 1 for silence or a flat trace, and lower for a steady beat.

    So that the cost is linear and tempo may change, a histogram is taken every ``max_lag`` frames
    from the ``4 * max_lag`` around it, and the results are cross-faded. For a trace of up to
    ``max_lag`` frames that is exactly eq. 19.

    Args:
        max_lag: The longest interval, in frames.

    Attributes:
        context: How many frames on either side can change a frame's values.

    Example:
        >>> tempo, entropy = TempoTrace(max_lag=400)(torch.rand(8, 2000))
    """

    def __init__(self, max_lag: int) -> None:
        super().__init__()
        if max_lag < 1:
            raise UsageError("the tempo trace needs a longest lag of at least one frame")
        self.max_lag = max_lag
        self.context = 3 * max_lag
        self.fft_size = 1 << (5 * max_lag).bit_length()  # No lag that is kept wraps around.

    def forward(self, traces: Tensor) -> tuple[Tensor, Tensor]:
        """Map non-negative ``[..., time]``, padded with zeros, to tempo trace and entropy."""
        if traces.element_size() < 4:
            traces = traces.float()  # Sums of products overflow in half precision.
        lag, size, time = self.max_lag, self.fft_size, traces.shape[-1]
        spectra = torch.fft.rfft(F.pad(traces, (2 * lag, 3 * lag)).unfold(-1, 4 * lag, lag), size)
        autocorrelation = torch.fft.irfft(spectra * spectra.conj(), size)
        # The small count in every bin makes the histogram of silence flat.
        counts = autocorrelation[..., : lag + 1].clamp(min=0.0) + 1e-7

        shares = counts / counts.sum(-1, keepdim=True)
        entropy = -(shares * shares.log()).sum(-1, keepdim=True) / math.log(lag + 1)

        both_ways = torch.cat([counts[..., 1:].flip(-1), counts], -1)
        histogram = both_ways / both_ways.sum(-1, keepdim=True)
        tempo = torch.fft.irfft(spectra * torch.fft.rfft(histogram, size), size)
        # Lag 0 is ``lag`` places into the histogram, which delays the result by as much.
        before, after = tempo[..., 2 * lag : 3 * lag], tempo[..., 3 * lag : 4 * lag]
        return self._fade(before, after, time), self._fade(entropy, entropy, time)

    def _fade(self, before: Tensor, after: Tensor, time: int) -> Tensor:
        """Join ``[..., windows, max_lag]`` values from before and after each window's centre."""
        ramp = torch.arange(self.max_lag, device=after.device, dtype=after.dtype) / self.max_lag
        faded = after[..., :-1, :] * (1 - ramp) + before[..., 1:, :] * ramp
        return faded.flatten(-2).narrow(-1, 0, time)
