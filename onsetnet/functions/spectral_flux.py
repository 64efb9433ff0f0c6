"""Spectral flux."""

from torch import Tensor

from onsetnet.frontends.base import Frontend
from onsetnet.functions.base import DetectionFunction, require_spectrum, rise


class SpectralFlux(DetectionFunction):
    """The sum over bins of each magnitude's rise: Bello et al. 2005, eq. 5, in the L1 norm."""

    def __init__(self, frontend: Frontend) -> None:
        require_spectrum(frontend, "magnitude")
        super().__init__(context=1, floor=1e-4, tail=frontend.context - 1)

    def forward(self, features: Tensor, frames: Tensor) -> Tensor:
        # The first two bins hold any constant offset.
        return rise(features[:, 0, :, 2:], 1).sum(2)
