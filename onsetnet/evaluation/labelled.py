"""Running a model over a labelled folder, past the files that fail."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onsetnet.errors import InputError
from onsetnet.inference.detector import Detector
from onsetnet.io.datasets import LabelledFile
from onsetnet.io.labels import NO_OPTIONS, LabelOptions, check_inside, read_labels
from onsetnet.io.results import Analysis


class LabelledAnalysis(NamedTuple):
    """What a model finds in a recording, beside its reference onsets."""

    file: LabelledFile
    analysis: Analysis
    references: NDArray[np.float64]


def analyse_labelled(
    detector: Detector, files: Sequence[LabelledFile], options: LabelOptions = NO_OPTIONS
) -> Iterator[LabelledAnalysis | InputError]:
    """One item for each file, in no fixed order. Labels far past the audio's end are an error."""
    for index, result in detector.analyse_each(file.audio for file in files):
        file = files[index]
        try:
            if isinstance(result, InputError):
                raise result
            references = read_labels(file.labels, options)
            check_inside(references, result.duration, file.labels)
        except InputError as error:
            yield error
        else:
            yield LabelledAnalysis(file, result, references)
