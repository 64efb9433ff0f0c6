"""Model files: weights, recipe and format version in one safetensors file, with no pickle."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import safetensors
import safetensors.torch
from torch import Tensor

from onsetnet.core.registry import UnknownStageError, plugins_used, stage_class
from onsetnet.core.torch_settings import standard_settings
from onsetnet.errors import UsageError, first_line
from onsetnet.io.atomic import write_atomically
from onsetnet.models.catalogue import DEFAULT_MODEL, find_model
from onsetnet.models.documents import read_header
from onsetnet.models.pipeline import OnsetModel
from onsetnet.models.recipe import Recipe, parse_recipe, read_recipe

MODEL_VERSION = 1
MAX_MODEL_BYTES = 1 << 30


def save_model(model: OnsetModel, path: Path) -> None:
    """Write ``model`` so that :func:`load_model` restores it."""
    weights = {key: value.cpu().contiguous() for key, value in model.state_dict().items()}
    # One entry, because safetensors writes several in no fixed order.
    header = {"version": MODEL_VERSION, "recipe": model.recipe.model_dump(mode="json")}
    classes = {type(module) for module in model.modules()}
    if plugins := plugins_used(
        lambda role, kind, stage: (
            kind in model.recipe.decoders if role == "decoder" else stage in classes
        )
    ):
        header["plugins"] = plugins
    write_atomically(path, safetensors.torch.save(weights, {"onsetnet": json.dumps(header)}))


@standard_settings()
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
        header = read_header(path, "onsetnet")
        if (version := header["version"]) != MODEL_VERSION:
            raise UsageError(f"{path}: model format version {version} needs a newer onsetnet")
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise UsageError(f"{path}: over the limit of {MAX_MODEL_BYTES >> 30} GiB for a model")
        for needed in header.get("plugins", ()):
            _check_plugin(path, **needed)
        with safetensors.safe_open(path, "pt") as file:
            weights = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
    except UsageError:
        raise
    except OSError as error:
        raise UsageError(f"{path}: {first_line(error)}") from error
    except (safetensors.SafetensorError, LookupError, TypeError, ValueError) as error:
        raise UsageError(f"{path}: not an onsetnet model file, or a damaged one") from error
    return parse_recipe(header.get("recipe"), path), weights


def _check_plugin(path: Path, role: str, kind: str, plugin: str) -> None:
    """Name a missing plug-in. Importing it would run code of the file's choosing."""
    try:
        stage_class(role, kind)
    except UnknownStageError as error:
        # The advice may be pasted into a shell.
        name = plugin if re.fullmatch(r"\w[\w.-]{0,99}", plugin) else "MODULE"
        raise UnknownStageError(
            f"{path}: its {role} {kind!r:.60} comes from the plug-in {name}; if you trust that "
            f"code, add --plugin {name}, or import it first in Python",
            error.failures,
        ) from error
