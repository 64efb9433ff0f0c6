"""A bank of first-order complex resonators: the resonator time-frequency image (RTFI)."""

import math

import torch
import torch.nn.functional as F
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from onsetnet.core.frames import is_exporting
from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend

# Each resonator's output is read this many times in a hop.
READINGS = 4
# A resonator forgets the input once the slowest one has decayed by this many nepers (80 dB).
_MEMORY = 9.2


def leaky_sum(values: Tensor, poles: Tensor, passes: int) -> Tensor:
    """``y[t] = x[t] + poles · y[t-1]`` along axis -2, with a memory of ``2**passes`` steps.

    Each pass doubles the memory, so there is no loop over time. ``values`` is overwritten.
    """
    shift = 1
    for _ in range(passes):
        values[..., shift:, :] += poles * values[..., :-shift, :]
        poles, shift = poles * poles, 2 * shift
    return values


def _leaky_sum_of_parts(values: Tensor, poles: Tensor, passes: int) -> Tensor:
    """:func:`leaky_sum` with real and imaginary parts on a last axis, since ONNX has no complex."""
    shift = 1
    for _ in range(passes):
        values = values + _product(poles, F.pad(values, (0, 0, 0, 0, shift, 0))[:, :-shift])
        poles, shift = _product(poles, poles), 2 * shift
    return values


def _product(a: Tensor, b: Tensor) -> Tensor:
    return a[:, :1] * b + torch.stack([-a[:, 1], a[:, 1]], 1) * b.flip(-1)


class Resonators(Frontend):
    """The RMS output of each resonator over the hop that ends at a frame's centre.

    Frequencies are logarithmic. The resonator at ``ω`` has the pole
    ``exp((iω − r) / sample_rate)``, with the decay rate ``r = (20 + 0.03·ω) / π`` per second.
    A steady sine at ``ω`` reads as its amplitude.

    Attributes:
        frequencies: The centre of each resonator in Hz.
    """

    frequencies: Tensor
    weights: Tensor
    poles: Tensor

    def __init__(
        self,
        *,
        sample_rate: PositiveInt = 22050,
        hop: PositiveInt = 220,
        min_frequency: PositiveFloat = 55.0,
        octaves: PositiveFloat = 7.5,
        bins_per_octave: PositiveInt = 24,
    ) -> None:
        bins = math.ceil(octaves * bins_per_octave)
        frequencies = min_frequency * 2 ** (torch.arange(bins).double() / bins_per_octave)
        if hop % READINGS or frequencies[-1] >= sample_rate / 2:
            raise UsageError(
                f"resonators need a hop divisible by {READINGS}, and must end below sample_rate / 2"
            )
        omega = 2 * math.pi * frequencies
        exponents = torch.complex(-(20 + 0.03 * omega) / math.pi, omega) / sample_rate
        step = hop // READINGS
        passes = max(1, math.ceil(math.log2(_MEMORY / -float(exponents[0].real) / step)))
        reach = step * (2**passes - 1) + hop
        super().__init__(sample_rate=sample_rate, hop=hop, span=2 * reach, planes=1, bins=bins)
        self.output = "magnitude"
        self.step, self.passes, self.readings = step, passes, READINGS
        self.block_frames = 1024

        ages = torch.arange(step - 1, -1, -1)[:, None]
        weights = 2 * (1 - exponents.real.exp()) * (ages * exponents).exp()
        for name, values in (
            ("frequencies", frequencies),
            ("weights", torch.view_as_real(weights).flatten(1)),
            ("poles", torch.view_as_real((step * exponents).exp())),
        ):
            self.register_buffer(name, values.float(), persistent=False)

    def transform(self, signal: Tensor) -> Tensor:
        count = (signal.shape[1] - self.span) // self.hop + 1
        warm_up = (1 << self.passes) - 1
        steps = warm_up + count * self.readings
        blocks = signal.unfold(1, self.step, self.step)[:, :steps]
        # What each block of samples adds to each state is one matrix product.
        states = (blocks @ self.weights).unflatten(2, [self.bins, 2])
        if is_exporting():
            states = _leaky_sum_of_parts(states, self.poles, self.passes)
        else:
            leaky_sum(torch.view_as_complex(states), torch.view_as_complex(self.poles), self.passes)
        squares = states[:, warm_up:].square().unflatten(1, [count, self.readings]).mean(2)
        return (squares[..., 0] + squares[..., 1]).sqrt()[:, None]
