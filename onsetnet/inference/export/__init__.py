"""Models as files that run without onsetnet."""

from onsetnet.inference.export.onnx import export_onnx
from onsetnet.inference.export.program import export_program
from onsetnet.inference.export.torchscript import export_torchscript

__all__ = ["export_onnx", "export_program", "export_torchscript"]
