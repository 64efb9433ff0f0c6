"""The C kernel against the torch operations that define the gated network."""

import pytest
import torch

from onsetnet.frontends.mel import MultiResolutionMel
from onsetnet.networks import fused
from onsetnet.networks.gated import GatedNet

pytestmark = pytest.mark.usefixtures("compiler")
# Around the kernel's tiles and blocks, and shorter than the gate's reach.
FRAMES = [700, 385, 384, 193, 191, 48, 17, 2, 1, 0]


def gated(planes=2, bands=80, **options):
    torch.manual_seed(0)
    network = GatedNet(MultiResolutionMel(planes=planes, bands=bands), **options).eval()
    for name, weight in network.requires_grad_(False).named_parameters():
        if "bias" in name:
            weight.normal_(std=0.3)
    return network, 3 * torch.randn(len(FRAMES), FRAMES[0], planes, bands).transpose(1, 2)


def assert_both_paths_agree(network, features, frames=FRAMES, *, fuses=True):
    frames = torch.tensor(frames)
    assert not fused.can_run(network, features, frames)
    expected = network.logits(features, frames)
    with torch.inference_mode():
        assert fused.can_run(network, features, frames) == fuses
        found = network.logits(features, frames)
    torch.testing.assert_close(found, expected, atol=2e-4, rtol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"contrast_frames": 16, "patch_channels": 32, "dilations": [1, 2, 4, 8, 16, 1]},
        {"planes": 3, "gate_seconds": 0.001, "dilations": []},
        {"planes": 1, "bands": 8, "contrast_frames": 1, "patch_frames": 1, "dilations": [250]},
        {"bands": 24, "contrast_frames": 211, "patch_frames": 41, "patch_channels": 8},
        {"bands": 16, "channels": 96, "region_channels": 8, "gate_seconds": 20.0},
    ],
)
def test_the_kernel_equals_the_torch_operations(options):
    network, features = gated(**options)
    assert_both_paths_agree(network, features)
    assert_both_paths_agree(network, features[:1, :, :3].contiguous(), [3])


def test_a_gate_that_is_fully_open_or_shut():
    network, features = gated(bands=16)
    network.gate.gains.bias.copy_(torch.linspace(-300, 300, 64))
    assert_both_paths_agree(network, features)


def test_narrower_vectors(narrower_vectors, kernel_cache):
    assert_both_paths_agree(*gated(contrast_frames=16))
    assert len(list(kernel_cache.glob("onsetnet/*"))) == 1


@pytest.mark.parametrize(
    "options", [{"region_dilations": [2]}, {"channels": 48}, {"patch_channels": 12}]
)
def test_other_shapes_are_left_to_torch(options):
    assert_both_paths_agree(*gated(bands=16, **options), fuses=False)


@pytest.mark.parametrize("shape", [(1, 1, 9, 16), (1, 2, 9, 8)])
def test_features_that_do_not_fit_never_reach_the_kernel(shape):
    network, _ = gated(bands=16)
    with torch.inference_mode(), pytest.raises(RuntimeError):
        network.logits(torch.zeros(shape), torch.tensor([9]))
