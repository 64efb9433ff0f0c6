"""Moving a spectrum along its bands, for augmentation and for a second opinion."""

import torch
from torch import Tensor


def shifted_bands(features: Tensor, shift: int) -> Tensor:
    """``features`` moved down its last axis by ``shift`` bands. The band at the edge repeats."""
    if shift == 0:
        return features
    bands = features.shape[-1]
    places = torch.arange(shift, bands + shift, device=features.device)
    return features.index_select(-1, places.clamp(0, bands - 1))
