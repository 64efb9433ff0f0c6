import numpy as np
import pytest
import torch
from scipy.signal import lfilter

from onsetnet.frontends.resonators import Resonators
from onsetnet.frontends.stft import Stft
from onsetnet.functions.complex_domain import ComplexDomain
from onsetnet.functions.energy_flux import EnergyFlux, differentiator
from onsetnet.functions.rtfi import Rtfi, a_weighting
from onsetnet.functions.spectral_flux import SpectralFlux
from tests.signals import RATE, noise


def run(function, features):
    return function(torch.tensor(features[None]).float(), torch.tensor([features.shape[1]]))[0]


def test_spectral_flux_sums_the_rises():
    magnitudes = np.random.default_rng(0).random((30, 9))
    expected = np.diff(magnitudes[:, 2:], axis=0, prepend=0).clip(0).sum(1)
    np.testing.assert_allclose(run(SpectralFlux(Stft()), magnitudes[None]), expected, rtol=1e-5)


@pytest.mark.parametrize(("rectified", "power"), [(False, 1), (True, 1), (True, 0.5)])
def test_complex_domain_agrees_with_the_polar_form(rectified, power):
    parts = np.random.default_rng(1).standard_normal((2, 30, 9))
    parts[:, 10:13] = 0
    spectra = np.pad(parts[0] + 1j * parts[1], ((2, 0), (0, 0)))[:, 2:]
    size, phase = np.abs(spectra) ** power, np.angle(spectra)
    spectra = size * np.exp(1j * phase)
    distance = np.abs(spectra[2:] - size[1:-1] * np.exp(1j * (2 * phase[1:-1] - phase[:-2])))
    expected = (distance * (size[2:] >= size[1:-1] if rectified else 1)).sum(1)
    found = run(ComplexDomain(Stft(output="complex"), rectified=rectified, power=power), parts)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_resonators_agree_with_a_recursion_over_samples():
    signal = np.append(np.float32(0), noise(1.5))
    bank = Resonators(bins_per_octave=1)
    found = bank(torch.from_numpy(signal)[None], torch.tensor([len(signal)]))[0, 0]
    for band, omega in enumerate(2 * np.pi * 55 * 2.0 ** np.arange(8)):
        pole = np.exp((1j * omega - (20 + 0.03 * omega) / np.pi) / RATE)
        readings = np.abs(lfilter([2 * (1 - abs(pole))], [1, -pole], signal))[54::55]
        expected = np.sqrt((readings[:600].reshape(150, 4) ** 2).mean(1))
        np.testing.assert_allclose(found[1:, band], expected, rtol=2e-3)


def test_rtfi_measures_a_step_in_decibels():
    gains = a_weighting(torch.tensor([100.0, 1000.0, 10000.0]))
    np.testing.assert_allclose(20 * gains.log10(), [-19.1, 0, -2.5], atol=0.1)
    bank = Resonators()
    magnitudes = np.ones((1, 30, bank.bins))
    magnitudes[:, 15:] = 10
    found = run(Rtfi(bank, silence=150.0), magnitudes)
    # Three frames rise by 20 dB less the margin, and smoothing keeps their sum.
    assert found.sum() == pytest.approx(3 * 18.5, abs=0.01)
    assert found @ torch.arange(30.0) / found.sum() == pytest.approx(14.5, abs=0.01)


def test_rtfi_can_keep_its_decibels_and_weigh_all_bands_alike():
    bank, frames = Resonators(), torch.tensor([30])
    function = Rtfi(bank, margin=0, silence=20.0, weighted=False, scaled=False)
    magnitudes = np.zeros((1, 30, bank.bins))
    magnitudes[:, 15:] = 0.9
    found = function.finish(run(function, magnitudes)[None], frames)
    assert found.sum() == pytest.approx(3 * 20, abs=0.01)


def test_the_differentiator_is_exact_for_polynomials():
    assert differentiator(2) == pytest.approx([2 / 3, -1 / 12])
    slope = sum(w * ((1 + i) ** 9 - (1 - i) ** 9) for i, w in enumerate(differentiator(5), 1))
    assert slope == pytest.approx(9)


def test_energy_flux_agrees_with_the_filter_of_equation_14():
    magnitudes = np.random.default_rng(2).random((200, 6)) ** 4
    z1, z2 = np.exp(-1 / 1.5), np.exp(-1 / 7.5)
    smooth = lfilter([6, -(z2 + 5 * z1)], [1, -(z1 + z2), z1 * z2], magnitudes[:, 2:], axis=0)
    level = np.log10(smooth)
    slope = 2 / 3 * (level[3:-1] - level[1:-3]) - (level[4:] - level[:-4]) / 12
    found = run(EnergyFlux(Stft(sample_rate=22000), order=4, silence=200.0), magnitudes[None])
    np.testing.assert_allclose(found[2:-2], slope.clip(0).sum(1), atol=1e-4)
