"""Frames of raw samples, for methods that work in the time domain."""

from pydantic import PositiveInt
from torch import Tensor

from onsetnet.frontends.base import Frontend


class Samples(Frontend):
    """One plane whose bins are the ``window`` samples around each frame's centre."""

    def __init__(
        self, *, sample_rate: PositiveInt = 22050, hop: PositiveInt = 220, window: PositiveInt = 512
    ) -> None:
        super().__init__(sample_rate=sample_rate, hop=hop, span=window, planes=1, bins=window)
        self.block_frames = 1 << 30  # There is no arithmetic to keep in the cache.

    def transform(self, signal: Tensor) -> Tensor:
        return self.cut(signal)[:, None]
