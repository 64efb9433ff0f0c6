"""The front-end of Alonso et al. 2007: spectra of the harmonic and noise parts of eight bands."""

import math

import torch
from torch import Tensor

from onsetnet.frontends.base import Frontend
from onsetnet.frontends.stft import output_planes, taper_window
from onsetnet.tempo import Split, harmonic_noise

BANDS, ORDER = 8, 150
_WINDOW, _HOP = 64, 20


def cosine_modulated_filters() -> Tensor:
    """``[BANDS, ORDER + 1]`` impulse responses, from a Kaiser prototype with 80 dB of rejection."""
    offsets = torch.arange(ORDER + 1, dtype=torch.float64) - ORDER / 2
    taper = torch.kaiser_window(ORDER + 1, False, 8.0, dtype=torch.float64)
    # At this cutoff neighbouring bands cross at half power, so their powers sum to 1.
    prototype = torch.sinc(offsets * 0.0694) * taper
    bands = torch.arange(BANDS)[:, None]
    phases = (bands + 0.5) * math.pi / BANDS * offsets + (-1) ** bands * math.pi / 4
    return 2 * prototype / prototype.sum() * phases.cos()


class Subbands(Frontend):
    """Magnitude spectra at 100 frames a second, one plane for each part of each band.

    Attributes:
        alignment: Chunks must start at multiples of this many frames.
    """

    filters: Tensor
    taper: Tensor

    def __init__(self, split: Split) -> None:
        # In samples of a band. The split's first and last results are incomplete, and unused.
        self.margin = harmonic_noise.REACH
        self.alignment = harmonic_noise.RUN * harmonic_noise.HOP // _HOP
        span = BANDS * (2 * self.margin + _WINDOW) + ORDER + 2
        planes = BANDS if split == "none" else 2 * BANDS
        super().__init__(
            sample_rate=16000, hop=BANDS * _HOP, span=span, planes=planes, bins=_WINDOW // 2 + 1
        )
        # A chunk's first run lacks its warm-up.
        self.context += self.alignment
        self.blocked = False
        self.output, self.split = "magnitude", split
        filters = cosine_modulated_filters().flip(1).T
        self.register_buffer("filters", filters.float(), persistent=False)
        self.register_buffer("taper", taper_window("hann", _WINDOW, _WINDOW), persistent=False)

    def transform(self, signal: Tensor) -> Tensor:
        count = (signal.shape[1] - self.span) // self.hop + 1
        emphasised = signal[:, 1:] - 0.98 * signal[:, :-1]
        bands = (emphasised.unfold(1, ORDER + 1, BANDS) @ self.filters).mT.contiguous()
        if self.split != "none":
            part = (
                harmonic_noise.subspace_part
                if self.split == "subspace"
                else harmonic_noise.fft_part
            )
            harmonic = part(bands.flatten(0, 1)).view_as(bands)
            bands = torch.cat([harmonic, bands - harmonic], 1)
        frames = bands.flatten(0, 1)[:, self.margin :].unfold(1, _WINDOW, _HOP)[:, :count]
        spectra = torch.view_as_real(torch.fft.rfft(frames * self.taper))
        return output_planes(spectra, self.output).reshape(
            len(signal), self.planes, count, self.bins
        )
