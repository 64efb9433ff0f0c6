"""Fused CPU kernels in C, compiled on first use.

Torch operations remain the definition of each: they serve gradients, other devices, exports and
machines with no C compiler, and tests hold the kernels to them. They are in C because importing
numba would cost each process more time than it saves on a quarter of an hour of audio.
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

import torch
from torch import Tensor

from onsetnet.errors import OutputError, first_line
from onsetnet.io.atomic import replacing

log = logging.getLogger(__name__)

_HEADER = Path(__file__).with_name("vectors.h")
# Not -march=native: machines that share a home folder share the compiled file.
_VECTOR_FLAGS = {"AVX512": ["-mavx512f", "-mfma"], "AVX2": ["-mavx2", "-mfma"]}


def is_plain_inference(*tensors: Tensor) -> bool:
    """Whether these are ordinary CPU tensors, and nothing records the operations on them."""
    if torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False
    plain = all(type(x) in (Tensor, torch.nn.Parameter) and x.is_cpu for x in tensors)
    return plain and torch.is_inference_mode_enabled()


@functools.cache
def library(source: Path) -> ctypes.CDLL | None:
    """``source``, compiled into the user's cache folder; ``None`` if that fails."""
    if os.environ.get("ONSETNET_FUSED") == "0":
        return None
    try:
        try:
            cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
            return _load(source, cache / "onsetnet")
        except (OutputError, RuntimeError):  # The home folder is read-only, or there is none.
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                return _load(source, Path(folder))
    except (OSError, OutputError, ValueError, subprocess.SubprocessError) as error:
        log.debug("torch runs in place of %s: %s", source, first_line(error))
        return None


def _load(source: Path, folder: Path) -> ctypes.CDLL:
    vectors = _VECTOR_FLAGS.get(torch.backends.cpu.get_cpu_capability(), [])
    flags = ["-O2", "-shared", "-fPIC", *vectors]
    texts = [source.read_bytes(), _HEADER.read_bytes()]
    key = repr([texts, flags, platform.machine(), platform.libc_ver()])
    path = folder.absolute() / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.so"
    with contextlib.suppress(OSError):  # It is not there yet, or is damaged.
        return ctypes.CDLL(str(path))
    with replacing(path) as partial:
        command = [*shlex.split(os.environ.get("CC") or "cc"), *flags, str(source), "-lm"]
        subprocess.run([*command, "-o", str(partial)], check=True, capture_output=True, input=b"")
    return ctypes.CDLL(str(path))
