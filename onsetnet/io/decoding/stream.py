"""What decoders give, and the even blocks that are made of it."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onsetnet.errors import InputError
from onsetnet.io.mixing import Samples, mixed_down
from onsetnet.io.resampling import resampled

BLOCK_FRAMES = 1 << 16
# Far above unscaled 32-bit integers, and low enough that powers fit in float32.
_MAX_AMPLITUDE = 1e12


class Piece(NamedTuple):
    """Any number of decoded samples, as ``[frames, channels]`` in any memory order."""

    rate: int
    samples: Samples


@dataclass
class AudioStream:
    """An open file. ``blocks`` are ``[BLOCK_FRAMES, channels]``, but for a shorter last one.

    Attributes:
        parts: The same audio, cut wherever its rate or channel count changes. ``blocks`` converts
            all to those of the first part. Read one or the other.
    """

    sample_rate: int
    channels: int
    blocks: Iterator[Samples]
    parts: Iterator["AudioStream"] | None = None


def from_pieces(pieces: Iterable[Piece]) -> AudioStream:
    runs = itertools.groupby(pieces, lambda piece: (piece.rate, piece.samples.shape[1]))
    return from_parts(
        AudioStream(rate, channels, _in_blocks(piece.samples for piece in run))
        for (rate, channels), run in runs
    )


def from_parts(parts: Iterator[AudioStream]) -> AudioStream:
    first = next(parts)
    parts = itertools.chain([first], parts)
    blocks = (block for part in parts for block in _converted(part, first))
    return AudioStream(first.sample_rate, first.channels, _in_blocks(blocks), parts)


def as_float(block: np.ndarray) -> Samples:
    """A float32 copy. Integers are read as PCM that fills their type, up to 32 bits."""
    if block.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.array(block, np.float32, order="C")
    samples = block.astype(np.float32)
    # 64-bit integers come from Python lists, not from PCM, so their range says nothing.
    samples *= 2.0 ** (1 - 8 * block.itemsize) if block.itemsize < 8 else 2.0**-15
    if block.dtype.kind == "u":
        samples -= 1
    return samples


def check_samples(name: str, block: Samples, start: float, rate: float) -> None:
    """Refuse ``[frames, channels]`` from ``start`` seconds on if a model could not take them."""
    # Not max and min, whose wide vectors lower some CPUs' clock for the decoding that follows.
    if np.einsum("ij,ij", block, block) < _MAX_AMPLITUDE**2:
        return
    if not (fit := (np.abs(block) < _MAX_AMPLITUDE).all(1)).all():
        seconds = start + fit.argmin() / rate
        raise InputError(f"{name}: a sample at {seconds:.3f} s is NaN, infinite or huge")


def _converted(part: AudioStream, like: AudioStream) -> Iterator[Samples]:
    blocks = part.blocks
    if part.channels != like.channels:
        blocks = (np.repeat(mix[:, None], like.channels, 1) for mix in mixed_down(blocks))
    return resampled(blocks, part.sample_rate, like.sample_rate)


def _in_blocks(pieces: Iterable[Samples]) -> Iterator[Samples]:
    held: list[Samples] = []
    wanted = BLOCK_FRAMES
    for piece in pieces:
        while len(piece) >= wanted:
            yield np.concatenate([*held, piece[:wanted]]) if held else piece[:wanted]
            held, piece, wanted = [], piece[wanted:], BLOCK_FRAMES
        if len(piece):
            held.append(piece)
            wanted -= len(piece)
    if held:
        yield held[0] if len(held) == 1 else np.concatenate(held)
