import numpy as np
import pytest
import torch

from onsetnet.core.frames import moving_max, moving_mean
from onsetnet.decoders.peaks import Peaks


@pytest.mark.parametrize(("before", "after"), [(0, 0), (0, 3), (2, 0), (5, 6), (40, 40)])
def test_moving_statistics(before, after):
    values = torch.randn(1, 30, generator=torch.Generator().manual_seed(0))
    windows = [slice(max(0, t - before), t + after + 1) for t in range(30)]
    assert moving_max(values, before, after)[0].tolist() == [values[0, w].max() for w in windows]
    means = moving_mean(values, torch.tensor([20]), before, after)[0, :20]
    np.testing.assert_allclose(means, [values[0, :20][w].mean() for w in windows[:20]], atol=1e-6)


def test_peaks_takes_ends_plateaus_and_the_higher_of_two_neighbours():
    activation = torch.tensor([[0.9, 0, 0, 0.6, 0.6, 0, 0, 0.5, 0, 0.7, 0, 0, 0.3, 0, 0, 0.8, 1]])
    chosen, offsets = Peaks(100.0, threshold=0.4, radius=0.02)(activation, torch.tensor([16]))
    assert chosen[0].nonzero()[:, 0].tolist() == [0, 3, 9, 15]
    assert offsets[0, 3] == 0.5


def test_peaks_finds_the_top_of_a_parabola_between_frames():
    activation = (1 - 0.05 * (torch.arange(9.0) - 4.3) ** 2)[None]
    chosen, offsets = Peaks(100.0)(activation, torch.tensor([9]))
    assert offsets[chosen].tolist() == pytest.approx([0.3], abs=1e-5)
