"""Choosing the device, and telling when it has run out of memory."""

import re

import torch

from onsetnet.errors import UsageError

# Only torch's CUDA allocator has an exception type for it.
_OUT_OF_MEMORY = re.compile(
    r"out of memory|not enough memory|can't allocate memory|bad_alloc"
    r"|ALLOC_FAILED|ALLOCATION_FAILED"  # cuFFT, cuBLAS, cuDNN and cuSOLVER
    # What those libraries say when their own workspace does not fit.
    r"|CUFFT_INTERNAL_ERROR|CUBLAS_STATUS_NOT_INITIALIZED"
    r"|CUDNN_STATUS_(INTERNAL_ERROR|NOT_INITIALIZED|NOT_SUPPORTED)"
    r"|unable to find an engine|unable to find a valid cuDNN algorithm"
    r"|Invalid buffer size|Insufficient Memory"  # MPS
    r"|32BitIndexMath|32-bit index",  # A smaller batch mends this too.
    re.IGNORECASE,
)


def choose_device(name: str | torch.device = "auto") -> torch.device:
    """The named device, checked; ``auto`` is CUDA, then MPS, then the CPU."""
    if name == "auto":
        if torch.cuda.is_available():
            return torch.device("cuda")
        return torch.device("mps" if torch.backends.mps.is_available() else "cpu")
    try:
        device = torch.device(name)
    except RuntimeError as error:
        raise UsageError(f"unknown device '{name}'; use auto, cpu, cuda, cuda:N or mps") from error
    if device.type == "cpu":
        return device
    backend = getattr(torch, device.type, None)
    available = backend is not None and getattr(backend, "is_available", lambda: False)()
    count = backend.device_count() if backend is not None and available else 0
    if (device.index or 0) >= count:
        raise UsageError(
            f"device '{name}' is not available: torch finds {count} {device.type} devices"
        )
    return device


def choose_devices(names: str) -> list[torch.device]:
    """Devices for a whole run: a comma-separated list, in which ``cuda`` is every GPU."""
    devices = []
    for name in names.split(","):
        device = choose_device(name.strip())
        if device.type == "cuda" and device.index is None:
            devices += [torch.device("cuda", index) for index in range(torch.cuda.device_count())]
        else:
            devices.append(torch.device("cpu") if device.type == "cpu" else device)
    return devices


def is_out_of_memory(error: BaseException) -> bool:
    """Whether a smaller batch may succeed where this error stopped a large one."""
    typed = isinstance(error, torch.OutOfMemoryError | MemoryError)
    return typed or bool(_OUT_OF_MEMORY.search(str(error)))


def release_cached_memory(device: torch.device) -> None:
    """cuFFT, cuBLAS and cuDNN allocate for themselves, and cannot use what torch holds spare."""
    if device.type == "cuda":
        index = torch.cuda.current_device() if device.index is None else device.index
        torch.backends.cuda.cufft_plan_cache[index].clear()
        torch.cuda.empty_cache()
    elif device.type == "mps":
        torch.mps.empty_cache()
