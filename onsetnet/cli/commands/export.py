"""``onsetnet export``"""

from pathlib import Path
from typing import Annotated

from typer import Option

from onsetnet.cli import options
from onsetnet.cli.console import note

_TORCHSCRIPT = [".pt", ".pth", ".ts", ".jit", ".torchscript"]


def export(
    output: Annotated[
        Path,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="NAME.onnx, NAME.pt2 for torch.export, or NAME.pt for TorchScript.",
        ),
    ],
    model: options.Model = "conv",
    decoder: options.Decoder = None,
    threshold: options.Threshold = None,
    alpha: options.Alpha = None,
    overrides: options.Overrides = None,
    times: Annotated[
        bool,
        Option(
            "--times", help="Make a .pt2 give onset times, as the others do, not the activation."
        ),
    ] = False,
) -> None:
    """Write a model as one file that runs without onsetnet."""
    from onsetnet.io.outputs import check_file_name

    check_file_name(output, [".onnx", ".pt2", *_TORCHSCRIPT], "an export")

    from onsetnet.inference.export import export_onnx, export_program, export_torchscript
    from onsetnet.models.files import load_model

    loaded = load_model(model, overrides or ())
    loaded.set_decoder(decoder, threshold=threshold, alpha=alpha)
    if output.suffix.lower() == ".onnx":
        export_onnx(loaded, output, model)
    elif output.suffix.lower() == ".pt2":
        export_program(loaded, output, model, times=times)
    else:
        export_torchscript(loaded, output, model)
    note(f"wrote {output}; it takes mono audio at {loaded.sample_rate} Hz")
