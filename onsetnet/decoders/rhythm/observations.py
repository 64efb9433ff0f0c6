"""Observation models: each frame's log-likelihood ratio of onset to no onset."""

import math

import torch
from torch import Tensor


def fitted_ratios(heights: Tensor, frames: Tensor) -> Tensor:
    """A Gaussian against an exponential, fitted to each file (Degara et al. 2011, eqs. 14–15).

    The paper does not say to what. Here the exponential is fitted to all frames, and the Gaussian
    to the peaks that are at least as high as the mean peak.
    """
    total = heights.sum(1, keepdim=True).clamp(min=1e-10)
    rate = frames[:, None].clamp(min=1) / total
    # Rounding must not leave all of a set of equal peaks under their mean.
    large = heights >= 0.999 * total / (heights > 0).sum(1, keepdim=True).clamp(min=1)
    count = large.sum(1, keepdim=True).clamp(min=1)
    mean = (heights * large).sum(1, keepdim=True).clamp(min=1e-10) / count
    variance = ((heights - mean).square() * large).sum(1, keepdim=True) / count
    # One peak, or a metronome, has no spread of its own.
    variance = torch.maximum(variance, (0.25 * mean).square())
    onset = -0.5 * ((heights - mean).square() / variance + (2 * math.pi * variance).log())
    return (onset - rate.log() + rate * heights).clamp(-100.0, 100.0)


def probability_ratios(probabilities: Tensor, frames: Tensor) -> Tensor:
    """Bayes' rule: a network's odds of an onset, over the odds of one in any frame of the file."""
    prior = probabilities.sum(1, keepdim=True) / frames[:, None].clamp(min=1)
    return probabilities.logit(1e-4) - prior.logit(1e-3)
