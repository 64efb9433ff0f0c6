"""The functions of Bello et al. 2005, against closed forms and slow versions of the equations."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from onsetnet import UsageError
from tests.functions.harness import (
    HOP,
    MUSIC,
    assert_close,
    build,
    frames_of,
    raw,
    sine,
    spectra_of,
)
from tests.signals import RATE, noise

INSIDE = slice(8, -8)
BIN = RATE / 1024


@pytest.mark.parametrize(
    ("kind", "frontend", "expected"),
    [
        ("envelope", "samples", 0.5 * 2 / np.pi),
        ("energy", "samples", 0.5**2 / 2),
        # A Hann window spreads a sine over three bins, at 1/2, 1 and 1/2 of its amplitude.
        ("energy", "stft", 1.5 * 0.5**2),
        ("hfc", "stft", 1.5 * 0.5**2 * 101 * BIN / 1000),
    ],
)
def test_level_of_a_sine(kind, frontend, expected):
    model = build({"kind": kind, "lag": 0}, frontend, window=1024)
    np.testing.assert_allclose(raw(model, sine(101 * BIN, 0.5, 0.5))[INSIDE], expected, rtol=1e-3)


def test_lag_gives_the_rectified_difference():
    level = raw(build({"kind": "envelope", "lag": 0}, "samples"), MUSIC)
    expected = np.maximum(level - np.r_[0, 0, 0, level[:-3]], 0)
    assert_close(raw(build({"kind": "envelope", "lag": 3}, "samples"), MUSIC), expected)


def test_log_energy_of_exponential_growth_is_its_rate():
    tone = sine(2000) * np.exp(4 * np.arange(RATE // 2) / RATE) / 10
    model = build({"kind": "log-energy", "lag": 1, "silence": -100}, "samples")
    np.testing.assert_allclose(raw(model, tone)[INSIDE], 2 * 4 * HOP / RATE, rtol=0.01)


def test_spectral_difference_is_eq_5():
    sizes = np.abs(spectra_of(MUSIC, 1024))[:, 2:]
    change = np.diff(sizes, axis=0, prepend=0)
    expected = (((change + np.abs(change)) / 2) ** 2).sum(1)
    assert_close(raw(build({"kind": "spectral-difference", "lag": 1}), MUSIC), expected)


def test_hfc_of_magnitudes():
    expected = np.abs(spectra_of(MUSIC, 1024))[:, 2:] @ (np.arange(2, 513) * BIN / 1000)
    assert_close(raw(build({"kind": "hfc", "lag": 0, "power": 1}), MUSIC), expected)


@pytest.mark.parametrize(
    ("options", "norm"),
    [({"kind": "spectral-flux"}, 1), ({"kind": "spectral-difference", "norm": 1.5}, 1.5)],
)
def test_rises_of_compressed_magnitudes(options, norm):
    roots = np.pad(np.sqrt(np.abs(spectra_of(MUSIC, 1024))[:, 2:]), ((2, 0), (0, 0)))
    expected = ((roots[2:] - roots[:-2]).clip(0) ** norm).sum(1)
    assert_close(raw(build({**options, "lag": 2, "power": 0.5}), MUSIC), expected, 5e-3)


@pytest.mark.parametrize("kind", ["hfc", "spectral-difference", "spectral-flux", "complex-domain"])
def test_compression_does_not_magnify_the_rounding_errors_of_an_offset(kind):
    output = "complex" if kind == "complex-domain" else "magnitude"
    assert not raw(build({"kind": kind, "power": 0.3}, output=output), np.full(5000, 0.7)).any()


def test_the_wavelet_of_the_residual_hears_a_click_under_a_loud_tone():
    signal = sine(3000, 1.0, 0.8) + noise(1.0, level=1e-4)
    signal[50 * HOP] += 0.05

    def contrast(residual):
        options = {"kind": "wavelet", "lag": 0, "residual": residual}
        found = raw(build(options, "samples", window=1024), signal)
        return found[50] / found[10:40].max()

    assert contrast(False) < 1.2
    assert contrast(True) > 10


@pytest.mark.parametrize("weighting", [0, 0.75])
def test_phase_deviation_is_eq_9(weighting):
    x = spectra_of(MUSIC, 1024)[:, 2:]
    deviations = np.abs(np.angle(x[2:] * x[1:-1].conj() ** 2 * x[:-2]))
    expected = (deviations * np.abs(x[2:]) ** weighting).mean(1)
    model = build({"kind": "phase-deviation", "weighting": weighting}, output="complex")
    assert_close(raw(model, MUSIC)[2:], expected)


def test_novelty_is_a_checkerboard_on_the_similarity_matrix():
    power = np.abs(spectra_of(MUSIC, 1024))[:, 2:] ** 2
    units = power / np.linalg.norm(power, axis=1, keepdims=True)
    similarity = units @ units.T
    offsets = np.arange(-3, 3) + 0.5
    taper = np.exp(-2 * (offsets[:, None] ** 2 + offsets**2) / 9)
    kernel = np.sign(offsets[:, None] * offsets) * taper / taper[:3, :3].sum()
    expected = [
        (similarity[t - 3 : t + 3, t - 3 : t + 3] * kernel).sum() for t in range(3, len(units) - 3)
    ]
    model = build({"kind": "novelty", "width": 3, "power": 2, "silence": -200, "sustain": 0})
    assert_close(raw(model, MUSIC)[3:-3], expected)


@pytest.mark.parametrize(("kind", "paper"), [("novelty", {"sustain": 0}), ("change-point", None)])
def test_the_end_of_a_note_is_no_onset(kind, paper):
    note = np.r_[np.zeros(4400), sine(440, 0.3) * np.minimum(1, np.linspace(9, 0, 6615))]
    note = np.r_[note, np.zeros(4400)]
    found = raw(build({"kind": kind}), note)
    assert found[30:].max() < 0.05 * found[:30].max()
    if paper:
        assert raw(build({"kind": kind, **paper}), note)[30:].max() > 0.1 * found.max()


@pytest.mark.parametrize("emphasis", [0, -1.5])
def test_wavelet_is_the_largest_branch_sum(emphasis):
    def coefficient(frame, scale, sample):
        size = 2**scale
        block = frame[sample // size * size :][:size]
        return (block[: size // 2].sum() - block[size // 2 :].sum()) / np.sqrt(size)

    expected = [
        max(
            sum(2 ** (j * emphasis) * abs(coefficient(frame, j, i)) for j in range(1, 5))
            for i in range(0, 32, 2)
        )
        for frame in frames_of(MUSIC, 32)
    ]
    options = {"kind": "wavelet", "lag": 0, "scales": 4, "emphasis": emphasis}
    assert_close(raw(build(options, "samples", window=32), MUSIC), expected)


@pytest.mark.parametrize("test", ["brandt", "divergence"])
def test_change_point_agrees_with_direct_solutions(test):
    angles = np.linspace(0, np.pi, 257)
    power = np.abs(spectra_of(MUSIC, 512) * (1 - 0.97 * np.exp(-1j * angles))) ** 2
    lags = power[:, 2:] @ np.cos(np.outer(angles[2:], np.arange(9)))
    lags[:, 0] = 1.001 * lags[:, 0] + 1e-6

    def fit(r):
        return np.r_[1, -np.linalg.solve(scipy.linalg.toeplitz(r[:-1]), r[1:])]

    def error(model, signal):
        return fit(model) @ scipy.linalg.toeplitz(signal) @ fit(model)

    expected = []
    for t in range(4, len(lags)):
        old, new = lags[t - 4 : t - 1].mean(0), lags[t]
        both = (3 * old + new) / 4
        variances = error(old, old), error(new, new)
        value = {
            "brandt": np.log(error(both, both)) - np.log(variances) @ [0.75, 0.25],
            "divergence": error(old, new) / variances[0] + error(new, old) / variances[1] - 2,
        }[test]
        expected.append(value / 2 * (error(old, new) > variances[0]))
    model = build({"kind": "change-point", "test": test, "order": 8}, window=512)
    assert_close(raw(model, MUSIC)[4:], expected)


@pytest.mark.parametrize("test", ["brandt", "divergence"])
def test_change_point_finds_a_new_colour_at_the_same_loudness(test):
    halves = [scipy.signal.lfilter([1], [1, -a, 0.8], noise(0.5)) for a in (1.2, -1.2)]
    found = raw(build({"kind": "change-point", "test": test}, window=512), np.concatenate(halves))
    assert abs((10 + found[10:-3].argmax()) * HOP / RATE - 0.5) < 0.015


@pytest.mark.parametrize(
    ("kind", "frontend", "options", "message"),
    [
        ("envelope", "stft", {}, "'samples' front-end"),
        ("hfc", "mel", {}, "needs a spectrum"),
        ("phase-deviation", "stft", {}, "output: complex"),
        ("complex-flux", "stft", {}, "output: complex"),
        ("wavelet", "samples", {"window": 100}, "multiple of 64"),
        ("roebel", "samples", {"window": 512}, "front-end's 512"),
        ("ica-surprise", "samples", {"window": 128}, "to predict from"),
    ],
)
def test_an_unfit_front_end_is_refused(kind, frontend, options, message):
    with pytest.raises(UsageError, match=message):
        build({"kind": kind}, frontend, **options)
