"""Keeping a host program's global torch settings out of our results."""

import contextlib
import os
import threading
from collections.abc import Generator, Iterator
from typing import Any, TypeVar

import torch

Item = TypeVar("Item")


class _ProcessSettings:
    """Settings that all threads share: the first thread in changes them, the last out restores."""

    def __init__(self) -> None:
        self.process = os.getpid()
        self.lock = threading.Lock()
        self.users = 0
        self.undo = contextlib.ExitStack()

    def __enter__(self) -> None:
        if self.process != os.getpid():
            # OpenMP's threads do not survive a fork, and the child would wait for them for ever.
            torch.set_num_threads(1)
            self.process, self.lock = os.getpid(), threading.Lock()
        with self.lock:
            _use_float32(self.undo)
            _use_full_precision(self.undo)
            _allow_every_kernel(self.undo)
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.undo.close()


_PROCESS_SETTINGS = _ProcessSettings()


@contextlib.contextmanager
def standard_settings() -> Iterator[None]:
    """Torch's own default dtype, device, precision and kernels, with no autocast or gradients.

    Only what the host has changed is touched, and it is put back afterwards.
    """
    with _PROCESS_SETTINGS, contextlib.ExitStack() as stack:
        if torch.get_default_device().type != "cpu":
            stack.enter_context(torch.device("cpu"))
        for device in ("cpu", "cuda", "mps"):
            if torch.is_autocast_enabled(device):
                stack.enter_context(torch.autocast(device, enabled=False))
        # Weights that are made in inference mode cannot be used outside it.
        with torch.inference_mode(False), torch.no_grad():
            yield


def with_standard_settings(items: Generator[Item, None, None]) -> Iterator[Item]:
    """Compute each item under :func:`standard_settings`; the caller gets it under their own."""
    with contextlib.closing(items):
        while True:
            with standard_settings():
                try:
                    item = next(items)
                except StopIteration:
                    return
            yield item


def _use_float32(undo: contextlib.ExitStack) -> None:
    if (dtype := torch.get_default_dtype()) != torch.float32:
        undo.callback(torch.set_default_dtype, dtype)
        torch.set_default_dtype(torch.float32)


def _use_full_precision(undo: contextlib.ExitStack) -> None:
    """Torch keeps this setting for each kind of operation, and once more for all products."""
    backends: Any = torch.backends
    kinds = (backends.cuda.matmul, backends.mkldnn.matmul, backends.mkldnn.conv)
    if all(kind.fp32_precision in ("none", "ieee") for kind in kinds):
        return
    for kind in kinds:
        undo.callback(_restore_precision, kind, kind.fp32_precision)
    # It refuses to tell the overall setting to a host that has used the other kind.
    with contextlib.suppress(RuntimeError):
        undo.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
        torch.set_float32_matmul_precision("highest")
    for kind in kinds:
        kind.fp32_precision = "ieee"


def _restore_precision(kind: Any, precision: str) -> None:
    kind.fp32_precision = "none"  # It may only have followed its backend's setting.
    if kind.fp32_precision != precision:
        kind.fp32_precision = precision


def _allow_every_kernel(undo: contextlib.ExitStack) -> None:
    """Deterministic mode refuses some CUDA operations outright."""
    if torch.are_deterministic_algorithms_enabled():
        warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
        undo.callback(torch.use_deterministic_algorithms, True, warn_only=warn_only)
        torch.use_deterministic_algorithms(False)
