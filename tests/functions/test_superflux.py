import itertools

import numpy as np
import pytest

from tests.functions.harness import MUSIC, assert_close, build, raw, spectra_of
from tests.signals import RATE


@pytest.mark.parametrize("kind", ["superflux", "complex-flux"])
def test_agrees_with_a_band_by_band_computation(kind):
    x = spectra_of(MUSIC, 1024)
    pitches = 27.5 * 2 ** (np.arange(8 * 12 + 1) / 12)
    corners = sorted({round(pitch * 1024 / RATE) for pitch in pitches})
    centred = x * (-1) ** np.arange(513)
    delays = np.abs(np.angle(centred[:, 1:] * centred[:, :-1].conj())) / np.pi
    triples = [corners[index : index + 3] for index in range(len(corners) - 2)]
    shapes = np.array([np.interp(np.arange(513), triple, [0, 1, 0]) for triple in triples])
    bands = np.log(1 + 100 * np.abs(x) @ shapes.T)

    expected = np.zeros(len(x))
    for t, (band, (low, _, high)) in itertools.product(range(2, len(x)), enumerate(triples)):
        rise = max(0, bands[t, band] - bands[t - 2, max(band - 1, 0) : band + 2].max())
        weight = delays[t - 1 : t + 2, low:high].max(0).min() if kind == "complex-flux" else 1
        expected[t] += rise * weight / len(triples)
    options = {"kind": kind, "bands_per_octave": 12, "max_frequency": 7050, "silence": -40}
    assert_close(raw(build(options, output="complex"), MUSIC)[2:], expected[2:])


def response(kind, vibrato=0.0, tremolo=0.0):
    """The largest value within a wavering note, as a share of that at its start."""
    t = np.arange(RATE) / RATE
    wobble = np.sin(2 * np.pi * 6 * t)
    phase = 2 * np.pi * np.cumsum(880 * 2 ** (vibrato * wobble / 1200)) / RATE
    note = 0.1 * (1 + tremolo * wobble) * sum(np.sin(k * phase) / k for k in range(1, 6))
    values = raw(build({"kind": kind}, output="complex"), np.r_[np.zeros(2200), note])
    return values[25:-8].max() / values[:20].max()


def test_superflux_ignores_vibrato():
    assert response("superflux", vibrato=50) < 0.05 < response("spectral-difference", vibrato=50)


def test_complex_flux_also_ignores_tremolo():
    assert response("complex-flux", tremolo=0.7) < response("superflux", tremolo=0.7) / 2
