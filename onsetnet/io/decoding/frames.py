"""FFmpeg's small frames, joined into arrays."""

from typing import Any

import av
import numpy as np
from av.audio.frame import format_dtypes

from onsetnet.io.decoding.stream import Piece, as_float


def joined(frames: list[Any]) -> list[Piece]:
    """One piece for each run of frames that have the same format."""
    pieces, fifo = [], av.AudioFifo()
    for frame in frames:
        frame.pts = None  # The queue would refuse a timestamp that is not exact.
        try:
            fifo.write(frame)
        except ValueError:
            pieces.append(_drained(fifo))
            fifo = av.AudioFifo()
            fifo.write(frame)
    return [*pieces, _drained(fifo)] if fifo.samples else pieces


def _drained(fifo: Any) -> Piece:
    frame = fifo.read()
    dtype, channels = np.dtype(format_dtypes[frame.format.name]), frame.layout.nb_channels
    planes = frame.planes
    if len(planes) == 1:
        samples = np.frombuffer(planes[0], dtype, frame.samples * channels).reshape(-1, channels)
        return Piece(frame.rate, samples if dtype == np.float32 else as_float(samples))
    samples = np.array([np.frombuffer(plane, dtype, frame.samples) for plane in planes])
    return Piece(frame.rate, (samples if dtype == np.float32 else as_float(samples)).T)
