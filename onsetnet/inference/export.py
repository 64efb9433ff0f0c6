"""Models as files that need only torch to run."""

import copy
import warnings
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from onsetnet.errors import UsageError, first_line
from onsetnet.io.atomic import replacing
from onsetnet.models.pipeline import OnsetModel


def export_torchscript(model: OnsetModel, path: Path, name: str = "this model") -> None:
    """Write ``module(waveforms[batch, samples], lengths=None) -> list of seconds``."""
    if not model.activation.scriptable:
        raise UsageError(f"{name} cannot be exported to TorchScript")
    if not hasattr(torch.jit, "script"):
        raise UsageError(
            f"torch {torch.__version__} has no TorchScript; name a .pt2 file, or install torch 2.15"
        )
    with warnings.catch_warnings():
        # TorchScript is deprecated but works, and there is nothing that a user could do about it.
        warnings.filterwarnings("ignore", r".*torch\.jit.*")
        module = torch.jit.script(copy.deepcopy(model).cpu().eval())
        with replacing(path) as partial:
            partial.write_bytes(module.save_to_buffer())


class _ActivationOnly(nn.Module):
    def __init__(self, model: OnsetModel) -> None:
        super().__init__()
        self.model = copy.deepcopy(model).cpu().eval()
        modules: list[Any] = list(self.model.modules())
        for module in modules:
            if hasattr(module, "blocked"):
                module.blocked = False  # A loop over blocks would fix the length.

    def forward(self, waveforms: Tensor, lengths: Tensor) -> Tensor:
        # torch.export takes no dimension to be 0 or 1, so there are always two frames more.
        padded = nn.functional.pad(waveforms, (0, 2 * self.model.hop))
        return self.model.finish(self.model.raw_activation(padded, lengths), lengths)[:, :-2]


def export_program(model: OnsetModel, path: Path, name: str = "this model") -> None:
    """Write a ``torch.export`` program from ``(waveforms, lengths)`` to ``[batch, time]``.

    The archive's extra files ``sample_rate`` and ``hop`` give the frame grid.
    """
    example = (torch.zeros(3, 2 * model.sample_rate), torch.full([3], 2 * model.sample_rate))
    dynamic = torch.export.Dim.DYNAMIC
    try:
        program = torch.export.export(
            _ActivationOnly(model), example, dynamic_shapes=({0: dynamic, 1: dynamic}, {0: dynamic})
        )
    except (RuntimeError, ValueError, TypeError) as error:
        raise UsageError(
            f"{name} cannot be exported with torch.export: {first_line(error)}"
        ) from error
    # The example would add its zeros to the file, and stack traces the paths of this machine.
    program.example_inputs = None
    for node in program.graph.nodes:
        node.meta.pop("stack_trace", None)
    grid = {"sample_rate": str(model.sample_rate), "hop": str(model.hop)}
    with replacing(path) as partial, partial.open("wb") as file:
        torch.export.save(program, file, extra_files=grid)
