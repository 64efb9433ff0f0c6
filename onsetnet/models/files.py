"""Model files: weights, recipe and format version in one safetensors file, with no pickle."""

import json
from collections.abc import Iterable
from pathlib import Path

import safetensors
import safetensors.torch
from torch import Tensor

from onsetnet.errors import UsageError, first_line
from onsetnet.io.atomic import write_atomically
from onsetnet.models.catalogue import DEFAULT_MODEL, find_model
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import Recipe, parse_recipe, read_recipe

MODEL_VERSION = 1


def save_model(model: OnsetModel, path: Path) -> None:
    """Write ``model`` so that :func:`load_model` restores it."""
    weights = {key: value.cpu().contiguous() for key, value in model.state_dict().items()}
    # One entry, because safetensors writes several in no fixed order.
    header = {"version": MODEL_VERSION, "recipe": model.recipe.model_dump(mode="json")}
    write_atomically(path, safetensors.torch.save(weights, {"onsetnet": json.dumps(header)}))


def load_model(name: str | Path = DEFAULT_MODEL, overrides: Iterable[str] = ()) -> OnsetModel:
    """A shipped model, a model file, or a recipe that needs no weights, ready for inference.

    Args:
        overrides: Changes to the recipe, such as ``decoders.peaks.radius=0.03``.
    """
    path = find_model(name)
    recipe, weights = read_model_file(path)
    recipe = recipe.with_overrides(overrides)
    try:
        model = OnsetModel(recipe)
    except UsageError as error:
        raise UsageError(f"{name}: {error}") from error
    if model.state_dict() and not weights:
        raise UsageError(f"{name}: this recipe has no weights; train it with `onsetnet train`")
    try:
        model.load_state_dict(weights)
    except RuntimeError as error:
        raise UsageError(f"{name}: the weights do not fit the recipe") from error
    return model.eval().requires_grad_(False)


def read_model_file(path: Path) -> tuple[Recipe, dict[str, Tensor]]:
    """The recipe and weights in a model file. A YAML file has a recipe only."""
    if path.suffix.lower() in (".yaml", ".yml"):
        return read_recipe(path), {}
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})["onsetnet"])
            version, content = header["version"], header.get("recipe")
            weights = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
    except OSError as error:
        raise UsageError(f"{path}: {first_line(error)}") from error
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise UsageError(f"{path}: not an onsetnet model file, or a damaged one") from error
    if version != MODEL_VERSION:
        raise UsageError(f"{path}: model format version {version} needs a newer onsetnet")
    return parse_recipe(content, path), weights
