"""The spectral difference (Bello et al. 2005, eq. 5)."""

from pydantic import PositiveInt
from torch import Tensor

from onsetnet.frontends.base import Frontend
from onsetnet.functions.base import DetectionFunction, rise
from onsetnet.functions.spectra import audible_bins, magnitudes


class SpectralDifference(DetectionFunction):
    """The sum of the squared rises in magnitude over ``lag`` frames."""

    weights: Tensor

    def __init__(self, frontend: Frontend, *, lag: PositiveInt = 2) -> None:
        super().__init__(context=lag, floor=1e-10, tail=frontend.context)
        self.lag = lag
        self.register_buffer("weights", audible_bins(frontend), persistent=False)

    def forward(self, features: Tensor, frames: Tensor) -> Tensor:
        return rise(magnitudes(features), self.lag).square_() @ self.weights
