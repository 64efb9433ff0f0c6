"""What detection finds in one recording."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The onsets of one recording.

    Attributes:
        times: Seconds from the start of the recording, ascending.
        strengths: The activation at each onset.
        activation: One value a frame; frame ``i`` is centred at ``start + i / frame_rate`` s.
        start, duration: Where the analysed audio begins, and its length, in seconds. Without a
            time range these are 0 and the recording's length.
        sample_rate: The recording's own rate.
    """

    times: NDArray[np.float64]
    strengths: NDArray[np.float32]
    activation: NDArray[np.float32]
    frame_rate: float
    duration: float
    sample_rate: int
    start: float = 0.0
