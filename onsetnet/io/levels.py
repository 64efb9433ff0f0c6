"""How loud a recording is at each frame, and at each onset."""

import numpy as np
from numpy.typing import NDArray

# A bowed or sung note takes about this long to reach its level.
LOUDNESS_SECONDS = 0.1
# Given for digital silence, since JSON has no minus infinity.
_FLOOR_DB = -200.0


class LevelMeter:
    """Takes mono blocks of any size, and keeps one number for each ``hop`` samples."""

    def __init__(self, hop: int) -> None:
        self.hop = hop
        self._sums: list[NDArray[np.float32]] = []
        self._rest = np.zeros(0, np.float32)

    def feed(self, block: NDArray[np.float32]) -> NDArray[np.float32]:
        """Measure the next block and hand it back, as in ``map(meter.feed, blocks)``."""
        samples = np.concatenate([self._rest, block]) if len(self._rest) else block
        whole = len(samples) - len(samples) % self.hop
        rows = samples[:whole].reshape(-1, self.hop)
        self._sums.append(np.vecdot(rows, rows))
        self._rest = samples[whole:].copy()
        return block

    def power(self) -> NDArray[np.float32]:
        """For each frame so far, the mean square of the ``2 * hop`` samples around its centre."""
        last = [self._rest @ self._rest] if len(self._rest) else []
        sums = np.concatenate([[0], *self._sums, last], dtype=np.float32)
        return (sums[:-1] + sums[1:]) / np.float32(2 * self.hop)


def onset_loudness(
    times: NDArray[np.float64], power: NDArray[np.float32], frame_rate: float
) -> NDArray[np.float32]:
    """The highest RMS level soon after each onset and before the next, in dB full scale.

    ``times`` ascend, and count from frame 0 of ``power``.
    """
    if not len(times):
        return np.zeros(0, np.float32)
    first = np.rint(times * frame_rate).astype(np.intp)
    # A frame reaches one hop ahead, and the next attack may begin a little before its onset.
    before_next = np.append(first[1:] - 3, len(power))
    last = np.maximum(first + 1, before_next)
    ahead = first[:, None] + np.arange(round(LOUDNESS_SECONDS * frame_rate) + 1)
    highest = power.take(np.minimum(ahead, last[:, None]), mode="clip").max(1)
    return (10 * np.log10(np.maximum(highest, 10 ** (_FLOOR_DB / 10)))).astype(np.float32)
