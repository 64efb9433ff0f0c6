"""The mean of the channels, with their polarity corrected wherever they would cancel."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]

# Polarity is judged over this many samples.
PIECE = 512
# Channels cancel when their mix keeps less than this share of their energy.
CANCELLED = 0.02


def mixed_down(blocks: Iterable[Samples]) -> Iterator[Samples]:
    """``[frames]`` for each ``[frames, channels]``."""
    weights = None
    heard = False
    for block in blocks:
        if block.shape[1] == 1:
            yield block[:, 0]
            continue
        mix = block @ np.full(block.shape[1], 1 / block.shape[1], np.float32)
        if weights is not None or _cancelled(block, mix).any():
            for start in range(0, len(block), PIECE):
                piece, before = block[start : start + PIECE], weights
                weights = polarities(piece, before)
                mix[start : start + PIECE] = faded(piece, before if heard else weights, weights)
                heard = heard or bool(piece.any())
        heard = heard or bool(mix.any())
        yield mix


def channel_mean(block: Samples, signs: Samples | None = None) -> Samples:
    """Column by column, which rounds alike for any block size."""
    if signs is not None:
        block = block * signs
    mix = block[:, 0] + block[:, 1]
    for channel in range(2, block.shape[1]):
        mix += block[:, channel]
    mix *= 1 / block.shape[1]
    return mix


def faded(piece: Samples, before: Samples | None, after: Samples | None) -> Samples:
    """The mix, as it passes from one choice of signs to another without a click."""
    mix = channel_mean(piece, after)
    if before is not after:
        fade = np.linspace(0, 1, len(piece), dtype=np.float32)
        mix = fade * mix + (1 - fade) * channel_mean(piece, before)
    return mix


def polarities(piece: Samples, signs: Samples | None) -> Samples | None:
    """``None``, the plain mean, if it is louder than ``signs`` give; other signs if both cancel."""
    products = piece.T @ piece
    kept = products.sum()
    if signs is not None and (signed := signs @ products @ signs) >= kept:
        kept = signed
    else:
        signs = None
    if kept < CANCELLED * piece.shape[1] * products.trace():
        signs = np.where(products[products.diagonal().argmax()] < 0, -1, 1).astype(np.float32)
        signs *= signs[0]
    return signs


def _cancelled(block: Samples, mix: Samples) -> NDArray[np.bool_]:
    """For each piece of a block, whether mixing lost nearly all its energy."""
    pieces = 1 if len(mix) % PIECE else len(mix) // PIECE
    # Decoders that give each channel apart are not made to interleave them.
    planes = [block] if block.flags.c_contiguous else list(block.T)
    given = sum(_energies(plane, pieces) for plane in planes)
    return _energies(mix, pieces) < CANCELLED * given / block.shape[1]


def _energies(samples: Samples, pieces: int) -> Samples:
    rows = samples.reshape(pieces, -1)
    energies: Samples = np.vecdot(rows, rows)
    return energies
