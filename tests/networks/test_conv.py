import torch

from onsetnet.frontends.mel import MultiResolutionMel
from onsetnet.networks.conv import ConvNet


def test_folded_normalisation_equals_the_layer_that_was_trained():
    torch.manual_seed(0)
    network = ConvNet(MultiResolutionMel(), dropout=0.0)
    features, frames = 3 * torch.randn(2, 3, 50, 80), torch.tensor([50, 50])
    network(features, frames)  # Moves the running statistics off their start.
    for module in network.modules():
        if isinstance(module, torch.nn.BatchNorm2d):
            torch.nn.init.normal_(module.bias)
            module.eval()
    unfolded = network.logits(features, frames)
    torch.testing.assert_close(network.eval().logits(features, frames), unfolded, atol=1e-4, rtol=0)


def test_fixed_normalisation_keeps_its_statistics_and_still_learns():
    network = ConvNet(MultiResolutionMel())
    network.fix_normalisation()
    before = [buffer.clone() for buffer in network.buffers()]
    network(torch.randn(2, 3, 50, 80), torch.tensor([50, 50])).sum().backward()
    torch.testing.assert_close(list(network.buffers()), before)
    assert all(weights.grad.any() for weights in network.parameters())
