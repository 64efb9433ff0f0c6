"""FFmpeg's small frames, joined into blocks with little Python."""

import bisect
from collections.abc import Iterator
from typing import Any, NamedTuple

import av
import numpy as np
from av.audio.frame import format_dtypes
from numpy.lib.stride_tricks import as_strided

from onsetnet.io.decoding.stream import BLOCK_FRAMES, Piece, Samples, as_float


class Stamped(NamedTuple):
    """A piece, with the timestamp and the place of each frame that begins in it."""

    piece: Piece
    stamps: list[int | None]
    starts: list[int]


class FrameQueue:
    """Takes decoded frames, and gives whole blocks, but for the last before the format changes.

    Attributes:
        count: How many samples have been put in.
    """

    def __init__(self) -> None:
        self.count = self._taken = 0
        self._stamps: list[int | None] = []
        self._starts: list[int] = []
        self._fifos = [av.AudioFifo()]

    def put(self, frames: list[Any]) -> bool:
        """Empty ``frames`` into the queue, and say whether there is now something to take."""
        fifo, count = self._fifos[-1], self.count
        for frame in frames:
            self._stamps.append(frame.pts)
            self._starts.append(count)
            count += frame.samples
            frame.pts = None  # FFmpeg's queue would refuse a timestamp that is not exact.
            try:
                fifo.write(frame)
            except ValueError:
                self._fifos.append(fifo := av.AudioFifo())
                fifo.write(frame)
        self.count = count
        frames.clear()
        return count - self._taken >= BLOCK_FRAMES

    def take(self, *, everything: bool = False) -> Iterator[Stamped]:
        while True:
            ended = len(self._fifos) > 1
            if frame := self._fifos[0].read(BLOCK_FRAMES, everything or ended):
                first, self._taken = self._taken, self._taken + frame.samples
                count = bisect.bisect_left(self._starts, self._taken)
                stamps, starts = self._stamps[:count], [s - first for s in self._starts[:count]]
                del self._stamps[:count], self._starts[:count]
                yield Stamped(Piece(frame.rate, _samples(frame)), stamps, starts)
            elif ended:
                del self._fifos[0]
            else:
                return

    def drop(self, count: int) -> int:
        """Drop up to ``count`` samples from the front, and say how many that were."""
        frame = self._fifos[0].read(count, True) if count else None
        dropped = frame.samples if frame else 0
        self._taken += dropped
        return dropped


def silent_frame(rate: int, samples: int, channels: int) -> av.AudioFrame:
    layout = "mono" if channels == 1 else "stereo"
    frame = av.AudioFrame.from_ndarray(np.zeros((channels, samples), np.float32), "fltp", layout)
    frame.rate = rate
    return frame


def _samples(frame: Any) -> Samples:
    dtype, planes = np.dtype(format_dtypes[frame.format.name]), frame.planes
    shape = (frame.samples, frame.layout.nb_channels)
    size = shape[0] * dtype.itemsize
    if len(planes) == 1:
        samples = np.ndarray(shape, dtype, planes[0])
    elif len({plane.buffer_ptr - index * size for index, plane in enumerate(planes)}) == 1:
        # The queue lays the planes end to end in one buffer, and then they need no copy.
        samples = as_strided(np.frombuffer(planes[0], dtype), shape, (dtype.itemsize, size))
    else:
        samples = np.array([np.frombuffer(plane, dtype, shape[0]) for plane in planes]).T
    return samples if dtype == np.float32 else as_float(samples)
