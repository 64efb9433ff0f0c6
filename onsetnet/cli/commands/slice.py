"""``onsetnet slice``"""

from pathlib import Path
from typing import Annotated

from typer import Option

from onsetnet.cli import options
from onsetnet.cli.console import note
from onsetnet.models.catalogue import DEFAULT_MODEL


def slice(
    audio: options.Recording,
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="Write NAME_0001.wav and so on here.")
    ],
    min_interval: options.MinInterval = 0.0,
    backtrack: options.Backtrack = False,
    onsets: options.Onsets = None,
    labels: options.Labels = None,
    model: options.Model = DEFAULT_MODEL,
    decoder: options.Decoder = None,
    threshold: options.Threshold = None,
    alpha: options.Alpha = None,
    device: options.Device = "auto",
    track: options.Track = None,
    exact: Annotated[
        bool, Option("--exact", help="Cut right at the onsets, and keep every sample as it is.")
    ] = False,
) -> None:
    """Cut a recording into one file for each note."""
    from onsetnet.cli.onset_source import find_onsets
    from onsetnet.inference.controls import Controls
    from onsetnet.io.sounds import check_slice_folder, write_slices

    check_slice_folder(audio, output)
    controls = Controls(min_interval=min_interval, backtrack=backtrack, track=track)
    settings = {"decoder": decoder, "threshold": threshold, "alpha": alpha}
    times = find_onsets(audio, onsets, labels, model, device, settings, controls)
    count = sum(1 for _ in write_slices(audio, times, output, exact=exact, track=track))
    note(f"wrote to {output}; slices: {count}" if count else f"{audio}: no onsets, so no slices")
