"""``onsetnet train``"""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from onsetnet.cli import options
from onsetnet.cli.console import note, showing_log


def train(
    data: Annotated[Path, Option(metavar="DIR", help="Audio with its label files.")],
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The run's folder.")],
    config: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="The recipe. Default: that of --init, or else conv."),
    ] = None,
    max_steps: Annotated[int | None, Option(min=1, help="Default: the recipe's.")] = None,
    fold: Annotated[
        int | None,
        Option(
            min=0, metavar="K", help="Leave fold K of DIR/splits out, and validate on the next."
        ),
    ] = None,
    init: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Fine-tune: start from this model's weights.")
    ] = None,
    synthetic: Annotated[
        Path | None, Option(metavar="DIR", help="More labelled audio, never validated on.")
    ] = None,
    cache: Annotated[
        Path | None, Option(metavar="DIR", help="Keep features here, for other runs to share.")
    ] = None,
    labels: options.Labels = None,
    device: options.Device = "auto",
    overrides: options.Overrides = None,
) -> None:
    """Train a network on labelled audio. Run it again to resume."""
    from onsetnet.inference.devices import choose_device
    from onsetnet.io.datasets import read_folds
    from onsetnet.io.labels import parse_label_options
    from onsetnet.models.catalogue import DEFAULT_MODEL
    from onsetnet.training.run import train as run_training

    changes: dict[str, object] = {"max_steps": max_steps, "init": init}
    changes |= {f"labels.{key}": value for key, value in parse_label_options(labels)}
    if fold is not None:
        changes["split"] = {
            "test_fold": fold,
            "validation_fold": (fold + 1) % len(read_folds(data)),
        }
    if device != "auto":
        chosen = choose_device(device)
        changes["trainer.accelerator"] = chosen.type
        changes["trainer.devices"] = (
            [chosen.index] if chosen.index and chosen.type != "cpu" else None
        )
    flags = [
        f"training.{key}={json.dumps(value, ensure_ascii=False)}"
        for key, value in changes.items()
        if value is not None
    ]
    with showing_log():
        path = run_training(
            config or init or DEFAULT_MODEL,
            data,
            output,
            overrides=[*flags, *(overrides or [])],
            synthetic=synthetic,
            cache=cache,
        )
    note(f"the model is {path}")
