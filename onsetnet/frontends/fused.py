"""A fused CPU kernel for the mel front-end, several times as fast as its torch operations.

Those remain the definition: they serve gradients, other devices, exports and machines with no C
compiler, and tests hold the kernel to them. It is in C because importing numba would cost
each process more time than it saves on a quarter of an hour of audio.
"""

import contextlib
import ctypes
import functools
import hashlib
import logging
import os
import platform
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from onsetnet.core.frames import frame_count
from onsetnet.errors import OutputError, first_line
from onsetnet.io.atomic import replacing

log = logging.getLogger(__name__)

_SOURCE = Path(__file__).with_suffix(".c")
# Not -march=native: machines that share a home folder share the compiled file.
_VECTOR_FLAGS = {"AVX512": ["-mavx512f", "-mfma"], "AVX2": ["-mavx2", "-mfma"]}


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


@functools.cache
def library() -> ctypes.CDLL | None:
    """The kernel, compiled into the user's cache folder on first use; ``None`` if that fails."""
    if os.environ.get("ONSETNET_FUSED") == "0":
        return None
    try:
        try:
            return _load(
                Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "onsetnet"
            )
        except (OutputError, RuntimeError):  # The home folder is read-only, or there is none.
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                return _load(Path(folder))
    except (OSError, OutputError, ValueError, subprocess.SubprocessError) as error:
        log.debug("the mel front-end runs without its fused kernel: %s", first_line(error))
        return None


def _load(folder: Path) -> ctypes.CDLL:
    vectors = _VECTOR_FLAGS.get(torch.backends.cpu.get_cpu_capability(), [])
    flags = ["-O2", "-shared", "-fPIC", *vectors]
    key = repr([_SOURCE.read_bytes(), flags, platform.machine(), platform.libc_ver()])
    path = folder.absolute() / f"mel-{hashlib.sha256(key.encode()).hexdigest()[:16]}.so"
    with contextlib.suppress(OSError):  # It is not there yet, or is damaged.
        return ctypes.CDLL(str(path))
    with replacing(path) as partial:
        command = [*shlex.split(os.environ.get("CC") or "cc"), *flags, str(_SOURCE), "-lm"]
        subprocess.run([*command, "-o", str(partial)], check=True, capture_output=True, input=b"")
    return ctypes.CDLL(str(path))


def can_run(mel: Any, waveforms: Tensor, lengths: Tensor) -> bool:
    """Whether the kernel fits this ``MultiResolutionMel``, and nothing records its operations."""
    if torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False
    window = mel.resolutions[0].weights
    return (
        torch.is_inference_mode_enabled()
        and all(type(x) is Tensor and x.is_cpu for x in (waveforms, lengths, window))
        and waveforms.dtype == window.dtype == torch.float32
        and waveforms.dim() == 2
        and waveforms.numel() > 0
        and lengths.shape == waveforms.shape[:1]
        and len(window) >= 16
        and len(window).bit_count() == 1
        and library() is not None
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
    kernel: Any = library()
    if kernel.mel_powers(
        ctypes.byref(plan),
        *(ctypes.c_void_p(x.data_ptr()) for x in (waveforms, lengths)),
        *map(ctypes.c_int64, (batch, samples, result.shape[1])),
        ctypes.c_void_p(result.data_ptr()),
    ):
        raise MemoryError
    return result
