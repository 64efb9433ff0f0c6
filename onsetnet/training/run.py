"""One training run: from a recipe and a labelled folder to a model file."""

import importlib
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic

import torch

from onsetnet.errors import InputError, UsageError
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.io.labels import LabelOptions
from onsetnet.models.catalogue import find_recipe
from onsetnet.models.files import load_model, read_model_file
from onsetnet.models.pipeline import OnsetModel
from onsetnet.training.settings import Settings, parse_settings
from onsetnet.training.split import split_files

MODEL_FILE = "model.safetensors"
# Each is a module of this package with SETTINGS, its TrainingSettings class, and fit(run).
METHODS = ("crops", "patterns", "ensemble")

log = logging.getLogger("onsetnet")


@dataclass(frozen=True)
class Run(Generic[Settings]):
    """What a training method is given. It writes :data:`MODEL_FILE` into ``output``."""

    model: OnsetModel
    settings: Settings
    training: list[LabelledFile]
    validation: list[LabelledFile]
    synthetic: list[LabelledFile]
    output: Path
    cache: Path


def train(
    config: str | Path,
    data: str | Path,
    output: str | Path,
    *,
    overrides: Iterable[str] = (),
    synthetic: str | Path | None = None,
    cache: str | Path | None = None,
) -> Path:
    """Train a recipe on a labelled folder, and return the path of the model file.

    A run that was interrupted goes on from its last validation when it is started again.

    Args:
        config: A name from ``onsetnet models``, a recipe, or a model file whose recipe to use.
        overrides: Changes to the recipe, such as ``training.max_steps=1000``.
        synthetic: A second labelled folder, which is trained on but never validated on.
        cache: Where features are kept, if not in ``output``. Runs can share it.
    """
    data, output = Path(data), Path(output)
    recipe = read_model_file(find_recipe(config))[0].with_overrides(overrides)
    try:
        section = recipe.training or {}
        name = section.get("method", METHODS[0])
        if name not in METHODS:
            raise UsageError(f"unknown training method '{name}'; choose from {', '.join(METHODS)}")
        method = importlib.import_module(f"onsetnet.training.{name}")
        settings = parse_settings(method.SETTINGS, section)
        torch.manual_seed(settings.seed)
        model = OnsetModel(recipe.model_copy(update={"training": settings.model_dump(mode="json")}))
    except UsageError as error:
        raise UsageError(f"{config}: {error}") from error
    if next(model.parameters(), None) is None:
        raise UsageError(f"{config} has no weights to train; `onsetnet tune` sets its threshold")
    if settings.init:
        _start_from(settings.init, model)

    files = _labelled(data, settings.labels)
    training, validation = split_files(files, data, settings.split, settings.seed)
    extra = _labelled(Path(synthetic), LabelOptions()) if synthetic else []
    log.info("training on %d files, validating on %d", len(training + extra), len(validation))
    folder = Path(cache) if cache else output / "cache"
    method.fit(Run(model, settings, training, validation, extra, output, folder))
    return output / MODEL_FILE


def _labelled(folder: Path, options: LabelOptions) -> list[LabelledFile]:
    found = read_labelled_folder(folder, options)
    if not found.pairs:
        raise InputError(
            f"{folder}: no audio with labels; put NAME.onsets beside each NAME.wav, "
            "or use the folders audio/ and annotations/"
        )
    if found.unlabelled:
        log.warning(
            "left out %d audio files that have no labels, such as %s",
            len(found.unlabelled),
            found.unlabelled[0],
        )
    return found.pairs


def _start_from(name: str, model: OnsetModel) -> None:
    start = load_model(name)
    try:
        model.load_state_dict(start.state_dict())
    except RuntimeError as error:
        raise UsageError(
            f"the weights of {name} do not fit this recipe; give it as --config too"
        ) from error
    if start.recipe.frontend != model.recipe.frontend:
        raise UsageError(f"{name} has another front-end than this recipe; give it as --config too")
