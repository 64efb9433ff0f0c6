"""``onsetnet clicks``"""

from pathlib import Path
from typing import Annotated

from typer import Option

from onsetnet.cli import options
from onsetnet.cli.console import note
from onsetnet.models.catalogue import DEFAULT_MODEL


def clicks(
    audio: options.Recording,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="wav, flac, aiff, w64, ogg or mp3.")
    ],
    onsets: options.Onsets = None,
    labels: options.Labels = None,
    model: options.Model = DEFAULT_MODEL,
    decoder: options.Decoder = None,
    threshold: options.Threshold = None,
    alpha: options.Alpha = None,
    device: options.Device = "auto",
    track: options.Track = None,
) -> None:
    """Write a recording with a click on each onset."""
    from onsetnet.cli.onset_source import find_onsets
    from onsetnet.inference.controls import Controls
    from onsetnet.io.sounds import check_click_target, write_clicks

    check_click_target(audio, output)
    settings = {"decoder": decoder, "threshold": threshold, "alpha": alpha}
    times = find_onsets(audio, onsets, labels, model, device, settings, Controls(track=track))
    write_clicks(audio, times, output, track=track)
    note(f"wrote {output}; clicks: {len(times)}")
