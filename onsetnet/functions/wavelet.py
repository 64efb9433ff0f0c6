"""The wavelet regularity modulus (Bello et al. 2005, eq. 12)."""

import torch
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor

from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend
from onsetnet.functions.base import require_samples
from onsetnet.functions.level import LevelFunction


class RegularityModulus(LevelFunction):
    """The largest modulus in each frame: the sum of Haar coefficients along one dyadic branch.

    Args:
        scales: The depth of the decomposition. ``2 ** scales`` must divide the window.
        emphasis: The paper's s. Scale j is weighted by ``2 ** (j * s)``, and j = 1 is the finest.
    """

    def __init__(
        self,
        frontend: Frontend,
        *,
        lag: NonNegativeInt = 2,
        scales: PositiveInt = 6,
        emphasis: float = -1.5,
    ) -> None:
        super().__init__(frontend, lag, floor=1e-5)
        require_samples(frontend)
        if frontend.span % 2**scales:
            raise UsageError(f"{scales} scales need a window that is a multiple of {2**scales}")
        # Each step below leaves out the orthonormal transform's factor of 1/√2.
        self.gains = [2 ** (scale * (emphasis - 0.5)) for scale in range(1, scales + 1)]

    def level(self, features: Tensor) -> Tensor:
        sums = features[:, 0]
        best = torch.zeros(0)
        for scale, gain in enumerate(self.gains):
            even, odd = sums[:, :, 0::2], sums[:, :, 1::2]
            detail = (even - odd).abs_().mul_(gain)
            if scale > 0:
                detail += torch.maximum(best[:, :, 0::2], best[:, :, 1::2])
            best, sums = detail, even + odd
        return best.amax(2)
