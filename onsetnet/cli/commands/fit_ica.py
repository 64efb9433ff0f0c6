"""``onsetnet fit-ica``"""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from onsetnet.cli.console import complain, note
from onsetnet.errors import InputError, UsageError


def fit_ica(
    inputs: Annotated[list[Path], Argument(help="Audio files or folders. No labels are needed.")],
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="The .safetensors file to write.")
    ],
    config: Annotated[
        str, Option(metavar="NAME|FILE", help="A recipe whose activation is ica-surprise.")
    ] = "ica-surprise",
    max_steps: Annotated[int, Option(min=1, help="Gradient steps for each density.")] = 2000,
) -> None:
    """Fit the ica-surprise model to your own audio."""
    from onsetnet.io.audio import read_mono
    from onsetnet.io.decoding import Samples
    from onsetnet.io.discovery import AUDIO_SUFFIXES, find_files
    from onsetnet.models.catalogue import find_recipe
    from onsetnet.models.files import save_model
    from onsetnet.models.pipeline import OnsetModel
    from onsetnet.models.recipe import read_recipe
    from onsetnet.training import ica

    if output.suffix != ".safetensors":
        raise UsageError(f"{output}: name a file that ends in .safetensors")
    model = OnsetModel(read_recipe(find_recipe(config)))
    failures = []

    def recordings() -> Iterator[Samples]:
        for given in inputs:
            for path in find_files(given, AUDIO_SUFFIXES) if given.is_dir() else [given]:
                try:
                    yield read_mono(path, model.sample_rate)
                except InputError as error:
                    failures.append(error)
                    complain(error)

    ica.fit_ica(model, recordings(), steps=max_steps)
    save_model(model, output)
    note(f"wrote {output}")
    if failures:
        raise Exit(1)
