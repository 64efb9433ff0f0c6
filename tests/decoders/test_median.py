import numpy as np
import pytest
import scipy.ndimage
import torch

from onsetnet.decoders.median import Median

VALUES = np.random.default_rng(0).random(400) ** 4


def decode(decoder, rows, frames):
    chosen, _ = decoder(torch.tensor(np.array(rows), dtype=torch.float32), torch.tensor(frames))
    return [np.flatnonzero(row).tolist() for row in chosen]


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("level", ["median", "linear", "squared"])
def test_agrees_with_eqs_19_to_21_frame_by_frame(level, standardize):
    d = np.sqrt(VALUES)
    if standardize:
        d = (d - d.mean()) / np.abs(d - d.mean()).max()
    d = scipy.ndimage.gaussian_filter1d(d, 1, mode="constant", truncate=3)
    taper, padded = np.hanning(13)[1:-1], np.pad(d, 5)
    expected = []
    for n in range(400):
        around = padded[n : n + 11]
        local = {
            "median": np.median(np.abs(around)),
            "linear": d[max(n - 5, 0) : n + 1].mean(),
            "squared": around**2 @ taper / taper.sum(),
        }[level]
        if d[n] == around[3:8].max() and d[n] >= 0.1 + 1.2 * local:
            expected.append(n)

    options = {"reach": 0.05, "exponent": 0.5, "smoothing": 0.01, "radius": 0.02}
    decoder = Median(
        100, threshold=0.1, weight=1.2, level=level, standardize=standardize, **options
    )
    decoder.block_frames = 64
    assert len(expected) > 10
    assert decode(decoder, [np.pad(VALUES, (0, 50)), np.ones(450)], [400, 450])[0] == expected


def test_a_large_peak_masks_its_neighbour_under_the_squared_level_only():
    values = np.zeros(50)
    values[[20, 25]] = 5.0, 0.5
    assert decode(Median(100, level="median"), [values], [50]) == [[20, 25]]
    assert decode(Median(100, level="squared"), [values], [50]) == [[20]]


def test_a_signed_median_finds_an_onset_in_a_quiet_passage():
    values = np.r_[np.full(100, 0.8), np.full(100, 0.05)]
    values[[50, 150]] = 1.0, 0.25
    rows = [np.pad(values, (0, 20))]
    options = {"threshold": 0.2, "standardize": True, "weight": 1.0, "reach": 0.05}
    assert decode(Median(100, **options), rows, [200]) == [[50]]
    assert decode(Median(100, signed=True, **options), rows, [200]) == [[50, 150]]


def test_a_weight_of_zero_is_a_fixed_threshold():
    values = np.full(50, 0.5)
    values[[20, 30]] = 0.6, 0.54
    assert decode(Median(100, threshold=0.55, weight=0), [values], [50]) == [[20]]
    assert decode(Median(100, threshold=0.55), [values], [50]) == [[]]


def test_the_floor_keeps_compression_from_raising_a_ripple():
    values = np.zeros(80)
    values[[20, 40, 60]] = 1.0, 0.005, 0.03
    options = {"threshold": 0.1, "exponent": 0.25}
    assert decode(Median(100, **options), [values], [80]) == [[20, 40, 60]]
    assert decode(Median(100, floor=0.02, **options), [values], [80]) == [[20, 60]]
