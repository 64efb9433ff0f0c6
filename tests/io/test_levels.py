import numpy as np
import pytest

from onsetnet.io.levels import LevelMeter, onset_loudness

RATE, HOP = 22050, 220


def power(samples, cuts=()):
    meter = LevelMeter(HOP)
    for block in np.split(samples.astype(np.float32), cuts):
        meter.feed(block)
    return meter.power()


@pytest.mark.parametrize("length", [0, 1, 5 * HOP - 1, 5 * HOP, 5 * HOP + 1])
@pytest.mark.parametrize("cuts", [[], [0, 1, 7, 7, HOP, 3 * HOP + 5]])
def test_power_is_centred_on_each_frame_however_the_blocks_fall(length, cuts):
    samples = np.random.default_rng(0).normal(size=length)
    squares = np.pad(samples**2, HOP)
    expected = [squares[centre : centre + 2 * HOP].mean() for centre in range(0, length, HOP)]
    assert power(samples, cuts).tolist() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("lag", [-0.005, 0, 0.01])
def test_a_quiet_note_takes_nothing_from_the_loud_one_just_after_it(lag):
    times, levels = np.array([0.2, 0.26, 0.6, 0.9]), [-40, -6, -20, -200]
    samples = np.zeros(RATE)
    for time, level in zip(times, levels[:3], strict=False):
        start, tone = round(time * RATE), np.sin(np.arange(1200) * 0.3) * 2**0.5
        samples[start : start + 1200] = 10 ** (level / 20) * tone
    found = onset_loudness(times + lag, power(samples), RATE / HOP)
    assert found.tolist() == pytest.approx(levels, abs=0.2)
