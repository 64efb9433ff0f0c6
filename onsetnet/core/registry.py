"""Finding a stage by the name that recipes use. Classes are imported only when they are used.

Each package of stages lists its own in a ``KINDS`` table of ``name: "module:Class"``.
"""

import importlib
from typing import Any

from onsetnet.errors import UsageError

_PACKAGES = {
    "front-end": ["frontends"],
    "activation": ["networks", "functions"],
    "decoder": ["decoders"],
}


def stage_kinds(role: str) -> dict[str, str]:
    """Each name and its class, where ``role`` is front-end, activation or decoder."""
    return {
        kind: f"onsetnet.{package}.{target}"
        for package in _PACKAGES[role]
        for kind, target in importlib.import_module(f"onsetnet.{package}").KINDS.items()
    }


def stage_class(role: str, kind: str) -> Any:
    """The class that ``kind`` names."""
    kinds = stage_kinds(role)
    if kind not in kinds:
        raise UsageError(f"unknown {role} '{kind}'; choose from {', '.join(kinds)}")
    module, name = kinds[kind].split(":")
    return getattr(importlib.import_module(module), name)
