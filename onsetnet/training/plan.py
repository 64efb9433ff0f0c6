"""From a recipe and a folder to the settings of each phase of training."""

import importlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import torch

from onsetnet.errors import UsageError
from onsetnet.io.labels import parse_label_options
from onsetnet.models.catalogue import find_recipe
from onsetnet.models.files import read_model_file
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import Recipe
from onsetnet.training.run import log
from onsetnet.training.settings import TrainingSettings, parse_settings

# Each is a module of this package with SETTINGS, its TrainingSettings class, and fit(run).
METHODS = ("crops", "patterns", "ensemble")
PRETRAINING, MAIN, FINISHING = "pretraining", "main", "finishing"


@dataclass(frozen=True)
class Plan:
    """A checked recipe.

    Attributes:
        settings: The whole schedule, less what the data does not allow.
        phases: By name, in the order in which they run.
    """

    recipe: Recipe
    method: ModuleType
    settings: TrainingSettings
    phases: dict[str, TrainingSettings]

    def folded(self, data: Path) -> Path:
        """The folder that folds divide."""
        return data / next(iter(self.settings.data)) if self.settings.data else data


def make_plan(
    config: str | Path, data: Path, overrides: Iterable[str], max_steps: int | None = None
) -> Plan:
    """``max_steps`` is the length of the main run, and the most that another phase may take."""
    recipe = read_model_file(find_recipe(config))[0]
    recipe = recipe.with_overrides([f"training.max_steps={max_steps}"] if max_steps else [])
    recipe = recipe.with_overrides(overrides)
    try:
        section = {**(recipe.training or {}), "trained_on": []}
        name = section.get("method", METHODS[0])
        if name not in METHODS:
            raise UsageError(f"unknown training method '{name}'; choose from {', '.join(METHODS)}")
        method = importlib.import_module(f"onsetnet.training.{name}")
        settings = _fitted(parse_settings(method.SETTINGS, section), data, max_steps)
        phases = {
            phase: _phase(settings, phase)
            for phase in (PRETRAINING, MAIN, FINISHING)
            if phase == MAIN or getattr(settings, phase) is not None
        }
        model = OnsetModel(recipe)
    except UsageError as error:
        raise UsageError(f"{config}: {error}") from error
    if next(model.parameters(), None) is None:
        raise UsageError(f"{config} has no weights to train; `onsetnet tune` sets its threshold")
    return Plan(recipe, method, settings, phases)


def device_overrides(device: torch.device) -> list[str]:
    """The changes to a recipe that put training on ``device``."""
    changes = [f"training.trainer.accelerator={device.type}"]
    if device.index and device.type != "cpu":
        changes.append(f"training.trainer.devices=[{device.index}]")
    return changes


def label_overrides(options: list[str] | None) -> list[str]:
    """The changes to a recipe that ``--labels`` asks for."""
    return [
        f"training.labels.{key}={json.dumps(value, ensure_ascii=False)}"
        for key, value in parse_label_options(options)
        if value is not None
    ]


def _fitted(settings: TrainingSettings, data: Path, max_steps: int | None) -> TrainingSettings:
    """A recipe that names sets also serves for a plain folder, with its main run alone."""
    changes: dict[str, Any] = {PRETRAINING: settings.pretraining, FINISHING: settings.finishing}
    for phase, keys in changes.items():
        steps = (keys or {}).get("max_steps")
        if max_steps and isinstance(steps, int):
            changes[phase] = {**keys, "max_steps": min(steps, max_steps)}
    if settings.init:
        changes[PRETRAINING] = None
    names = list(settings.data or ())
    if missing := [name for name in names if not (data / name).is_dir()]:
        tell = log.warning if len(missing) < len(names) else log.info
        tell(
            "%s lacks the recipe's sets %s, so it is one set, in one run", data, ", ".join(missing)
        )
        changes = {"data": None, PRETRAINING: None, FINISHING: None}
    return settings.model_copy(update=changes)


def _phase(settings: TrainingSettings, name: str) -> TrainingSettings:
    """The main run's settings with a phase's own keys. Only the sets that it lists are used."""
    main = settings.model_dump(exclude={PRETRAINING, FINISHING})
    own = {} if name == MAIN else getattr(settings, name)
    if fixed := {"method", "init", PRETRAINING, FINISHING} & set(own):
        raise UsageError(f"training.{name} cannot set '{min(fixed)}'")
    content = _overlaid(main, own)
    if isinstance(own.get("data"), dict):
        sets = list(main["data"] or ())
        if unknown := [key for key in own["data"] if key not in sets]:
            raise UsageError(f"training.{name}.data: '{unknown[0]}' is not in training.data")
        content["data"] = {key: content["data"][key] for key in sets if key in own["data"]}
        if sets and sets[0] not in own["data"]:
            content["split"] = {"validation_share": content["split"]["validation_share"]}
    return parse_settings(type(settings), content, f"training.{name}")


def _overlaid(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = _overlaid(base[key], value) if both else value
    return result
