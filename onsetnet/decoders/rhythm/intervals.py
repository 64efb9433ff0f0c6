"""How long the gaps between onsets are expected to be (Degara et al. 2011, eqs. 6–8)."""

import math

import torch
from torch import Tensor

TEMPLATES = [[1.0], [1.0, 1 / 2], [1.0, 2.0], [1.0, 2 / 3, 1 / 3]]


def longest_interval(mean: float, beta: float) -> int:
    """Where the distribution around ``mean`` frames ends: four deviations later."""
    return math.ceil(mean * (1 + 4 / beta)) + 2


def log_intervals(means: Tensor, states: int, beta: float, floor: float) -> Tensor:
    """The log probability of intervals of 1 to ``states`` frames.

    Args:
        means: ``[..., components]``: the centre of each Gaussian in frames, or 0 where there is
            none. With no Gaussian at all, every interval is as likely.
        floor: The share of the probability that is spread evenly over all intervals.
    """
    lengths = torch.arange(1, states + 1, device=means.device)
    centres = means[..., None]
    # A Gaussian much narrower than a frame would fall between two.
    deviations = (centres / beta).clamp(min=0.5)
    scales = torch.where(centres > 0, -deviations.log(), -1e30)
    scores = (scales - 0.5 * ((lengths - centres) / deviations).square()).logsumexp(-2)
    longest = means.amax(-1, keepdim=True)
    scores = scores.masked_fill(lengths > longest * (1 + 4 / beta) + 2, float("-inf"))
    scores = scores.masked_fill(longest <= 0, 0.0).log_softmax(-1)
    if floor > 0:
        scores = ((1 - floor) * scores.exp() + floor / states).log()
    return scores
