"""Each front-end against a direct computation in NumPy or SciPy."""

import numpy as np
import pytest
import torch
from scipy.signal import get_window

from onsetnet.core.registry import stage_class, stage_kinds
from onsetnet.frontends.constant_q import ConstantQ
from onsetnet.frontends.mel import MultiResolutionMel
from onsetnet.frontends.samples import Samples
from onsetnet.frontends.stft import Stft
from tests.signals import RATE, noise

SIGNAL = noise(0.4)


def run(frontend, signal):
    return frontend(torch.from_numpy(signal)[None], torch.tensor([len(signal)]))[0].numpy()


def centred_frames(size, hop=220):
    padded = np.pad(SIGNAL.astype(float), size, "edge")
    return np.array([padded[c + size - size // 2 :][:size] for c in range(0, len(SIGNAL), hop)])


def spectra(size, taper="hann"):
    window = get_window(taper, size)
    return np.fft.rfft(centred_frames(size) * window) * 2 / window.sum()


@pytest.mark.parametrize("taper", ["hann", "hamming"])
def test_stft(taper):
    expected = spectra(512, taper)
    real, imaginary = run(Stft(window=512, taper=taper, output="complex"), SIGNAL)
    np.testing.assert_allclose(real + 1j * imaginary, expected, atol=1e-6)
    np.testing.assert_allclose(
        run(Stft(window=512, taper=taper), SIGNAL)[0], abs(expected), atol=1e-6
    )
    logarithms = run(Stft(window=512, taper=taper, output="log-magnitude"), SIGNAL)[0]
    np.testing.assert_allclose(np.exp(logarithms), abs(expected), atol=2e-6)


def test_constant_q():
    frontend = ConstantQ(bins_per_octave=12, window=2048, output="complex")
    real, imaginary = run(frontend, SIGNAL)
    quality = 1 / (2 ** (1 / 12) - 1)
    for k in range(0, frontend.bins, 7):
        frequency = 55 * 2 ** (k / 12)
        size = min(2048, round(quality * RATE / frequency))
        offsets = np.arange(size) - size // 2
        window = np.cos(np.pi * offsets / size) ** 2
        kernel = window * np.exp(-2j * np.pi * frequency * offsets / RATE) * 2 / window.sum()
        expected = centred_frames(size) @ kernel
        np.testing.assert_allclose(real[:, k] + 1j * imaginary[:, k], expected, atol=1e-6)


@pytest.mark.parametrize(("ratio", "native_bands"), [(2, [80, 57, 40]), (4, [80, 40])])
def test_decimated_mel_planes_equal_long_windows_at_the_full_rate(ratio, native_bands):
    frontend = MultiResolutionMel(planes=len(native_bands), window_ratio=ratio)
    planes = run(frontend, SIGNAL)
    edges = np.geomspace(700 + 27.5, 700 + 10500, 82) - 700
    assert frontend.native_bands == native_bands
    for plane, native in enumerate(frontend.native_bands):
        size = 512 * ratio**plane
        frequencies = np.fft.rfftfreq(size, 1 / RATE)
        filters = np.array([np.interp(frequencies, edges[b : b + 3], [0, 1, 0]) for b in range(80)])
        expected = np.log(abs(spectra(size)) ** 2 @ filters.T)
        np.testing.assert_allclose(planes[plane, :, :native], expected[:, :native], atol=0.03)
        np.testing.assert_array_equal(planes[plane, :, native:], planes[plane - 1, :, native:])


def test_samples():
    np.testing.assert_array_equal(run(Samples(window=64), SIGNAL)[0], centred_frames(64))


@pytest.mark.parametrize("kind", [Stft, ConstantQ, MultiResolutionMel])
def test_a_click_peaks_in_the_frame_centred_on_it(kind):
    click = np.zeros(RATE, np.float32)
    click[40 * 220] = 1
    for plane in run(kind(), click):
        assert plane.sum(1).argmax() == 40
        np.testing.assert_allclose(plane[39], plane[41], atol=1e-3)


@pytest.mark.parametrize("kind", stage_kinds("front-end"))
@pytest.mark.parametrize(("extra", "frames"), [(-1, 5), (0, 5), (1, 6)])
def test_one_frame_count_rule(kind, extra, frames):
    frontend = stage_class("front-end", kind)()
    shape = run(frontend, SIGNAL[: 5 * frontend.hop + extra]).shape
    assert shape == (frontend.planes, frames, frontend.bins)


@pytest.mark.parametrize("kind", [Stft, ConstantQ, MultiResolutionMel])
def test_blocks_change_nothing(kind):
    frontend = kind()
    batch, lengths = (
        torch.from_numpy(np.stack([SIGNAL, -SIGNAL])),
        torch.tensor([len(SIGNAL), 3001]),
    )
    frontend.block_frames = 1
    in_blocks = frontend(batch, lengths)
    frontend.blocked = False
    at_once = frontend(batch, lengths)
    torch.testing.assert_close(in_blocks[0], at_once[0], atol=1e-4, rtol=0)
    torch.testing.assert_close(in_blocks[1, :, :14], at_once[1, :, :14], atol=1e-3, rtol=0)
