"""Recipes: the YAML that names a model's stages and says how it is trained."""

import difflib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from onsetnet.errors import UsageError, first_line
from onsetnet.models.documents import MAX_RECIPE_BYTES, check_content, parse_yaml

RECIPE_VERSION = 1


class Recipe(BaseModel):
    """A model, less its weights.

    Attributes:
        frontend, activation: A ``kind`` from the registry, and that stage's options.
        decoder: The decoder that is used unless another is asked for.
        decoders: Options for each decoder that has been tuned for this model.
        training: Checked only when the model is trained, so detection never depends on it.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    version: int = Field(default=RECIPE_VERSION, ge=1, le=RECIPE_VERSION)
    description: str = ""
    frontend: dict[str, Any]
    activation: dict[str, Any]
    decoder: str = "peaks"
    decoders: dict[str, dict[str, Any]] = {}
    training: dict[str, Any] | None = None

    def decoder_spec(self) -> dict[str, Any]:
        """The stage that decodes."""
        return {**self.decoders.get(self.decoder, {}), "kind": self.decoder}

    def with_decoder(self, name: str | None = None, **options: Any) -> "Recipe":
        """A copy with another decoder or other options for it. ``None`` changes nothing."""
        name = name or self.decoder
        given = {key: value for key, value in options.items() if value is not None}
        decoders = {**self.decoders, name: {**self.decoders.get(name, {}), **given}}
        return self.model_copy(update={"decoder": name, "decoders": decoders})

    def with_overrides(self, overrides: Iterable[str]) -> "Recipe":
        """A copy changed by settings such as ``training.batch_size=8``; values are YAML."""
        content = self.model_dump()
        for override in overrides:
            path, equals, text = override.partition("=")
            if not equals:
                raise UsageError(f"'{override}' is not of the form KEY=VALUE")
            *parents, key = path.strip().split(".")
            section = content
            for parent in parents:
                if section.get(parent) is None:
                    section[parent] = {}
                section = section[parent]
                if not isinstance(section, dict):
                    raise UsageError(f"'{override}': '{parent}' is a value, not a section")
            section[key] = parse_yaml(text, f"'{override:.80}'")
        return parse_recipe(content, "--set")


def describe_invalid(error: ValidationError, model: type[BaseModel]) -> str:
    """One line on the first thing that is wrong. A misspelt key comes before the gap it leaves."""
    problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in problem["loc"])[:200]
    if problem["type"] == "missing":
        return f"the key '{key}' is missing"
    if isinstance(cause := problem.get("ctx", {}).get("error"), UsageError):
        return f"{key}: {cause}"
    if problem["type"] != "extra_forbidden":
        return f"{key}: {problem['msg'].lower()}, not {problem['input']!r:.80}"
    for part in problem["loc"][:-1]:
        field = model.model_fields.get(str(part))
        if field and isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            model = field.annotation
    close = difflib.get_close_matches(str(problem["loc"][-1]), model.model_fields, n=1)
    known = ", ".join(model.model_fields) or "none"
    return f"unknown key '{key}'; " + (f"did you mean '{close[0]}'?" if close else f"keys: {known}")


def parse_recipe(content: object, source: str | Path) -> Recipe:
    """Check the parsed content of a recipe. Errors name ``source``."""
    if not isinstance(content, Mapping):
        raise UsageError(f"{source}: a recipe is a YAML mapping with 'frontend' and 'activation'")
    check_content(content, source)
    version = str(content.get("version", RECIPE_VERSION))[:20]
    if version.isdecimal() and int(version) > RECIPE_VERSION:
        raise UsageError(f"{source}: recipe version {version} needs a newer onsetnet")
    try:
        return Recipe.model_validate(content)
    except ValidationError as error:
        raise UsageError(f"{source}: {describe_invalid(error, Recipe)}") from error


def read_recipe(path: Path) -> Recipe:
    """Read a YAML file in UTF-8 or UTF-16."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_RECIPE_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path}: {first_line(error)}") from error
    return parse_recipe(parse_yaml(data, path), path)


def recipe_yaml(recipe: Recipe) -> str:
    """The text that :func:`read_recipe` reads back."""
    content = recipe.model_dump(mode="json", exclude_none=True)
    return yaml.safe_dump(
        content, sort_keys=False, default_flow_style=None, width=100, allow_unicode=True
    )
