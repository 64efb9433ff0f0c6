"""Röbel's test and Bayesian surprise, with the equation numbers of Holonowicz and Herrera."""

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
import scipy.stats
import torch

from onsetnet import Detector
from onsetnet.functions.bayesian_surprise import beta_surprise
from onsetnet.functions.roebel import probability_bound
from tests.functions.harness import MUSIC, assert_close, build, frames_of, hann, raw, sine
from tests.signals import RATE, noise, plucks

FREQUENCIES = np.fft.rfftfreq(1024, 1 / RATE)


def model_of(kind, **options):
    return build({"kind": kind, "sensitivity": 1, **options}, "samples", window=1408)


def slow_peaks(frame):
    """Each peak's bin, and whether it is transient, with eq. 2's derivative taken numerically."""
    tapered = (frame[:1024] - frame[:1024].mean()) * hann(1024) / 256
    time = (np.arange(1024) - 512) / 1024
    x, nudged = (np.fft.fft(tapered * np.exp(-1j * step * time))[:513] for step in (0, 1e-6))
    power, delay = np.abs(x) ** 2, -np.angle(nudged / x) / 1e-6
    minima = [k for k in range(1, 512) if power[k - 1] >= power[k] < power[k + 1]]
    for bins in np.split(np.arange(513), minima):
        if power[bins].max() > 1e-8 and (top := bins[power[bins].argmax()]):
            yield top, np.average(delay[bins], weights=power[bins]) > 0.1479


PEAKS = [list(slow_peaks(frame)) for frame in frames_of(MUSIC, 1408)]


@pytest.mark.parametrize("start", [0, 400, 700])
def test_centre_of_gravity_is_the_centroid_of_a_smooth_attack(start):
    tone = sine(3000)[:1024] * np.exp(np.minimum(np.arange(1024) - start, 0) / 150)
    energy = (tone * hann(1024)) ** 2
    peaks = model_of("roebel").activation.peaks
    tops, centres = peaks.centres_of_gravity(torch.tensor(tone[None], dtype=torch.float32))
    top = round(3000 * 1024 / RATE)
    assert tops[0, top] == 1
    expected = np.average(np.arange(1024) / 1024 - 0.5, weights=energy)
    assert centres[0, top] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("deviations", [-2.0, 1.0])
def test_probability_bound_solves_eq_3(deviations):
    p = probability_bound(torch.arange(21.0).double(), 20.0, deviations).numpy()
    hits = 20 * p - deviations * np.sqrt(np.abs(p * (1 - p)) * 20)
    np.testing.assert_allclose(hits, np.arange(21), atol=1e-6)


def test_roebel_agrees_with_a_band_by_band_test():
    def bound(frames, low, sign):
        events = 23.25 * len(frames)
        hits = sum(late for t in frames if t >= 0 for k, late in PEAKS[t] if low <= k < low + 93)
        roots = np.roots([events**2 + events, -2 * hits * events - events, hits**2])
        return roots.real.max() if sign > 0 else roots.real.min()

    expected = [
        np.mean(
            [
                max(0, bound([t - 1, t], low, -1) - bound(range(t - 9, t - 1), low, 1))
                for low in range(0, 421, 46)
            ]
        )
        for t in range(len(PEAKS))
    ]
    assert_close(raw(model_of("roebel"), MUSIC), expected, share=0.01)


def test_beta_surprise_is_the_integral_of_the_divergence():
    alpha, beta = [1, 4, 3.8, 9.5], [1, 2, 30, 28.5]
    laws = [scipy.stats.beta(a, b) for a, b in zip(alpha, beta, strict=True)]
    x = (np.arange(200_000) + 0.5) / 200_000
    expected = [
        np.mean(laws[k].pdf(x) * (laws[k].logpdf(x) - laws[k + 1].logpdf(x))) for k in range(3)
    ]
    assert_close(beta_surprise(torch.tensor([alpha]), torch.tensor([beta]))[0], expected)


def test_surprise_curve_agrees_with_a_frame_by_frame_model():
    centres = 440 * 2 ** ((np.arange(-30, 140) - 48) / 12)
    state, states = np.zeros((2, 88)), [np.ones((2, 88))]
    for frame, peaks in zip(frames_of(MUSIC, 1408), PEAKS, strict=True):
        harmonics = max(1, int((10 * np.log10(np.mean(frame[:1024] ** 2)) + 90) // 20))
        state = 0.95 * state
        for k, late in peaks:
            semitone = np.abs(centres - FREQUENCIES[k]).argmin() - 30
            for harmonic in range(1, harmonics + 1):
                if 0 <= (key := semitone - round(12 * np.log2(harmonic))) < 88:
                    state[0 if late else 1, key] += 1
        states.append(1 + state)
    alpha, beta = torch.tensor(np.array(states))[None].unbind(2)
    curve = beta_surprise(alpha, beta)[0].mean(1).numpy()
    for _ in range(2):
        curve = np.correlate(curve, [0, 2 / 3, 1 / 3], "same")

    found = raw(model_of("bayesian-surprise", drop_filter=False, burst_filter=False), MUSIC)
    tops = np.flatnonzero((curve > np.r_[0, curve[:-1]]) & (curve >= np.r_[curve[1:], 0]))
    assert_close(found[tops], curve[tops], share=0.01)


def test_the_drop_filter_passes_a_rise_and_not_the_fall_after_it():
    transients = torch.zeros(1, 16, 88)
    transients[0, 5:8, :30] = 1
    transients[0, 10, :3] = 1
    rising = model_of("bayesian-surprise").activation.rising(transients)[0]
    assert rising.nonzero().flatten().tolist() == [4, 5, 6, 7, 8, 9]


def test_burst_flatness_is_highest_when_the_bands_peak_together():
    function = model_of("bayesian-surprise").activation
    surprise = torch.zeros(2, 7, 88)
    surprise[0, 3, :44] = 1
    surprise[1, 3, ::2] = 1
    together, alternating = function.burst_flatness(surprise)[:, 3]
    # Two runs of throws give two maxima of surprise; alternation gives one for each pair.
    assert together == pytest.approx(44 * 2 / 3 / 2)
    assert alternating == pytest.approx(44 * 2 / 3 / 45, rel=0.03)


@pytest.mark.parametrize("name", ["drop_filter", "burst_filter"])
def test_each_filter_removes_false_candidates_and_keeps_the_notes(name):
    times = np.array([0.3, 0.8, 1.3, 1.8])
    music = plucks(times, 2.3) + noise(2.3, level=0.003)

    def detect(**filters):
        switches = {"drop_filter": False, "burst_filter": False, **filters}
        overrides = [f"activation.{key}={value}" for key, value in switches.items()]
        overrides.append("decoders.peaks.radius=0.01")  # Any wider, and candidates would merge.
        return Detector("bayesian-surprise", threshold=0, overrides=overrides)(
            music, sample_rate=RATE
        )

    filtered = detect(**{name: True})
    assert np.abs(filtered[:, None] - times).min(0).max() < 0.03
    assert len(filtered) < len(detect())
