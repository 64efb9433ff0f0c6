"""Augmentation of waveforms. It is too slow for every step, so altered copies are cached."""

from dataclasses import dataclass

import numpy as np
import soxr
from numpy.random import Generator
from scipy import fft

from onsetnet.io.decoding import Samples


@dataclass(frozen=True)
class Variant:
    """One way to alter a recording. An onset at ``t`` moves to ``t / speed``."""

    seed: int
    speed: float = 1.0
    reverberant: bool = False
    noisy: bool = False

    def apply(self, samples: Samples, rate: int) -> Samples:
        random = np.random.default_rng(self.seed)
        samples = soxr.resample(samples, rate * self.speed, rate)
        if self.reverberant:
            seconds, wet_db = random.uniform(0.2, 1.5), random.uniform(-18, -3)
            samples = reverberate(samples, rate, seconds, wet_db, random)
        if self.noisy:
            samples = with_noise(samples, random.uniform(20, 50), random)
        return samples


def reverberate(
    samples: Samples, rate: int, seconds: float, wet_db: float, random: Generator
) -> Samples:
    """Add a diffuse tail that falls by 60 dB in ``seconds``. The direct sound is not delayed."""
    time = np.arange(round(seconds * rate)) / rate
    response = coloured_noise(len(time), random.uniform(0, 0.6), random)
    response *= 10 ** (-3 * time / seconds) * (time > random.uniform(0.002, 0.02))
    response *= 10 ** (wet_db / 20) / np.linalg.norm(response)
    response[0] = 1
    # A power of two, since a transform of an arbitrary length can be ten times slower.
    size = 1 << (len(samples) + len(response)).bit_length()
    wet = fft.irfft(fft.rfft(samples, size) * fft.rfft(response, size), size)
    return wet[: len(samples)].astype(np.float32)


def with_noise(samples: Samples, snr_db: float, random: Generator) -> Samples:
    """Add steady noise of a random colour, ``snr_db`` below the signal's mean power."""
    if not samples.any():
        return samples
    noise = coloured_noise(len(samples), random.uniform(0, 1), random)
    gain = np.linalg.norm(samples) / np.linalg.norm(noise) * 10 ** (-snr_db / 20)
    return samples + noise * np.float32(gain)


def coloured_noise(count: int, slope: float, random: Generator) -> Samples:
    """Noise of unit power whose amplitude falls as ``frequency ** -slope``: 0.5 is pink."""
    size = 1 << max(count, 2).bit_length()
    spectrum = fft.rfft(random.standard_normal(size, np.float32))
    spectrum *= (np.linspace(0, 1, len(spectrum), dtype=np.float32) + 0.004) ** -slope
    noise = fft.irfft(spectrum, size)
    return (noise[:count] / noise.std()).astype(np.float32)
