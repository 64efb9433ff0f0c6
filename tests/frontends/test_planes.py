import numpy as np
import pytest
import torch

from onsetnet.core.stages import build_stage
from onsetnet.errors import UsageError
from tests.signals import RATE, noise


def planes_of(signal, *planes):
    frontend = build_stage("front-end", {"kind": "planes", "planes": planes})
    return frontend(torch.from_numpy(signal)[None], torch.tensor([len(signal)]))[0]


def test_combined_planes_equal_the_planes_alone():
    planes = [
        {"kind": "stft", "window": 221},
        {"kind": "constant-q", "window": 660},
        {"kind": "phase-acceleration", "window": 1000},
        {"kind": "phase-difference", "window": 330},
        {"kind": "phase-acceleration", "window": 330, "fft_size": 1200},
    ]
    signal = noise(0.2)
    for plane, combined in zip(planes, planes_of(signal, *planes), strict=True):
        alone = planes_of(signal, plane)[0]
        torch.testing.assert_close(combined[:, : alone.shape[1]], alone, atol=1e-3, rtol=0)
        assert not combined[:, alone.shape[1] :].any()


def test_phase_acceleration_is_the_chirp_rate():
    t = np.arange(RATE // 2) / RATE
    rate = 1000  # Hz a second
    chirp = np.sin(2 * np.pi * (2000 * t + rate * t**2 / 2)).astype("f")
    plane = planes_of(chirp, {"kind": "phase-acceleration"})[0]
    peak = round((2000 + rate * 50 * 110 / RATE) * 660 / RATE)
    # One bin's phase also bends as the chirp crosses it, by an amount that the window sets.
    assert 0.5 < plane[50, peak] / (2 * np.pi * rate * (110 / RATE) ** 2) < 1.5
    steady = planes_of(np.sin(2 * np.pi * 2250 * t).astype("f"), {"kind": "phase-acceleration"})
    assert steady[0, 10:-10, peak].abs().max() < 0.01


@pytest.mark.parametrize("delay", [-100, 50])
@pytest.mark.parametrize("fft_size", [None, 1980])
def test_phase_difference_is_an_impulse_s_place_in_the_frame(delay, fft_size):
    impulse = np.zeros(2200, "f")
    impulse[1100 + delay] = 1
    plane = planes_of(impulse, {"kind": "phase-difference", "fft_size": fft_size})[0]
    size = fft_size or 660
    assert plane.shape[1] == size // 2 + 1
    expected = np.angle(np.exp(-2j * np.pi * (size / 2 + delay) / size))
    np.testing.assert_allclose(plane[10, 1:], expected, atol=1e-3)


@pytest.mark.parametrize("planes", [[], [{"kind": "mel"}], [{"windows": 5}], [{"window": 1}]])
def test_bad_planes_are_refused(planes):
    with pytest.raises(UsageError, match="planes"):
        build_stage("front-end", {"kind": "planes", "planes": planes})
