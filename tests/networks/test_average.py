import pytest
import torch

from onsetnet import UsageError
from onsetnet.core.stages import build_stage, complete_stage
from onsetnet.frontends.mel import MultiResolutionMel

SPEC = {"kind": "average", "members": [{"kind": "conv"}, {"kind": "gated", "band_shifts": [0, 1]}]}


def test_the_members_probabilities_are_averaged_over_the_longest_context():
    network = build_stage("activation", SPEC, MultiResolutionMel()).eval()
    features, frames = 3 * torch.randn(2, 3, 20, 80), torch.tensor([20, 20])
    first, second = network.members
    expected = (first(features, frames) + second(features, frames)) / 2
    torch.testing.assert_close(network(features, frames), expected)
    assert network.context == second.context > first.context


def test_a_stored_recipe_holds_the_defaults_of_each_member():
    members = complete_stage("activation", SPEC)["members"]
    assert members == [complete_stage("activation", member) for member in SPEC["members"]]
    assert "channels" in members[0]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ([], "at least 1 item"),
        (["conv"], "valid dictionary"),
        ([{"kind": "superflux"}], "kind gated or conv"),
        ([{"kind": "gated", "chanels": 8}], r"members.0: activation .* mean 'channels'\?$"),
    ],
)
def test_wrong_members_are_refused(members, cause):
    with pytest.raises(UsageError, match=cause):
        build_stage("activation", {**SPEC, "members": members}, MultiResolutionMel())
