"""Reading the output of a spectral front-end, whether it is complex or a magnitude."""

import torch
from torch import Tensor

from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend

# A constant offset leaks this far through a tapered window. It is not a note.
OFFSET_BINS = 2


def bin_frequencies(frontend: Frontend) -> Tensor:
    """The centre of each bin in Hz. Refuses a front-end that is not a linear spectrum."""
    if getattr(frontend, "output", None) not in ("magnitude", "complex"):
        raise UsageError("this function needs a spectrum with 'output: magnitude' or 'complex'")
    return frontend.get_buffer("frequencies").clone()


def audible_bins(frontend: Frontend) -> Tensor:
    """1 for each bin, but 0 for those that a constant offset reaches."""
    limit = (OFFSET_BINS - 0.5) * frontend.sample_rate / frontend.span
    return (bin_frequencies(frontend) > limit).float()


def powers(features: Tensor) -> Tensor:
    """Squared magnitudes, as ``[batch, time, bins]``."""
    power = features[:, 0].square()
    return power if features.shape[1] == 1 else power.addcmul_(features[:, 1], features[:, 1])


def magnitudes(features: Tensor) -> Tensor:
    """``[batch, time, bins]``."""
    return features[:, 0] if features.shape[1] == 1 else powers(features).sqrt_()


def compressed(sizes: Tensor, power: float) -> Tensor:
    """Magnitudes to a power. Below 1, quiet bins count for more, and gain is still one factor."""
    if power >= 1:
        return sizes if power == 1 else sizes.pow(power)
    # Below -120 dB a bin holds only rounding errors, which a root would magnify.
    return (sizes - 1e-6).relu_().pow_(power)


def phases(features: Tensor) -> Tensor:
    """The angles of a complex spectrum, as ``[batch, time, bins]``."""
    # atan2 is several times faster on contiguous input. Adding 0 turns -0, whose angle is π, to 0.
    return torch.atan2(features[:, 1].contiguous(), features[:, 0].contiguous() + 0.0)


def wrapped_size(angles: Tensor) -> Tensor:
    """The absolute value of each angle, once it is wrapped to (−π, π]."""
    turns = (angles / (2 * torch.pi)).round_()
    return torch.add(angles, turns, alpha=-2 * torch.pi).abs_()
