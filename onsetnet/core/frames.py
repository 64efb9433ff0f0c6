"""The frame grid, and operations along it on padded batches.

Frame ``i`` is centred on sample ``i * hop``. A signal has the frames whose centre lies inside it.
"""

import torch
import torch.nn.functional as F
from torch import Tensor


def frame_count(samples: int, hop: int) -> int:
    """The number of frames in a signal of ``samples`` samples."""
    return (samples + hop - 1) // hop


def frame_counts(lengths: Tensor, hop: int) -> Tensor:
    """:func:`frame_count` for each length in a batch."""
    return torch.div(lengths + hop - 1, hop, rounding_mode="floor")


def frames_to_seconds(positions: Tensor, hop: int, sample_rate: int) -> Tensor:
    """Seconds as float64 on the CPU; float32 would step by 4 ms after ten hours."""
    return positions.cpu().double() * hop / sample_rate


def valid_mask(counts: Tensor, size: int) -> Tensor:
    """``[batch, size]``: true for the first ``counts[b]`` places of each row."""
    return torch.arange(size, device=counts.device) < counts[:, None]


def moving_max(values: Tensor, before: int, after: int) -> Tensor:
    """The maximum of ``values[b, t - before : t + after + 1]``, in log(width) passes."""
    width = before + after + 1
    result = F.pad(values, (before, after), value=float("-inf"))
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        result = torch.maximum(result[:, :-step], result[:, step:])
        covered += step
    return result


def moving_mean(values: Tensor, frames: Tensor, before: int, after: int) -> Tensor:
    """The mean of ``values[b, t - before : t + after + 1]`` over the frames inside the file."""
    valid = valid_mask(frames, values.shape[1])
    both = torch.stack([values.masked_fill(~valid, 0.0), valid.to(values.dtype)])
    sums = F.pad(both, (before, after)).unfold(2, before + after + 1, 1).sum(3)
    return sums[0] / sums[1].clamp(min=1.0)
