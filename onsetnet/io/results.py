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
        activation: One value a frame; frame ``i`` is centred at ``i / frame_rate`` seconds.
        duration: The recording's length in seconds.
    """

    times: NDArray[np.float64]
    strengths: NDArray[np.float32]
    activation: NDArray[np.float32]
    frame_rate: float
    duration: float
