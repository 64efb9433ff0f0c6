"""Where to cut a recording so that each slice holds one attack, and the fades at the cuts."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from onsetnet.io.decoding import AudioStream, Samples

# An onset marks where a note is heard. Its sound may begin this many seconds sooner.
_BEFORE, _AFTER = 0.04, 0.02
_FADE_IN, _FADE_OUT = 0.002, 0.005
# A smaller rise in power is no attack, and the cut stays at the onset.
_LEAST_RISE = 2.0
# Unless the rise is this clear, earlier sound hides about this many seconds of it.
_CLEAR_RISE, _HIDDEN = 100.0, 0.005


def cuts_before_attacks(
    stream: AudioStream, onsets: NDArray[np.int64]
) -> tuple[NDArray[np.int64], int]:
    """A cut just before the sound of each ascending onset, and the stream's length, in samples."""
    rate = stream.sample_rate
    # No stretch reaches into a neighbour's, so the cuts stay in order.
    middles = (onsets[:-1] + onsets[1:] + 1) // 2
    firsts = np.maximum(onsets - round(_BEFORE * rate), np.append(0, middles))
    lasts = onsets + round(_AFTER * rate)
    lasts[:-1] = np.minimum(lasts[:-1], middles)
    cuts, done, end = onsets.copy(), 0, 0
    held = np.zeros((0, stream.channels), np.float32)
    for block in stream.blocks:
        held = np.concatenate([held[-round((_BEFORE + _AFTER) * rate) - 2 :], block])
        end += len(block)
        while done < len(onsets) and onsets[done] < end:
            first = firsts[done]
            stretch = held[first - end + len(held) :][: lasts[done] - first]
            if (cut := _before_attack(stretch, onsets[done] - first, rate)) is not None:
                cuts[done] = first + max(0, cut)
            if lasts[done] > end:
                break  # It is judged again if there is another block.
            done += 1
    return cuts[onsets < end], end


def _before_attack(samples: Samples, latest: int, rate: int) -> int | None:
    """Just before the likeliest point, up to ``latest``, at which a louder signal takes over.

    Differences of samples are used, in which an attack stands out from notes that still ring.
    """
    squares = np.square(np.diff(samples, axis=0), dtype=np.float64).sum(1)
    points = np.arange(8, min(latest, len(squares) - 8) + 1)
    if not len(points) or not squares.any():
        return None
    # Sound 60 dB under the attack counts as silence.
    sums = np.cumsum(squares + 1e-6 * squares.max())
    rest = len(squares) - points
    before, after = sums[points - 1] / points, (sums[-1] - sums[points - 1]) / rest
    cost = points * np.log(before) + rest * np.log(after)
    cost[after < _LEAST_RISE * before] = np.inf
    if not np.isfinite(cost[best := cost.argmin()]):
        return None
    hidden = 0 if after[best] > _CLEAR_RISE * before[best] else _HIDDEN
    return int(points[best]) - round((_FADE_IN + hidden) * rate)


def faded(
    blocks: Iterable[Samples], cuts: NDArray[np.int64], length: int, rate: int
) -> Iterator[Samples]:
    """The blocks, falling to zero before each cut and the end, and rising from zero after a cut."""
    fall, rise = (
        np.sin(np.linspace(0, np.pi / 2, round(seconds * rate), endpoint=False)) ** 2
        for seconds in (_FADE_OUT, _FADE_IN)
    )
    dip = np.concatenate([fall[::-1], rise])
    # The recording's own start is no cut, and an attack may lie right on it.
    starts = np.append(cuts[cuts > 0], length) - len(fall)
    position = 0
    for block in blocks:
        block = block.copy()
        first, last = np.searchsorted(starts, [position - len(dip), position + len(block)])
        for start in starts[first:last] - position:
            part = block[max(0, start) : start + len(dip)]
            part *= dip[max(0, -start) :][: len(part), None]
        position += len(block)
        yield block
