"""The C kernel against the torch operations that define the mel front-end."""

import pytest
import torch

from onsetnet.frontends import fused
from onsetnet.frontends.mel import MultiResolutionMel
from tests.signals import noise

WAVEFORMS = torch.from_numpy(noise(6.0))[: 4 * 30011].view(4, -1)
LENGTHS = torch.tensor([30011, 28161, 1, 0])


def assert_both_paths_agree(mel, waveforms=WAVEFORMS, lengths=LENGTHS, *, fuses=True):
    assert not fused.can_run(mel, waveforms, lengths)
    expected = mel(waveforms, lengths).exp()
    with torch.inference_mode():
        assert fused.can_run(mel, waveforms, lengths) == fuses
        found = mel(waveforms, lengths).exp()
    assert found.shape == expected.shape
    # A band that holds nothing shows the rounding of the samples, 130 dB below their peak.
    allowed = 1e-3 * expected + 1e-13 * waveforms.square().max()
    assert ((found - expected).abs() <= allowed).all()


@pytest.mark.usefixtures("compiler")
@pytest.mark.parametrize(
    "options",
    [
        {"planes": 2, "window_ratio": 4},
        {"planes": 3, "window_ratio": 4, "hop": 224, "window": 256},
        {"lookahead": 300},
        {"planes": 1, "window": 16, "hop": 37, "bands": 3},
        {"planes": 2, "window": 2048, "bands": 131, "sample_rate": 44100},
    ],
)
def test_the_kernel_equals_the_torch_operations(options):
    mel = MultiResolutionMel(**options)
    assert_both_paths_agree(mel)
    assert_both_paths_agree(mel, WAVEFORMS[:2, :9:2], torch.tensor([5, 2]))


def test_narrower_vectors(narrower_vectors, kernel_cache):
    assert_both_paths_agree(MultiResolutionMel())
    assert len(list(kernel_cache.glob("onsetnet/*"))) == 1


@pytest.mark.parametrize(
    "variable", [("CC", "no-such-compiler"), ("CC", "false"), ("ONSETNET_FUSED", "0")]
)
def test_torch_serves_without_a_compiler(variable, kernel_cache, monkeypatch):
    monkeypatch.setenv(*variable)
    assert_both_paths_agree(MultiResolutionMel(), fuses=False)
    assert not list(kernel_cache.glob("onsetnet/*"))


@pytest.mark.usefixtures("compiler")
def test_a_cache_that_cannot_be_written_is_done_without(kernel_cache):
    kernel_cache.write_text("not a folder")
    assert_both_paths_agree(MultiResolutionMel())


def test_other_window_lengths_are_left_to_torch():
    assert_both_paths_agree(MultiResolutionMel(window=400), fuses=False)
