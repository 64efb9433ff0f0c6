"""A fused CPU kernel for the mel front-end."""

import ctypes
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from onsetnet.core.compiled import is_plain_inference, library
from onsetnet.core.frames import frame_count

_SOURCE = Path(__file__).with_suffix(".c")


class _Plane(ctypes.Structure):
    _fields_ = (
        ("filters", ctypes.c_void_p),
        *((name, ctypes.c_int64) for name in ("bands", "hop", "offset")),
    )


class _Mel(ctypes.Structure):
    _fields_ = (
        ("window", ctypes.c_void_p),
        ("taps", ctypes.c_void_p),
        ("planes", ctypes.POINTER(_Plane)),
        *((name, ctypes.c_int64) for name in ("plane_count", "size", "span", "halvings")),
        ("floor", ctypes.c_float),
    )


def can_run(mel: Any, waveforms: Tensor, lengths: Tensor) -> bool:
    """Whether the kernel fits this ``MultiResolutionMel``, and nothing records its operations."""
    window = mel.resolutions[0].weights
    return (
        is_plain_inference(waveforms, lengths, window)
        and waveforms.dtype == window.dtype == torch.float32
        and waveforms.dim() == 2
        and waveforms.numel() > 0
        and lengths.shape == waveforms.shape[:1]
        and len(window) >= 16
        and len(window).bit_count() == 1
        and library(_SOURCE) is not None
    )


def mel_powers(mel: Any, waveforms: Tensor, lengths: Tensor) -> Tensor:
    """``[batch, time, planes, bins]``: the powers, with their floor, whose logarithm is wanted."""
    batch, samples = waveforms.shape
    # These names keep the tensors alive while C holds their addresses.
    waveforms, lengths = waveforms.contiguous(), lengths.long().clamp(1, samples).contiguous()
    taps = mel.halver.matrix[: mel.halver.taps, 0].contiguous()
    filters = [part.filters.matrix.contiguous() for part in mel.resolutions]
    planes = (_Plane * mel.planes)(
        *(
            _Plane(matrix.data_ptr(), matrix.shape[1], part.hop, part.offset)
            for part, matrix in zip(mel.resolutions, filters, strict=True)
        )
    )
    window = mel.resolutions[0].weights
    sizes = (mel.planes, len(window), mel.span, mel.halvings)
    plan = _Mel(window.data_ptr(), taps.data_ptr(), planes, *sizes, mel.power_floor)
    result = waveforms.new_empty(batch, frame_count(samples, mel.hop), mel.planes, mel.bins)
    kernel: Any = library(_SOURCE)
    if kernel.mel_powers(
        ctypes.byref(plan),
        *(ctypes.c_void_p(x.data_ptr()) for x in (waveforms, lengths)),
        *map(ctypes.c_int64, (batch, samples, result.shape[1])),
        ctypes.c_void_p(result.data_ptr()),
    ):
        raise MemoryError
    return result
