"""Long convolutions on Apple's MPS before macOS 15.1, which refuses an axis above 65,536."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.overrides import TorchFunctionMode

LONGEST_AXIS = 1 << 16

_Setting = int | Sequence[int]


def convolutions_that_fit(device: torch.device) -> contextlib.AbstractContextManager[Any]:
    """Where ``device`` needs it, any network's long convolutions in the block run in pieces."""
    if device.type == "mps" and not torch.backends.mps.is_macos_or_newer(15, 1):
        return _InPieces()
    return contextlib.nullcontext()


class _InPieces(TorchFunctionMode):
    def __torch_function__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if function in (torch.conv1d, torch.conv2d):
            return _convolve(function, *args, **(kwargs or {}))
        return function(*args, **(kwargs or {}))


def _convolve(
    function: Callable[..., Tensor],
    input: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    stride: _Setting = 1,
    padding: _Setting | str = 0,
    dilation: _Setting = 1,
    groups: int = 1,
) -> Tensor:
    axes = weight.dim() - 2
    strides, dilations = _per_axis(stride, axes), _per_axis(dilation, axes)
    reaches = [step * (taps - 1) for step, taps in zip(dilations, weight.shape[2:], strict=True)]
    if isinstance(padding, str):
        totals = reaches if padding == "same" else [0] * axes
    else:
        totals = [2 * side for side in _per_axis(padding, axes)]
    if max(input.shape) + max(totals) <= LONGEST_AXIS:
        return function(input, weight, bias, stride, padding, dilation, groups)

    def in_pieces(x: Tensor) -> Tensor:
        if x.dim() == weight.dim() and len(x) > LONGEST_AXIS:
            return torch.cat([in_pieces(rows) for rows in x.split(LONGEST_AXIS)])
        for axis in range(-axes, 0):
            size, step, reach = x.shape[axis], strides[axis], reaches[axis]
            if reach < LONGEST_AXIS < size:
                advance = ((LONGEST_AXIS - reach - 1) // step + 1) * step
                starts = range(0, size - reach, advance)
                pieces = (x.narrow(axis, at, min(LONGEST_AXIS, size - at)) for at in starts)
                return torch.cat([in_pieces(piece) for piece in pieces], axis)
        return function(x, weight, bias, strides, 0, dilations, groups)

    sides = [side for total in reversed(totals) for side in (total // 2, total - total // 2)]
    return in_pieces(F.pad(input, sides))


def _per_axis(setting: _Setting, axes: int) -> list[int]:
    values = [setting] if isinstance(setting, int) else list(setting)
    return values * (axes // len(values))
