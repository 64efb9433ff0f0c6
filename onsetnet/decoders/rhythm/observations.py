"""Observation models: each frame's log-likelihood ratio of onset to no onset."""

import math

import torch
from torch import Tensor


def fitted_ratios(heights: Tensor, activation: Tensor, frames: Tensor, cut: float = 0.4) -> Tensor:
    """A Gaussian against an exponential, fitted to each file (Degara et al. 2011, eqs. 14–15).

    The paper does not say to what. Here the Gaussian is fitted to the peaks whose height is over
    ``cut`` times the function's mean, and the exponential to all other frames.
    """
    length = frames[:, None].clamp(min=1)
    large = heights > cut * activation.sum(1, keepdim=True) / length
    count = large.sum(1, keepdim=True)
    mean = (heights * large).sum(1, keepdim=True).clamp(min=1e-10) / count.clamp(min=1)
    variance = ((heights - mean).square() * large).sum(1, keepdim=True) / count.clamp(min=1)
    background = (heights * ~large).sum(1, keepdim=True) / (length - count).clamp(min=1)
    # A metronome's peaks have no spread, and there is nothing between them.
    variance = torch.maximum(variance, (0.25 * mean).square())
    rate = 1 / torch.maximum(background, 0.002 * mean)
    onset = -0.5 * ((heights - mean).square() / variance + (2 * math.pi * variance).log())
    # The limits keep the ratios' exponentials well inside float64.
    ratios = (onset - rate.log() + rate * heights).clamp(-200.0, 200.0)
    return ratios.masked_fill(count == 0, -10.0)


def probability_ratios(probabilities: Tensor, frames: Tensor) -> Tensor:
    """Bayes' rule: a network's odds of an onset, over the odds of one in any frame of the file."""
    prior = probabilities.sum(1, keepdim=True) / frames[:, None].clamp(min=1)
    return probabilities.logit(1e-4) - prior.clamp(1e-3, 0.1).logit()
