"""Building a stage from its part of a recipe. A class's keyword arguments are its recipe keys."""

import functools
import inspect
import typing
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from onsetnet.core.registry import stage_class
from onsetnet.errors import UsageError
from onsetnet.models.recipe import describe_invalid


@functools.cache
def _options_model(stage: type) -> type[BaseModel]:
    hints = typing.get_type_hints(stage.__init__, include_extras=True)  # type: ignore[misc]
    fields: dict[str, Any] = {
        name: (hints[name], ... if parameter.default is parameter.empty else parameter.default)
        for name, parameter in inspect.signature(stage).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    config = ConfigDict(extra="forbid", allow_inf_nan=False, validate_default=True)
    return create_model(stage.__name__, __config__=config, **fields)


def option_names(role: str, kind: str) -> list[str]:
    """The recipe keys that a stage takes."""
    return list(_options_model(stage_class(role, kind)).model_fields)


def _checked(role: str, spec: Mapping[str, Any]) -> BaseModel:
    options = dict(spec)
    kind = options.pop("kind", None)
    if not isinstance(kind, str):
        raise UsageError(f"the {role} needs a 'kind'")
    model = _options_model(stage_class(role, kind))
    try:
        return model.model_validate(options)
    except ValidationError as error:
        raise UsageError(f"{role} '{kind}': {describe_invalid(error, model)}") from error


def complete_stage(role: str, spec: Mapping[str, Any]) -> dict[str, Any]:
    """``spec`` with every default written out, so that a later default cannot change it."""
    options = _checked(role, spec).model_dump(mode="json")
    return {"kind": spec["kind"], **options}


def build_stage(role: str, spec: Mapping[str, Any], *arguments: Any) -> Any:
    """Check ``{"kind": name, **options}`` and build that stage."""
    options = dict(_checked(role, spec))
    return stage_class(role, spec["kind"])(*arguments, **options)
