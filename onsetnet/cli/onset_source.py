"""Where ``clicks`` and ``slice`` get their onsets: from a label file, or else from a model."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onsetnet.errors import UsageError
from onsetnet.inference.controls import Controls
from onsetnet.io.audio import open_source
from onsetnet.io.labels import check_inside, parse_label_options, read_labels
from onsetnet.models.catalogue import DEFAULT_MODEL

_NO_CONTROLS = Controls()


def find_onsets(
    audio: Path,
    onsets: Path | None,
    labels: list[str] | None,
    model: str,
    device: str,
    decoding: dict[str, Any],
    controls: Controls = _NO_CONTROLS,
) -> NDArray[np.float64]:
    """Onset times in seconds. Settings that would have no effect are refused."""
    if onsets is None:
        if labels:
            raise UsageError("--labels says how to read the --onsets file, and none is given")
        from onsetnet.inference.detector import Detector

        return Detector(model, controls=controls, device=device, **decoding)(audio)
    if (
        model != DEFAULT_MODEL
        or controls != Controls(track=controls.track)
        or set(decoding.values()) != {None}
    ):
        raise UsageError("--onsets takes the place of detection; leave out the detection options")
    times = read_labels(onsets, parse_label_options(labels))
    with open_source(audio, track=controls.track) as stream:
        check_inside(times, sum(map(len, stream.blocks)) / stream.sample_rate, onsets)
    return times
