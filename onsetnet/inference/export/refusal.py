"""Saying which part of a model cannot be exported, and why."""

import re

from onsetnet.errors import UsageError, first_line
from onsetnet.models.pipeline import OnsetModel

# What the exporters say, and what it means to the author of a stage.
_MEANINGS = {
    r"data-dependent": "it branches on a tensor's values, or reads one into Python",
    r"specialized it to be": "it fixes the batch size or length, as a Python loop over one does",
    r"No ONNX function found for \S+op='\w+\.(\w+)": r"ONNX has no operation for torch's \1",
}


def refusal(
    model: OnsetModel, role: str, name: str, form: str, cause: BaseException | str
) -> UsageError:
    """The error for a ``role``, which is front-end, activation or decoder."""
    recipe = model.recipe
    specs = {
        "front-end": recipe.frontend,
        "activation": recipe.activation,
        "decoder": recipe.decoder_spec(),
    }
    stage = f"{role} '{specs[role]['kind']}'"
    reason = cause if isinstance(cause, str) else _reason(cause)
    return UsageError(f"{name} cannot be exported to {form} because of its {stage}: {reason}")


def _reason(error: BaseException) -> str:
    for pattern, meaning in _MEANINGS.items():
        if found := re.search(pattern, str(error)):
            return found.expand(meaning)
    return _reason(error.__cause__) if error.__cause__ else first_line(error).rstrip(": ")
