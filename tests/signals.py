"""Audio with known onsets, made for the tests."""

import numpy as np

RATE = 22050


def place(sound, times, seconds, rate=RATE):
    """``sound`` starting at each of ``times``; ``sound`` may be a function of the note's index."""
    signal = np.zeros(round(seconds * rate), np.float32)
    for index, time in enumerate(times):
        start = round(time * rate)
        note = (sound(index) if callable(sound) else sound)[: len(signal) - start]
        signal[start : start + len(note)] += note
    return signal


def pluck(frequency=220.0, seconds=0.45, rate=RATE, level=0.3):
    """A decaying harmonic note. Its partials stop at 3.6 kHz, so every rate can hold it."""
    t = np.arange(round(seconds * rate)) / rate
    partials = range(1, int(3600 / frequency) + 1)
    note = sum(np.sin(2 * np.pi * k * frequency * t) * np.exp(-t * (6 + k)) / k for k in partials)
    return (level * note * np.minimum(1, (seconds - t) / (0.4 * seconds))).astype(np.float32)


def plucks(times, seconds, rate=RATE, level=0.3):
    pitches = [220.0, 293.7, 246.9, 329.6, 196.0]
    return place(lambda i: pluck(pitches[i % 5], rate=rate, level=level), times, seconds, rate)


def clicks(times, seconds, rate=RATE, level=0.5):
    """Noise bursts that decay in a few milliseconds."""
    t = np.arange(round(0.03 * rate)) / rate
    burst = np.random.default_rng(0).uniform(-1, 1, len(t)) * np.exp(-t / 0.003)
    return place((level * burst).astype(np.float32), times, seconds, rate)


def noise(seconds, rate=RATE, level=0.1, seed=0):
    return (level * np.random.default_rng(seed).standard_normal(round(seconds * rate))).astype("f")
