"""A model as an ONNX file, from waveforms to onset times."""

from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from onsetnet import __version__
from onsetnet.errors import import_extra
from onsetnet.inference.export.graph import Pipeline, capture, check, converted
from onsetnet.io.atomic import write_atomically
from onsetnet.models.pipeline import OnsetModel


def export_onnx(model: OnsetModel, path: Path, name: str = "this model") -> None:
    """Write a graph from ``waveforms`` and ``lengths`` to ``times`` in seconds, padded with NaN.

    Its metadata has ``sample_rate`` and ``hop``.
    """
    for module in ("onnx", "onnxscript", "onnxruntime"):
        import_extra(module, "onnx")
    write_atomically(path, converted(model, "times", _serialised, name, "ONNX"))


def _serialised(pipeline: Pipeline) -> bytes:
    from onnxscript import ir, optimizer

    from onsetnet.inference.export.onnx_operations import OPSET, TRANSLATIONS

    program: Any = torch.onnx.export(
        capture(pipeline),
        input_names=["waveforms", "lengths"],
        output_names=["times"],
        opset_version=OPSET,
        custom_translation_table=TRANSLATIONS,
        optimize=False,  # Its rewriting is slow, and runtimes do their own.
        verbose=False,
    )
    model = program.model
    optimizer.fold_constants(model)
    optimizer.remove_unused_nodes(model)
    _describe(model, pipeline.model)
    content: bytes = ir.to_proto(model).SerializeToString()
    _check_in_onnxruntime(content, pipeline)
    return content


def _describe(model: Any, source: OnsetModel) -> None:
    """Name the axes, and drop the exporter's notes, which hold the paths of this machine."""
    graph = model.graph
    for node in graph.all_nodes():
        node.metadata_props.clear()
        for value in node.outputs:
            value.metadata_props.clear()
            if not value.is_graph_output():
                value.shape = None
    graph.metadata_props.clear()
    for value, axes in zip(
        (*graph.inputs, *graph.outputs),
        (["batch", "samples"], ["batch"], ["batch", "places"]),
        strict=True,
    ):
        value.shape = type(value.shape)([*axes, *[None] * (len(value.shape) - len(axes))])
    model.producer_name, model.producer_version = "onsetnet", __version__
    model.metadata_props.update(sample_rate=str(source.sample_rate), hop=str(source.hop))


def _check_in_onnxruntime(content: bytes, pipeline: Pipeline) -> None:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # Errors are raised as well.
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])

    def run(waveforms: Tensor, lengths: Tensor) -> Tensor:
        inputs = {"waveforms": waveforms.numpy(), "lengths": lengths.numpy()}
        return torch.from_numpy(session.run(None, inputs)[0])

    check(pipeline, run)
