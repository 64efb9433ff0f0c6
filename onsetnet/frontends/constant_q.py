"""The constant-Q transform (Lacoste and Eck 2007, section 3.1.3)."""

import math

import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from onsetnet.errors import UsageError
from onsetnet.frontends.banded import BandedMatrix
from onsetnet.frontends.base import Frontend
from onsetnet.frontends.stft import Output, Taper, output_planes, taper_window


class ConstantQ(Frontend):
    """Geometrically spaced bins, each analysed over Q periods of its frequency (eq. 5).

    Q periods of a bass note would blur its onset, so no window is longer than ``window``.
    Below ``Q * sample_rate / window`` Hz the bandwidth is therefore constant.

    Args:
        window: The longest window in samples.
        output: As for the STFT, but with phase measured from the frame's centre.

    Attributes:
        frequencies: The centre of each bin in Hz.
    """

    frequencies: Tensor

    def __init__(
        self,
        *,
        sample_rate: PositiveInt = 22050,
        hop: PositiveInt = 220,
        window: PositiveInt = 2048,
        bins_per_octave: PositiveInt = 24,
        min_frequency: PositiveFloat = 55.0,
        max_frequency: PositiveFloat = 10000.0,
        taper: Taper = "hann",
        output: Output = "magnitude",
    ) -> None:
        if not min_frequency <= max_frequency <= sample_rate / 2:
            raise UsageError("max_frequency must lie between min_frequency and sample_rate / 2")
        bins = math.floor(bins_per_octave * math.log2(max_frequency / min_frequency) + 1e-9) + 1
        planes = 2 if output == "complex" else 1
        super().__init__(sample_rate=sample_rate, hop=hop, span=window, planes=planes, bins=bins)
        self.output: str = output

        frequencies = min_frequency * 2 ** (torch.arange(bins).double() / bins_per_octave)
        quality = 1 / (2 ** (1 / bins_per_octave) - 1)
        lengths = (quality * sample_rate / frequencies).round().clamp(max=window)
        tapers = torch.stack([taper_window(taper, int(n), window) for n in lengths], 1)
        offsets = torch.arange(window).double() - window // 2
        angles = -2 * math.pi * offsets[:, None] * frequencies / sample_rate
        kernels = torch.stack([tapers * angles.cos(), tapers * angles.sin()], 2)
        self.kernels = BandedMatrix(kernels.flatten(1).float(), 96)
        self.register_buffer("frequencies", frequencies.float(), persistent=False)

    def transform(self, signal: Tensor) -> Tensor:
        parts = self.kernels(self.cut(signal).contiguous())
        return output_planes(parts.unflatten(2, [self.bins, 2]), self.output)
