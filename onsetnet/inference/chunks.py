"""Cutting long audio into overlapping chunks that give the same result as one pass."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from onsetnet.io.decoding import Samples


@dataclass(frozen=True)
class Chunk:
    """Samples, and which of their frames to keep. The others are context."""

    samples: Samples
    keep: slice


def cut_chunks(
    blocks: Iterable[Samples], *, hop: int, frames: int, context: int, alignment: int = 1
) -> Iterator[Chunk]:
    """Chunks that keep about ``frames`` frames each, with ``context`` more on either side.

    Every chunk starts at a multiple of ``alignment`` frames. The kept frames tile the signal.
    """
    frames += -frames % alignment
    context += -context % alignment
    held: list[Samples] = []
    count = lead = 0
    for block in blocks:
        held.append(block)
        count += len(block)
        while count > (size := (lead + frames + context) * hop):
            samples = held[0] if len(held) == 1 else np.concatenate(held)
            yield Chunk(samples[:size], slice(lead, lead + frames))
            dropped = max(0, lead + frames - context)
            held = [samples[dropped * hop :]]
            count, lead = len(held[0]), lead + frames - dropped
    if count:
        centres = range(0, count, hop)  # Not from core.frames, which would import torch.
        yield Chunk(np.concatenate(held), slice(lead, len(centres)))
