"""Keeps the import paths of earlier releases working, without importing anything ahead of use."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "onsetnet.activation": "onsetnet.core.activation",
    "onsetnet.catalogue": "onsetnet.models.catalogue",
    "onsetnet.frames": "onsetnet.core.frames",
    "onsetnet.model": "onsetnet.models.pipeline",
    "onsetnet.modelfile": "onsetnet.models.files",
    "onsetnet.recipe": "onsetnet.models.recipe",
    "onsetnet.registry": "onsetnet.core.registry",
    "onsetnet.stages": "onsetnet.core.stages",
}


class MovedModules:
    """A finder and loader that answers an old name with the module at its new place."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
