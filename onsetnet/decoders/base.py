"""What all decoders have in common."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from onsetnet.core.frames import moving_max, valid_mask


class Decoder(nn.Module):
    """Chooses onsets from a whole file's activation.

    A subclass is built as ``Subclass(frame_rate, **options)``, with durations in seconds.

    Attributes:
        sequential: Whether it loops over the frames, which of the exports only TorchScript can.
    """

    sequential = False

    def forward(self, activation: Tensor, frames: Tensor) -> tuple[Tensor, Tensor]:
        """Decode ``[batch, time]``, whose row ``b`` has ``frames[b]`` real frames and then zeros.

        Returns:
            Two ``[batch, time]`` tensors: whether a frame holds an onset, and that onset's
            distance from the frame's centre, in frames. Fixed shapes spare a GPU any waiting.
        """
        raise NotImplementedError


def local_maxima(values: Tensor, frames: Tensor, radius: int, ahead: int | None = None) -> Tensor:
    """Frames that are positive and highest within ``radius``; of equal ones, the first.

    ``ahead``, if given, replaces the radius towards later frames.
    """
    valid = valid_mask(frames, values.shape[1])
    values = values.masked_fill(~valid, 0.0)
    earlier = moving_max(F.pad(values, (1, 0))[:, :-1], radius - 1, 0)
    return (values > earlier) & (
        values >= moving_max(values, 0, radius if ahead is None else ahead)
    )


def peak_offsets(values: Tensor) -> Tensor:
    """How far the top of a parabola through each frame and its neighbours lies from the frame."""
    padded = F.pad(values, (1, 1))
    before, after = padded[:, :-2], padded[:, 2:]
    curvature = 2 * values - before - after
    offsets = 0.5 * (after - before) / curvature.clamp(min=1e-20)
    return torch.where(curvature > 0, offsets.clamp(-0.5, 0.5), 0.0)
