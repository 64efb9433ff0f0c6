"""A model as a ``torch.export`` program, in a ``.pt2`` file."""

import io
from pathlib import Path

import torch

from onsetnet.inference.export.graph import Output, Pipeline, capture, check, converted
from onsetnet.inference.export.placement import follow_input_device
from onsetnet.io.atomic import write_atomically
from onsetnet.models.pipeline import OnsetModel


def export_program(
    model: OnsetModel, path: Path, name: str = "this model", *, times: bool = False
) -> None:
    """Write a program from ``(waveforms, lengths)`` to the ``[batch, time]`` activation.

    With ``times`` it goes on to each row's onsets in seconds, padded with NaN. The archive's extra
    files ``sample_rate`` and ``hop`` give the frame grid.
    """
    output: Output = "times" if times else "activation"
    write_atomically(path, converted(model, output, _archive, name, "torch.export"))


def _archive(pipeline: Pipeline) -> bytes:
    program = capture(pipeline)
    follow_input_device(program)
    # The example would add its zeros to the file, and stack traces the paths of this machine.
    program.example_inputs = None
    for node in program.graph.nodes:
        node.meta.pop("stack_trace", None)
    check(pipeline, program.module())
    grid = {"sample_rate": str(pipeline.model.sample_rate), "hop": str(pipeline.model.hop)}
    archive = io.BytesIO()
    torch.export.save(program, archive, extra_files=grid)
    return archive.getvalue()
