"""Several networks that hear the same features, averaged: the network of ``conv-large``."""

from typing import Annotated, Any

import torch
from pydantic import AfterValidator, Field
from torch import Tensor, nn

from onsetnet.core.activation import Activation
from onsetnet.core.stages import build_stage, complete_stage
from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend

_KINDS = ("gated", "conv")


def _completed(member: dict[str, Any]) -> dict[str, Any]:
    if member.get("kind") not in _KINDS:
        raise UsageError(f"each member of an average needs the kind {' or '.join(_KINDS)}")
    return complete_stage("activation", member)


class AverageNet(Activation):
    """The mean of its members' probabilities. Trained apart, they make different mistakes.

    Args:
        members: The recipe of each network.
    """

    def __init__(
        self,
        frontend: Frontend,
        *,
        members: Annotated[
            list[Annotated[dict[str, Any], AfterValidator(_completed)]], Field(min_length=1)
        ],
    ) -> None:
        networks = [build_stage("activation", member, frontend) for member in members]
        super().__init__(context=max(network.context for network in networks))
        self.members: Any = nn.ModuleList(networks)

    def logits(self, features: Tensor, frames: Tensor) -> Tensor:
        """``[members, batch, time]``, so that training fits each member to the labels alone."""
        return torch.stack([member.logits(features, frames) for member in self.members])

    def forward(self, features: Tensor, frames: Tensor) -> Tensor:
        return torch.stack([member(features, frames) for member in self.members]).mean(0)
