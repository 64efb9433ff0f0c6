"""From audio to the detection functions that each tempo method was published with."""

from torch import Tensor, nn

from onsetnet.core.frames import frame_counts
from onsetnet.frontends.base import Frontend
from onsetnet.frontends.mel import MultiResolutionMel
from onsetnet.frontends.stft import Stft
from onsetnet.functions.base import rise
from onsetnet.functions.complex_domain import ComplexDomain
from onsetnet.functions.energy_flux import EnergyFlux
from onsetnet.tempo import Split
from onsetnet.tempo.subbands import Subbands


class Profile(nn.Module):
    """Maps ``[batch, samples]`` with their lengths to ``[batch, channels, time]``.

    Attributes:
        context, alignment: As for an activation, with the front-end's context included.
    """

    def __init__(self, frontend: Frontend, context: int, alignment: int = 1) -> None:
        super().__init__()
        self.frontend = frontend
        self.context, self.alignment = frontend.context + context, alignment

    def forward(self, waveforms: Tensor, lengths: Tensor) -> Tensor:
        features = self.frontend(waveforms, lengths)
        return self.reduce(features, frame_counts(lengths, self.frontend.hop))

    def reduce(self, features: Tensor, frames: Tensor) -> Tensor:
        raise NotImplementedError


class AlonsoProfile(Profile):
    """The spectral energy flux of each part of each band."""

    def __init__(self, split: Split) -> None:
        frontend = Subbands(split)
        flux = EnergyFlux(frontend, silence=80.0)
        super().__init__(frontend, flux.context, frontend.alignment)
        self.flux = flux

    def reduce(self, features: Tensor, frames: Tensor) -> Tensor:
        return self.flux.by_plane(features, frames)


class DaviesProfile(Profile):
    """The complex-domain function, with a window of 23 ms."""

    def __init__(self) -> None:
        frontend = Stft(window=512, output="complex")
        function = ComplexDomain(frontend)
        super().__init__(frontend, function.context)
        self.function = function

    def reduce(self, features: Tensor, frames: Tensor) -> Tensor:
        return self.function(features, frames)[:, None]


class EllisProfile(Profile):
    """The mean rise in level of 40 mel bands up to 4 kHz, at 250 frames a second."""

    def __init__(self) -> None:
        mel = MultiResolutionMel(
            sample_rate=8000, hop=32, window=256, planes=1, bands=40, max_frequency=4000.0
        )
        super().__init__(mel, 1)

    def reduce(self, features: Tensor, frames: Tensor) -> Tensor:
        # The natural logarithm of power, from 100 dB below full scale.
        return rise((features[:, 0] + 23).relu(), 1).mean(2)[:, None]
