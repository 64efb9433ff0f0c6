"""Surprise under two ICA models (Bello et al. 2005, eqs. 16 to 18)."""

import torch
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor, nn

from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend
from onsetnet.functions.base import require_samples
from onsetnet.functions.level import LevelFunction


class IcaDensity(nn.Module):
    """A density over frames whose components ``s = W x`` are independent and Cauchy distributed.

    Attributes:
        unmixing: The matrix W, which is the inverse of the paper's A.
    """

    unmixing: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("unmixing", torch.eye(size))

    def forward(self, frames: Tensor) -> Tensor:
        """Eq. 18 for the last dimension, less its value for silence."""
        return (frames @ self.unmixing.T).square_().add_(1.0).log_().sum(-1)


class IcaSurprise(LevelFunction):
    """Minus the log probability of a frame's newest samples, given the others (eq. 17).

    The result is in nats a sample, above those of silence, and is not rescaled. The models come
    from ``onsetnet fit-ica``.

    Args:
        recent: The length of the segment x_2, which is centred in the front-end's frame. All the
            samples before it are x_1.
    """

    def __init__(
        self, frontend: Frontend, *, lag: NonNegativeInt = 2, recent: PositiveInt = 128
    ) -> None:
        super().__init__(frontend, lag, floor=1.0, scaled=False)
        require_samples(frontend)
        self.known = (frontend.span - recent) // 2
        self.recent = recent
        if self.known < 1:
            raise UsageError(f"{recent} recent samples leave none of the window to predict from")
        self.whole = IcaDensity(self.known + recent)
        self.past = IcaDensity(self.known)

    def level(self, features: Tensor) -> Tensor:
        samples = self.segments(features)
        surprise = self.whole(samples) - self.past(samples[:, :, : self.known])
        return surprise.relu() / self.recent

    def segments(self, features: Tensor) -> Tensor:
        """The vectors x, as ``[batch, time, samples]``, less the offset that x_1 shows."""
        samples = features[:, 0, :, : self.known + self.recent]
        return samples - samples[:, :, : self.known].mean(2, keepdim=True)
