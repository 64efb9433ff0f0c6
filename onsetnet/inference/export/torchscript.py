"""A model as TorchScript, which keeps its Python loops."""

import copy
import warnings
from pathlib import Path

import torch
from torch import nn

from onsetnet.errors import UsageError
from onsetnet.inference.export.refusal import refusal
from onsetnet.io.atomic import write_atomically
from onsetnet.models.pipeline import OnsetModel


def export_torchscript(model: OnsetModel, path: Path, name: str = "this model") -> None:
    """Write ``module(waveforms[batch, samples], lengths=None) -> list of seconds``."""
    if not model.activation.scriptable:
        raise refusal(model, "activation", name, "TorchScript", "it is marked as not scriptable")
    if not hasattr(torch.jit, "script"):
        raise UsageError(
            f"torch {torch.__version__} has no TorchScript; "
            "name a .onnx or .pt2 file, or install torch 2.15"
        )
    try:
        content = _scripted(model)
    except Exception:  # A stage may be anyone's code, and the compiler's errors share no base.
        stages = {
            "front-end": model.frontend,
            "activation": model.activation,
            "decoder": model.decoder,
        }
        for role, stage in stages.items():
            try:
                _scripted(stage)
            except Exception as error:
                raise refusal(model, role, name, "TorchScript", error) from error
        raise
    write_atomically(path, content)


def _scripted(module: nn.Module) -> bytes:
    with warnings.catch_warnings():
        # TorchScript is deprecated but works, and there is nothing that a user could do about it.
        warnings.filterwarnings("ignore", r".*torch\.jit.*")
        return torch.jit.script(copy.deepcopy(module).cpu().eval()).save_to_buffer()
