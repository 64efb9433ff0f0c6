"""Find where notes begin in music.

The names here are the public Python interface. ``onsetnet.nn`` has parts for other models. Other
submodules are internal unless the manual lists them.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from onsetnet.core.moved import MovedModules
from onsetnet.errors import InputError, OnsetnetError, OutputError, UsageError

if TYPE_CHECKING:
    from onsetnet.inference.controls import Controls
    from onsetnet.inference.detector import Detector, detect
    from onsetnet.inference.live.stream import OnsetStream
    from onsetnet.inference.tempo import Tempo, estimate_tempo
    from onsetnet.io.results import Analysis
    from onsetnet.training.schedule import train

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Controls",
    "Detector",
    "InputError",
    "OnsetStream",
    "OnsetnetError",
    "OutputError",
    "Tempo",
    "UsageError",
    "detect",
    "estimate_tempo",
    "train",
]

# Imported on first use, so that `onsetnet --help` does not wait for torch.
_HOMES = {
    "Analysis": "io.results",
    "Controls": "inference.controls",
    "Detector": "inference.detector",
    "OnsetStream": "inference.live.stream",
    "Tempo": "inference.tempo",
    "detect": "inference.detector",
    "estimate_tempo": "inference.tempo",
    "train": "training.schedule",
}

sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    if name == "nn":
        return importlib.import_module("onsetnet.nn")
    if name not in _HOMES:
        raise AttributeError(f"module 'onsetnet' has no attribute '{name}'")
    return getattr(importlib.import_module(f"onsetnet.{_HOMES[name]}"), name)
