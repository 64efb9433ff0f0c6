"""Running a model over a labelled folder."""

from collections.abc import Iterator, Sequence

import torch

from onsetnet.errors import InputError
from onsetnet.evaluation.tuning import LabelledActivation
from onsetnet.inference.detector import Detector
from onsetnet.io.datasets import LabelledFile
from onsetnet.io.labels import read_labels


def labelled_activations(
    detector: Detector, files: Sequence[LabelledFile]
) -> Iterator[LabelledActivation]:
    """Each file's activation with its references, in no fixed order. A bad file raises."""
    for index, result in detector.analyse_each(file.audio for file in files):
        if isinstance(result, InputError):
            raise result
        samples = round(result.duration * detector.sample_rate)
        references = read_labels(files[index].labels)
        yield LabelledActivation(torch.from_numpy(result.activation), samples, references)
