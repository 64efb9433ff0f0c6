"""A fused CPU kernel for the gated network."""

import ctypes
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from onsetnet.core.compiled import is_plain_inference, library

_SOURCE = Path(__file__).with_suffix(".c")
_OUTPUTS_AT_ONCE = 8


class _Layer(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("weights", "bias")),
        *((name, ctypes.c_int64) for name in ("outputs", "inputs", "taps", "dilation")),
    )


class _Net(ctypes.Structure):
    _fields_ = (
        *((name, _Layer) for name in ("patches", "join", "project", "traits", "gains", "head")),
        ("residuals", ctypes.POINTER(_Layer)),
        *((key, ctypes.c_int64) for key in ("early", "late", "planes", "bands", "past", "radius")),
    )


def can_run(net: Any, levels: Tensor, frames: Tensor) -> bool:
    """Whether the kernel fits this ``GatedNet`` and its levelled input."""
    if net.training or len(net.regional) or not is_plain_inference(levels, frames, net.head.weight):
        return False
    layers = (net.patches, net.join, net.project, net.gate.traits)
    # C trusts these sizes, and torch has the message for wrong ones.
    planes = net.patches.weight.shape[1] - len(net.contrasts)
    return (
        levels.dtype == net.head.weight.dtype == torch.float32
        and not torch.is_autocast_enabled("cpu")
        and (levels.shape[1], levels.shape[3]) == (planes, net.bands)
        and frames.shape == levels.shape[:1]
        and all(len(layer.weight) % _OUTPUTS_AT_ONCE == 0 for layer in layers)
        and library(_SOURCE) is not None
    )


def gated_logits(net: Any, levels: Tensor, frames: Tensor) -> Tensor:
    """The ``[batch, time]`` log-odds, from levelled ``[batch, planes, time, bands]``."""
    batch, planes, time, bands = levels.shape
    alive: list[Tensor] = []  # While C holds their addresses.

    def address(tensor: Tensor) -> int:
        alive.append(tensor.contiguous())
        return alive[-1].data_ptr()

    def layer(weight: Tensor, bias: Tensor, dilation: int = 1) -> _Layer:
        taps = weight.shape[-1] if weight.dim() > 2 else 1
        inputs = weight.numel() // len(weight) // taps
        return _Layer(address(weight), address(bias), len(weight), inputs, taps, dilation)

    convolutions = [part.convolution for part in (*net.early, *net.late)]
    residuals = [layer(part.weight, part.bias, part.dilation[1]) for part in convolutions]
    linear = (net.project, net.gate.traits, net.gate.gains, net.head)
    plan = _Net(
        layer(*net.patches.kernel_and_bias()),
        layer(net.join.weight, net.region_bias),
        *(layer(part.weight, part.bias) for part in linear),
        (_Layer * len(residuals))(*residuals),
        *(len(net.early), len(net.late), planes, bands),
        *(sum(contrast.past for contrast in net.contrasts), net.gate.radius),
    )
    result: Tensor = net.head.bias.repeat(batch, time)
    kernel: Any = library(_SOURCE)
    if kernel.gated_logits(
        ctypes.byref(plan),
        ctypes.c_void_p(levels.data_ptr()),
        (ctypes.c_int64 * 4)(*levels.stride()),
        ctypes.c_void_p(address(frames.long().clamp(0, time))),
        *map(ctypes.c_int64, (batch, time)),
        ctypes.c_void_p(result.data_ptr()),
    ):
        raise MemoryError
    return result
