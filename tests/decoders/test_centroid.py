import numpy as np
import pytest
import torch

from onsetnet.decoders.centroid import Centroid


def positions(decoder, trace, padding=0):
    row = torch.tensor(np.pad(trace, (0, padding)), dtype=torch.float32)[None]
    chosen, offsets = decoder(row, torch.tensor([len(trace)]))
    frames = chosen[0].nonzero()[:, 0]
    return (frames.double() + offsets[0, frames]).numpy()


def by_the_equations(trace, sigma, threshold):
    times = np.arange(len(trace))
    gaussian = np.exp(-0.5 * ((times[:, None] - times) / sigma) ** 2)
    excess = trace - gaussian @ trace / gaussian.sum(1) - threshold
    above = np.flatnonzero(excess > 0)
    peaks = np.split(above, np.flatnonzero(np.diff(above) > 1) + 1)
    return [np.average(peak, weights=excess[peak]) for peak in peaks]


@pytest.mark.parametrize("padding", [0, 333])
def test_agrees_with_equations_12_to_14(padding):
    trace = np.random.default_rng(0).random(900) ** 3
    found = positions(Centroid(100, threshold=0.2, sigma=0.1), trace, padding)
    np.testing.assert_allclose(found, by_the_equations(trace, 10, 0.2), atol=0.01)


def test_a_slow_trend_is_no_onset_even_at_the_ends():
    trace = np.linspace(0.5, 0.8, 2000)
    trace[1000] += 0.2
    assert positions(Centroid(200, threshold=0.1), trace).tolist() == [1000]


def test_first_and_last_frames_and_fractions_of_a_frame_in_an_hour():
    trace = np.zeros(720_000)
    trace[[0, 719_000, 719_001, -1]] = 1
    found = positions(Centroid(200), trace)
    np.testing.assert_allclose(found, [0, 719_000.5, 719_999], atol=1e-3)


def test_silence_beside_a_peak_stays_silent_at_threshold_zero():
    trace = np.zeros(3000)
    trace[100] = 1
    assert positions(Centroid(200, threshold=0), trace).tolist() == [100]
