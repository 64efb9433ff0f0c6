"""Options of the commands that read label files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Labels = Annotated[
    list[str] | None,
    Option(
        "--labels",
        metavar="KEY=VALUE",
        help="How to read label files: column, tier, unit, rate, decimal, encoding or suffix. "
        "Repeatable.",
    ),
]
LabelledFolder = Annotated[Path, Argument(metavar="DIR", help="Audio with its label files.")]
Recording = Annotated[Path, Argument(metavar="AUDIO", help="An audio file.")]
Onsets = Annotated[
    Path | None, Option(metavar="FILE", help="Take the onsets from this file instead of a model.")
]
