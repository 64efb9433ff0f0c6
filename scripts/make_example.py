"""Make docs/example.flac, a plucked tune, and its exact labels."""

from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import lfilter

RATE = 22050
SECONDS = 4.0
# Start in seconds, and MIDI pitch.
NOTES = [(0.25, 57), (0.75, 60), (1.0, 64), (1.25, 69), (1.75, 67), (2.0, 64), (2.5, 62), (3.0, 57)]


def plucked_string(pitch: int, count: int, random: np.random.Generator) -> np.ndarray:
    """Karplus and Strong's string: a burst of noise in a lossy loop."""
    period = round(RATE / (440 * 2 ** ((pitch - 69) / 12)) - 0.5)
    burst = random.uniform(-1, 1, period)
    loop = np.concatenate([[1], np.zeros(period - 1), [-0.492, -0.492]])
    return lfilter([0.5, 0.5], loop, np.pad(burst - burst.mean(), (0, count - period)))


def main() -> None:
    random = np.random.default_rng(0)
    samples = np.zeros(round(SECONDS * RATE))
    for start, pitch in NOTES:
        ringing = samples[round(start * RATE) :]
        ringing += 0.5 * plucked_string(pitch, len(ringing), random)
    docs = Path(__file__).resolve().parent.parent / "docs"
    soundfile.write(docs / "example.flac", samples, RATE)
    np.savetxt(docs / "example.onsets", [start for start, _ in NOTES], "%.3f")


if __name__ == "__main__":
    main()
