"""Choosing the device."""

import torch

from onsetnet.errors import UsageError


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
