"""The wavelet regularity modulus (Bello et al. 2005, eq. 12)."""

import torch
import torch.nn.functional as F
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor

from onsetnet.core.frames import frame_count
from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend
from onsetnet.frontends.stft import taper_window
from onsetnet.functions.base import require_samples
from onsetnet.functions.level import LevelFunction


class RegularityModulus(LevelFunction):
    """The largest modulus in each frame: the sum of Haar coefficients along one dyadic branch.

    Args:
        scales: The depth of the decomposition. ``2 ** scales`` must divide the window.
        emphasis: The paper's s. Scale j is weighted by ``2 ** (j * s)``, and j = 1 is the finest.
        residual: First remove the tonal part, as the paper does. The front-end's window then has
            to resolve partials, and only the samples of the hop at its centre are decomposed.
    """

    taper: Tensor

    def __init__(
        self,
        frontend: Frontend,
        *,
        lag: NonNegativeInt = 2,
        scales: PositiveInt = 6,
        emphasis: float = -1.5,
        residual: bool = False,
    ) -> None:
        super().__init__(frontend, lag, floor=1e-5)
        require_samples(frontend)
        if frontend.span % 2**scales:
            raise UsageError(f"{scales} scales need a window that is a multiple of {2**scales}")
        # Each step below leaves out the orthonormal transform's factor of 1/√2.
        self.gains = [2 ** (scale * (emphasis - 0.5)) for scale in range(1, scales + 1)]
        self.residual = residual
        self.kept = min(frame_count(frontend.hop, 2**scales) * 2**scales, frontend.span)
        taper = taper_window("hann", frontend.span, frontend.span)
        self.register_buffer("taper", taper / taper.max(), persistent=False)

    def without_partials(self, frames: Tensor) -> Tensor:
        """The middle of each frame, less the bins that stand out from the 31 around them."""
        spectra = torch.fft.rfft((frames - frames.mean(2, keepdim=True)) * self.taper)
        squares = torch.view_as_real(spectra).square()
        level = (squares[..., 0] + squares[..., 1] + 1e-10).log()
        sums = F.pad(level, (16, 15), "replicate").cumsum(2)
        excess = level - (sums[:, :, 31:] - sums[:, :, :-31]) / 31
        # Half is left at 6 dB over the geometric mean. A hard cut would let rounding flip bins.
        gains = torch.sigmoid(2 * (1.39 - excess))
        samples = torch.fft.irfft(spectra * gains, frames.shape[2])
        return samples.narrow(2, (frames.shape[2] - self.kept) // 2, self.kept)

    def level(self, features: Tensor) -> Tensor:
        sums = self.without_partials(features[:, 0]) if self.residual else features[:, 0]
        best = torch.zeros(0)
        for scale, gain in enumerate(self.gains):
            even, odd = sums[:, :, 0::2], sums[:, :, 1::2]
            detail = (even - odd).abs_().mul_(gain)
            if scale > 0:
                detail += torch.maximum(best[:, :, 0::2], best[:, :, 1::2])
            best, sums = detail, even + odd
        return best.amax(2)
