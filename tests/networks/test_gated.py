import pytest
import torch

from onsetnet import UsageError
from onsetnet.core.frames import moving_max, moving_mean
from onsetnet.frontends.mel import MultiResolutionMel
from onsetnet.networks.bands import shifted_bands
from onsetnet.networks.gated import GatedNet, _Contrast, _Gate


@pytest.fixture
def network():
    torch.manual_seed(0)
    options = {"gate_seconds": 0.3, "level_seconds": 0.1, "dropout": 0.0, "contrast_frames": 16}
    return GatedNet(MultiResolutionMel(), region_dilations=[2], **options).requires_grad_(False)


def test_training_and_inference_compute_the_same(network):
    features, frames = 3 * torch.randn(2, 3, 50, 80), torch.tensor([50, 31])
    trained = network.train().logits(features, frames)
    torch.testing.assert_close(network.eval().logits(features, frames), trained, atol=1e-4, rtol=0)


def test_blocks_change_nothing(network):
    features, frames = 3 * torch.randn(2, 3, 1200, 80), torch.tensor([1200, 700])
    in_blocks = network.eval().logits(features, frames)
    network.blocked = False
    torch.testing.assert_close(network.logits(features, frames), in_blocks, atol=1e-4, rtol=0)


def test_contrast_sees_a_new_note_and_not_vibrato():
    levels = torch.zeros(1, 1, 100, 2)
    levels[0, 0, 50:, 0] = 0.4
    levels[0, 0, :, 1] = 0.4 * (torch.arange(100) % 16 < 8)
    contrast = _Contrast(16)(levels, torch.ones(1, 100, 1, 1))[0, 1] - 0.5
    assert contrast[50, 0] == pytest.approx(0.4) and contrast[60, 0] == pytest.approx(0)
    assert contrast[20:, 1].max() < 1e-6


def test_bands_are_shifted_with_their_edge_repeated():
    shifted = [shifted_bands(torch.arange(4)[None], shift)[0].tolist() for shift in (-1, 0, 2)]
    assert shifted == [[0, 0, 1, 2], [0, 1, 2, 3], [2, 3, 3, 3]]


def test_passes_are_averaged_as_log_odds():
    network = GatedNet(MultiResolutionMel(), band_shifts=[-1, 1]).eval()
    features, frames = 3 * torch.randn(1, 3, 20, 80), torch.tensor([20])
    down, up = (network.logits(shifted_bands(features, shift), frames) for shift in (1, -1))
    assert not torch.allclose(down, up)
    torch.testing.assert_close(network(features, frames).logit(), (down + up) / 2)


def test_padding_changes_nothing(network):
    features = 3 * torch.randn(1, 3, 90, 80)
    alone = network.eval().logits(features[:, :, :40], torch.tensor([40]))
    torch.testing.assert_close(network.logits(features, torch.tensor([40]))[:, :40], alone)


def test_a_frame_reaches_as_far_as_the_gate_and_no_further_than_the_context(network):
    features, frames = 3 * torch.randn(1, 3, 201, 80), torch.tensor([201])
    before = network.eval().logits(features, frames)[0]
    features[0, :, 100] += 20
    reach = ((network.logits(features, frames)[0] != before).nonzero() - 100).abs().max()
    assert network.gate.radius < reach <= network.context


@pytest.mark.parametrize("training", [False, True])
@pytest.mark.parametrize("radius", [0, 1, 2, 5, 6, 8, 150])
def test_the_gate_sees_exactly_its_window(radius, training):
    gate = _Gate(4, radius).train(training)
    values = torch.rand(1, 40, generator=torch.Generator().manual_seed(radius))
    sums = gate._moving_sum(torch.stack([values, torch.ones(1, 40)], 2)[:, :, None])
    expected = moving_mean(values, torch.tensor([40]), radius, radius)
    torch.testing.assert_close(sums[:, :, 0, 0] / sums[:, :, 0, 1], expected)
    assert gate._moving_max(-values).equal(moving_max(-values, radius, radius))


@pytest.mark.parametrize(("bands", "frames"), [(60, 5), (80, 4)])
def test_shapes_that_do_not_fit_are_refused(bands, frames):
    with pytest.raises(UsageError, match="odd patch_frames, and bands in multiples of 8"):
        GatedNet(MultiResolutionMel(bands=bands), patch_frames=frames)
