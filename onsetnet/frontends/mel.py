"""Log-mel spectrograms at several time resolutions: the default front-end."""

import torch
import torch.nn.functional as F
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn
from torchaudio.functional import melscale_fbanks

from onsetnet.errors import UsageError
from onsetnet.frontends.banded import BandedMatrix
from onsetnet.frontends.base import Frontend
from onsetnet.frontends.stft import taper_window

POWER_FLOOR = 1e-14
# The share of a halved signal's bandwidth that its low-pass filter leaves clean.
PASSBAND = 0.82
_TAPS = 49


class _Halver(nn.Module):
    """Halves the sample rate. Output ``i`` is centred on input ``2 * i + _TAPS // 2``.

    The filter runs as a matrix product over blocks, many times faster than a one-channel
    convolution.
    """

    matrix: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.taps = _TAPS
        self.step = 64
        offsets = torch.arange(_TAPS, dtype=torch.float64) - _TAPS // 2
        taps = torch.sinc(offsets / 2) * torch.kaiser_window(_TAPS, False, 6.8, dtype=torch.float64)
        columns = [F.pad(taps, (shift, self.step - 1 - shift)) for shift in range(0, self.step, 2)]
        matrix = torch.stack(columns, 1) / taps.sum()
        self.register_buffer("matrix", matrix.float(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        """The last outputs, whose filter would run past the input, are not to be used."""
        step = self.step
        blocks = F.pad(signal, (0, step)).unfold(1, step + self.taps - 1, step)
        # In two parts, since blocks that overlap would have to be copied.
        result = blocks[:, :, :step] @ self.matrix[:step]
        return result.add_(blocks[:, :, step:] @ self.matrix[step:]).flatten(1)


class _BandPowers(nn.Module):
    """The power in the lowest mel bands, for one window length."""

    weights: Tensor

    def __init__(self, size: int, hop: int, offset: int, filters: Tensor) -> None:
        super().__init__()
        self.size, self.hop, self.offset = size, hop, offset
        self.register_buffer("weights", taper_window("hann", size, size), persistent=False)
        # With a row for the real and one for the imaginary part, the product also adds the two.
        self.filters = BandedMatrix(filters.repeat_interleave(2, 0), 32)

    def forward(self, signal: Tensor, count: int) -> Tensor:
        frames = signal[:, self.offset :].unfold(1, self.size, self.hop).narrow(1, 0, count)
        parts = torch.view_as_real(torch.fft.rfft(frames * self.weights)).flatten(2)
        return self.filters(parts.square_())


class MultiResolutionMel(Frontend):
    """Natural logarithm of mel-band power, one plane for each window length.

    Plane ``p`` has a Hann window of ``window * 2**p`` samples. Long windows matter only where
    partials are close, so plane ``p`` is taken from the signal at ``1 / 2**p`` of the sample rate,
    and every transform has the same small size. The bands that this rate cannot hold repeat
    those of plane ``p - 1``.

    Args:
        lookahead: For live use. Windows are then not centred, but all end this many samples after
            the frame's centre.

    Attributes:
        native_bands: For each plane, how many of the lowest bands come from its own window.
    """

    def __init__(
        self,
        *,
        sample_rate: PositiveInt = 22050,
        hop: PositiveInt = 220,
        window: PositiveInt = 512,
        planes: PositiveInt = 3,
        bands: PositiveInt = 80,
        min_frequency: PositiveFloat = 27.5,
        max_frequency: PositiveFloat = 10500.0,
        lookahead: PositiveInt | None = None,
    ) -> None:
        coarsest = 2 ** (planes - 1)
        if hop % coarsest or window % 2:
            raise UsageError(
                f"{planes} planes need an even window and a hop divisible by {coarsest}"
            )
        if not min_frequency < max_frequency <= sample_rate / 2:
            raise UsageError("max_frequency must lie between min_frequency and sample_rate / 2")
        reach = window // 2 * coarsest + _TAPS // 2 * (coarsest - 1)
        if lookahead is not None:
            reach += -(-abs(reach - lookahead) // coarsest) * coarsest
        super().__init__(
            sample_rate=sample_rate, hop=hop, span=2 * reach, planes=planes, bins=bands
        )
        self.block_frames = 1024
        self.lookahead = reach if lookahead is None else lookahead
        self.power_floor = POWER_FLOOR
        self.halver = _Halver()
        self.resolutions = nn.ModuleList()
        self.native_bands: list[int] = []

        centre = reach
        for plane in range(planes):
            factor = 2**plane
            filters = melscale_fbanks(
                window * factor // 2 + 1, min_frequency, max_frequency, bands, sample_rate
            )
            if plane:
                too_high = filters[int(PASSBAND * window / 2) :].sum(0) > 0
                filters = filters[: window // 2 + 1, : int((too_high.cumsum(0) == 0).sum())]
                centre = (centre - _TAPS // 2) // 2
            if not filters.any():
                raise UsageError(f"plane {plane + 1} holds no mel band; use fewer planes")
            ahead = window // 2
            if lookahead is not None:
                ahead = (lookahead - _TAPS // 2 * (factor - 1)) // factor
            offset = centre + ahead - window
            self.resolutions.append(_BandPowers(window, hop // factor, offset, filters))
            self.native_bands.append(filters.shape[1])

    def transform(self, signal: Tensor) -> Tensor:
        count = (signal.shape[1] - self.span) // self.hop + 1
        planes: list[Tensor] = []
        for index, resolution in enumerate(self.resolutions):
            if index > 0:
                signal = self.halver(signal)
            plane = resolution(signal, count).add_(self.power_floor).log_()
            if index > 0:
                plane = torch.cat([plane, planes[-1][:, :, plane.shape[2] :]], 2)
            planes.append(plane)
        return torch.stack(planes, 1)
