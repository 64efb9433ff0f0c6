"""``onsetnet export``"""

from pathlib import Path
from typing import Annotated

from typer import Option

from onsetnet.cli import options
from onsetnet.cli.console import note


def export(
    output: Annotated[
        Path,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="TorchScript, or torch.export if it ends in .pt2.",
        ),
    ],
    model: options.Model = "conv",
    decoder: options.Decoder = None,
    threshold: options.Threshold = None,
    alpha: options.Alpha = None,
    overrides: options.Overrides = None,
) -> None:
    """Write a model as one file that needs only torch."""
    from onsetnet.inference.export import export_program, export_torchscript
    from onsetnet.models.files import load_model

    loaded = load_model(model, overrides or ())
    loaded.set_decoder(decoder, threshold=threshold, alpha=alpha)
    write = export_program if output.suffix.lower() == ".pt2" else export_torchscript
    write(loaded, output, model)
    note(f"wrote {output}; it takes mono audio at {loaded.sample_rate} Hz")
