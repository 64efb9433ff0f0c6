import numpy as np
import pytest
import torch

from onsetnet.io.datasets import read_labelled_folder
from onsetnet.io.labels import LabelOptions
from onsetnet.training.augmentation import Augmentation, mix
from onsetnet.training.cache import FeatureCache
from onsetnet.training.crops import CropBatches, CropSettings, Source, gaussian_targets
from tests.audio_files import write_plucks


@pytest.mark.parametrize("options", [{}, {"stretch": 0.5}, {"mixing": 1.0, "stretch": 0.3}])
def test_targets_stay_on_the_attacks(options, tmp_path):
    write_plucks(tmp_path / "a.wav", [0.4, 1.5, 2.3, 3.4], 4, labels=True)
    cache = FeatureCache(tmp_path / "cache", {"kind": "mel"}, LabelOptions())
    examples = [cache.example(read_labelled_folder(tmp_path).pairs[0])]
    augmentation = Augmentation(band_limit=0, **options)
    settings = CropSettings(batch_size=12, crop_seconds=2.5, augmentation=augmentation)
    features, frames, targets, weights = CropBatches([Source(examples)], settings, 22050 / 220)[0]
    assert (frames.min() < frames.max()) == ("stretch" in options)
    for crop, count, target, weight in zip(features, frames, targets, weights, strict=True):
        power = crop[0, :count].logsumexp(1).exp()
        steepest = int((power[2:] - power[:-2]).argmax()) + 1
        assert target[steepest - 1 : steepest + 2].max() > 0.7
        assert not weight[count:].any()


def test_mixing_adds_powers_at_a_similar_level():
    first, second = torch.full((2, 1, 1, 2), -40.0)
    first[..., 0], second[..., 1] = 0.0, -6.0
    for seed in range(5):
        loud, added = mix(first, second, np.random.default_rng(seed)).flatten().exp()
        assert loud == pytest.approx(1) and 10**-0.9 <= added <= 1


def test_masking_lowers_one_run_of_bands():
    augmentation = Augmentation(masking=1, gain_db=0, equaliser_db=0, band_limit=0)
    altered = augmentation.alter(torch.zeros(3, 5, 80), np.random.default_rng(1))
    masked = altered[0, 0].nonzero()[:, 0]
    assert 0 < len(masked) <= 16 and (masked.diff() == 1).all()
    torch.testing.assert_close(altered[..., masked].exp(), torch.full((3, 5, len(masked)), 1e-5))


def test_close_targets_are_parted_and_others_are_left():
    onsets, times = np.array([1.0, 1.04, 2.0]), np.array([0.985, 1.0, 1.02, 1.055, 2.015])
    wide, parted = (gaussian_targets(onsets, times, 0.015, parting) for parting in (0, 4))
    np.testing.assert_allclose(wide, np.exp([-0.5, 0, -8 / 9, -0.5, -0.5]), atol=1e-6)
    np.testing.assert_allclose(parted, np.exp([-0.5, 0, -2, -0.5, -0.5]), atol=1e-6)
