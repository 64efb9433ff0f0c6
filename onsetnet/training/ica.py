"""Fitting the two densities of ``ica-surprise`` to unlabelled audio."""

from collections.abc import Iterable

import torch
from torch import Tensor

from onsetnet.errors import InputError, UsageError
from onsetnet.functions.ica_surprise import IcaSurprise
from onsetnet.io.decoding import Samples
from onsetnet.models.pipeline import OnsetModel

_KEPT_FRAMES = 60_000
_BATCH_FRAMES = 512
_BLOCK_FRAMES = 6000
_FRAME_LEVEL = 0.01


def fit_unmixing(vectors: Tensor, steps: int, generator: torch.Generator) -> Tensor:
    """The matrix W that makes the rows of ``vectors`` likeliest under eq. 18's Cauchy densities.

    It starts from the whitening matrix, and follows the natural gradient (Cardoso 1997).
    """
    variances, axes = torch.linalg.eigh((vectors.T @ vectors).double() / len(vectors))
    # The ridge stands for noise in directions that the audio leaves empty, as above a low-pass.
    ridge = 1e-6 * float(variances.mean())
    unmixing = (axes / (variances.clamp(min=0) + ridge).sqrt()).T.float().contiguous()
    identity = torch.eye(len(unmixing))
    for step in range(steps):
        batch = vectors[torch.randint(len(vectors), [_BATCH_FRAMES], generator=generator)]
        batch = batch + ridge**0.5 * torch.randn(batch.shape, generator=generator)
        sources = batch @ unmixing.T
        scores = 2 * sources / (1 + sources.square())
        change = 0.2 * (1 - step / steps) * (identity - scores.T @ sources / len(batch))
        # A change whose norm is below 1 can neither flip W nor make it singular.
        unmixing += change / (1.1 * change.norm()).clamp(min=1) @ unmixing
    return unmixing


@torch.no_grad()
def fit_ica(model: OnsetModel, recordings: Iterable[Samples], *, steps: int) -> None:
    """Fit ``model`` in place to frames drawn evenly from ``recordings``, at its sample rate."""
    function = model.activation
    if not isinstance(function, IcaSurprise):
        raise UsageError("the recipe's activation must be of the kind 'ica-surprise'")
    generator = torch.Generator().manual_seed(0)
    size = function.known + function.recent
    held, draws = [torch.zeros(0, size)], torch.zeros(0)
    for samples in recordings:
        for block in torch.from_numpy(samples).split(_BLOCK_FRAMES * model.hop):
            if len(block) < model.frontend.span:
                continue
            found = function.segments(block.unfold(0, model.frontend.span, model.hop)[None, None])
            found = found[0, found[0].std(1) > 1e-4]
            held.append(found)
            draws = torch.cat([draws, torch.rand(len(found), generator=generator)])
            # Keeping the frames with the highest draws bounds the memory, and favours no file.
            if len(draws) > 1.5 * _KEPT_FRAMES:
                draws, kept = draws.topk(_KEPT_FRAMES)
                held = [torch.cat(held)[kept]]
    vectors = torch.cat(held)
    if len(vectors) < 4 * size:
        needed = 4 * size / model.frontend.frame_rate
        raise InputError(f"too little sound to fit to: it takes at least {needed:.0f} s")
    # At one level the loudest frames do not decide the fit, and tuned thresholds carry over.
    vectors *= _FRAME_LEVEL / vectors.std(1, keepdim=True)
    function.whole.unmixing.copy_(fit_unmixing(vectors, steps, generator))
    function.past.unmixing.copy_(fit_unmixing(vectors[:, : function.known], steps, generator))
