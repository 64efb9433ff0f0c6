"""What hand-designed detection functions have in common."""

import torch
import torch.nn.functional as F
from torch import Tensor

from onsetnet.core.activation import Activation
from onsetnet.core.frames import valid_mask
from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend
from onsetnet.frontends.samples import Samples


class DetectionFunction(Activation):
    """An activation that is computed by a formula.

    Args:
        scaled: Make each file's largest value 1, for a function that grows with the volume.
        floor: The least divisor, so that rounding errors in silence do not grow into onsets.
        tail: How many frames at the end of a file are zeroed. Their windows reach over the cut,
            which looks like a click.
    """

    def __init__(
        self,
        *,
        context: int,
        alignment: int = 1,
        scriptable: bool = True,
        scaled: bool = True,
        floor: float = 1e-6,
        tail: int = 0,
    ) -> None:
        super().__init__(context=context, alignment=alignment, scriptable=scriptable)
        self.scaled = scaled
        self.floor = floor
        self.tail = tail

    def finish(self, activation: Tensor, frames: Tensor) -> Tensor:
        activation = activation * valid_mask(frames - self.tail, activation.shape[1])
        if not self.scaled:
            return activation
        return activation / activation.amax(1, keepdim=True).clamp(min=self.floor)


def delayed(values: Tensor, count: int) -> Tensor:
    """``[batch, time, ...]`` as it was ``count`` frames earlier; before the file, zero."""
    padding = [0, 0] * (values.dim() - 2) + [count, 0]
    return F.pad(values, padding)[:, : values.shape[1]]


def rise(values: Tensor, lag: int) -> Tensor:
    """The half-wave rectified difference of ``[batch, time, ...]`` over ``lag`` frames."""
    return torch.relu(values - delayed(values, lag))


def require_spectrum(frontend: Frontend, output: str) -> None:
    """Refuse a front-end that is not a spectrum with this ``output``."""
    if getattr(frontend, "output", None) != output:
        raise UsageError(f"this function needs a spectral front-end with 'output: {output}'")


def require_samples(frontend: Frontend) -> None:
    """Refuse a front-end that does not give frames of the waveform."""
    if not isinstance(frontend, Samples):
        raise UsageError("this function needs the 'samples' front-end")
