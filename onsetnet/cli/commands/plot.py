"""``onsetnet plot``"""

from pathlib import Path
from typing import Annotated

from typer import Option

from onsetnet.cli import options
from onsetnet.errors import UsageError
from onsetnet.models.catalogue import DEFAULT_MODEL


def plot(
    audio: options.Recording,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="png, svg, pdf or jpg.")],
    references: Annotated[
        Path | None, Option(metavar="FILE", help="Labels, to show hits, misses and false alarms.")
    ] = None,
    labels: options.Labels = None,
    window: options.Window = 0.05,
    merge: options.Merge = 0.0,
    start: Annotated[float, Option(help="Show the recording from this second on.")] = 0.0,
    end: Annotated[float | None, Option(help="Show the recording up to this second.")] = None,
    model: options.Model = DEFAULT_MODEL,
    decoder: options.Decoder = None,
    threshold: options.Threshold = None,
    alpha: options.Alpha = None,
    device: options.Device = "auto",
    track: options.Track = None,
) -> None:
    """Draw a recording's spectrogram, activation and onsets."""
    from onsetnet.evaluation.picture import check_picture_target, draw_picture, save_picture
    from onsetnet.evaluation.scores import check_tolerances, merge_close
    from onsetnet.inference.controls import Controls
    from onsetnet.inference.detector import Detector
    from onsetnet.io.labels import check_inside, parse_label_options, read_labels

    check_picture_target(output)
    check_tolerances(window, merge)
    if not (start >= 0 and (end is None or end > start)):
        raise UsageError("start cannot be negative, and end must come after it")
    times = read_labels(references, parse_label_options(labels)) if references else None
    detector = Detector(
        model,
        decoder=decoder,
        threshold=threshold,
        alpha=alpha,
        controls=Controls(track=track),
        device=device,
    )
    analysis = detector.analyse(audio)
    if references and times is not None:
        check_inside(times, analysis.duration, references)
        times = merge_close(times, merge)
    # The other decoders' thresholds are not levels of the activation.
    spec = detector.model.recipe.decoder_spec()
    level = spec["threshold"] if spec["kind"] == "peaks" else None
    figure = draw_picture(
        audio, analysis, times, window=window, start=start, end=end, threshold=level, track=track
    )
    save_picture(figure, output)
