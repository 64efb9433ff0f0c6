"""Finding a decoder's best threshold or α with no range to go by."""

from collections.abc import Sequence

import numpy as np
import torch

from onsetnet.evaluation.labelled import LabelledAnalysis
from onsetnet.evaluation.scores import Score
from onsetnet.evaluation.tuning import LabelledActivation, sweep, tune_decoder, tuned_option
from onsetnet.models.pipeline import OnsetModel


def as_activation(result: LabelledAnalysis, sample_rate: int) -> LabelledActivation:
    """What decoding again needs, for a model that works at ``sample_rate``."""
    activation = torch.from_numpy(result.analysis.activation)
    samples = round(result.analysis.duration * sample_rate)
    return LabelledActivation(activation, samples, result.references)


def search_decoder(
    model: OnsetModel, files: Sequence[LabelledActivation], *, window: float, merge: float
) -> Score:
    """Set the decoder to its best value, by a coarse grid and finer ones around the best points.

    The present value is among those tried, so the score on ``files`` cannot fall.
    """
    option = tuned_option(model)
    present = model.recipe.decoder_spec()[option]
    if option == "alpha":
        grid, refinements = np.linspace(0, 1, 11), 1
    else:
        grid, refinements = (present or 0.01) * 2.0 ** np.arange(-7, 7), 2
    values = sorted({present, *_rounded(grid)})
    for _ in range(refinements):
        scores = sweep(model, files, values, window=window, merge=merge)
        top = max(score.f_measure for score in scores.values())
        best = [index for index, value in enumerate(values) if scores[value].f_measure == top]
        low, high = values[max(best[0] - 1, 0)], values[min(best[-1] + 1, len(values) - 1)]
        values = sorted({values[best[len(best) // 2]], *_rounded(np.linspace(low, high, 11))})
    return tune_decoder(model, files, values, window=window, merge=merge)


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.3g}") for value in values]
