"""The fully convolutional network of ``conv-causal``."""

import math
from collections.abc import Sequence
from typing import Annotated, cast

import torch
import torch.nn.functional as F
from pydantic import Field, PositiveFloat, PositiveInt
from torch import Tensor, nn

from onsetnet.core.activation import Activation
from onsetnet.errors import UsageError
from onsetnet.frontends.base import Frontend
from onsetnet.networks.level import LocalLevel


class _Layer(nn.Module):
    """Convolution with no padding in time, batch normalisation and ReLU.

    It takes ``[batch, channels, bands, time]``: with time last, the CPU's convolutions are two to
    five times as fast. With ``differences``, the three taps in time are stored as level, slope and
    curvature. The layer can do no more for it, but it learns sooner: onsets are small changes in
    large levels.
    """

    basis: Tensor

    def __init__(
        self,
        inputs: int,
        outputs: int,
        *,
        height: int = 1,
        frames: int = 1,
        stride: int = 1,
        dilation: int = 1,
        differences: bool = False,
    ) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(outputs, inputs, height, frames))
        nn.init.kaiming_uniform_(self.weight, a=math.sqrt(5))
        self.norm = nn.BatchNorm2d(outputs)
        self.stride = [stride, 1]
        self.padding = [0 if stride == 1 else (height - stride + 1) // 2, 0]
        self.dilation = [1, dilation]
        self.trim = dilation * (frames // 2)
        self.differences = differences
        basis = torch.tensor([[0.0, 1.0, 0.0], [-4.0, 0.0, 4.0], [-2.0, 4.0, -2.0]])
        self.register_buffer("basis", basis, persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            x = F.conv2d(x, self.kernel(), None, self.stride, self.padding, self.dilation)
            return self.norm(x).relu_()
        weight, bias = self.folded()
        return F.conv2d(x, weight, bias, self.stride, self.padding, self.dilation).relu_()

    def kernel(self) -> Tensor:
        return self.weight @ self.basis if self.differences else self.weight

    def folded(self) -> tuple[Tensor, Tensor]:
        """Weight and bias that include the normalisation, which saves a pass over the data."""
        mean, variance = self.norm.running_mean, self.norm.running_var
        assert mean is not None and variance is not None
        scale = self.norm.weight * torch.rsqrt(variance + self.norm.eps)
        return self.kernel() * scale[:, None, None, None], self.norm.bias - mean * scale


class ConvNet(Activation):
    """Strided 2-D convolutions over time and frequency, then residual dilated ones over time.

    It expects natural-log power, and gives the probability of an onset in each frame.

    Args:
        stem: For each 2-D layer: channels, frames, bands, and stride over bands.
        channels: The width of the residual layers.
        dilations: One residual layer for each.
        level_seconds, range_db, quietest_db: See :class:`LocalLevel`.
        causal: Look at no later frame, for live use.
    """

    def __init__(
        self,
        frontend: Frontend,
        *,
        stem: Sequence[tuple[PositiveInt, PositiveInt, PositiveInt, PositiveInt]] = (
            (16, 3, 4, 2),
            (32, 3, 4, 4),
        ),
        channels: PositiveInt = 48,
        dilations: Sequence[PositiveInt] = (1, 2, 4, 8, 1),
        dropout: Annotated[float, Field(ge=0, lt=1)] = 0.1,
        level_seconds: PositiveFloat = 1.0,
        range_db: PositiveFloat = 80.0,
        quietest_db: float = -70.0,
        causal: bool = False,
    ) -> None:
        level = LocalLevel(
            round(level_seconds * frontend.frame_rate), range_db, quietest_db, causal
        )
        layers: list[_Layer] = []
        width, bands = frontend.planes, frontend.bins
        for outputs, frames, height, stride in stem:
            differences = not layers and frames == 3
            layer = _Layer(
                width, outputs, height=height, frames=frames, stride=stride, differences=differences
            )
            width, bands = outputs, (bands + 2 * layer.padding[0] - height) // stride + 1
            if frames % 2 == 0 or bands < 1 or height < stride:
                raise UsageError(
                    "each stem layer needs an odd number of frames, and a number of bands "
                    "between its stride and the bands that are left"
                )
            layers.append(layer)
        blocks = [_Layer(channels, channels, frames=3, dilation=dilation) for dilation in dilations]
        reach = sum(layer.trim for layer in layers + blocks)
        super().__init__(context=level.context + reach * (2 if causal else 1))

        self.causal = causal
        self.silence = [2 * reach, 0] if causal else [reach, reach]
        self.level = level
        self.stem = nn.Sequential(*layers)
        self.dropout = nn.Dropout(dropout)
        self.project = _Layer(width, channels, height=bands)
        self.blocks = cast(list[_Layer], nn.ModuleList(blocks))
        self.head = nn.Linear(channels, 1)
        nn.init.constant_(self.head.bias, -2.5)  # Start at about the share of frames near onsets.

    def fix_normalisation(self) -> None:
        """Go on training with the statistics that inference uses, not those of each batch."""
        for layer in (*self.stem, self.project, *self.blocks):
            layer.eval()

    def logits(self, features: Tensor, frames: Tensor) -> Tensor:
        """The ``[batch, time]`` log-odds that :meth:`forward` turns into probabilities."""
        # Silence is added once, here, so no later layer has to know where a file ends.
        x = F.pad(self.level(features, frames).transpose(2, 3), self.silence)
        x = self.stem(x.to(self.head.weight.dtype).contiguous(memory_format=torch.channels_last))
        if self.training:
            # One mask for all frames, since a flickering feature would look like onsets.
            x = x * self.dropout(torch.ones_like(x[:, :, :, :1]))
        x = self.project(x)
        for block in self.blocks:
            skipped = x[..., 2 * block.trim :] if self.causal else x[..., block.trim : -block.trim]
            x = block(x) + skipped
        return self.head(x[:, :, 0].transpose(1, 2))[:, :, 0].float()

    def forward(self, features: Tensor, frames: Tensor) -> Tensor:
        return torch.sigmoid(self.logits(features, frames))
