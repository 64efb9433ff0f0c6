"""The models that come with onsetnet. Listing them does not import torch."""

import difflib
from pathlib import Path

from onsetnet.errors import UsageError

DEFAULT_MODEL = "conv"

_PACKAGE = Path(__file__).parent.parent
# A wheel carries these folders inside the package; a clone has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent
CONFIGS = _ROOT / "configs"
CHECKPOINTS = _ROOT / "checkpoints"


def model_names() -> list[str]:
    """The names that ``--model`` and ``--config`` take."""
    return sorted(path.stem for path in CONFIGS.glob("*.yaml"))


def find_recipe(name: str | Path) -> Path:
    """The recipe of a shipped model, or else the file ``name``."""
    names = model_names()
    if isinstance(name, str) and name in names:
        return CONFIGS / f"{name}.yaml"
    path = Path(name)
    if path.is_file():
        return path
    if path.is_dir():
        raise UsageError(f"{path}: is a folder; name a model or recipe file in it")
    if path.suffix or len(path.parts) > 1:
        raise UsageError(f"{path}: no such model or recipe file")
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f"did you mean '{close[0]}'? " if close else ""
    raise UsageError(f"unknown model '{name}'; {hint}`onsetnet models` lists them")


def find_model(name: str | Path) -> Path:
    """Like :func:`find_recipe`, but a shipped model's weights come before its recipe."""
    weights = CHECKPOINTS / f"{name}.safetensors"
    if isinstance(name, str) and name in model_names() and weights.is_file():
        return weights
    return find_recipe(name)
