"""Splitting signals into sinusoids and noise (Alonso et al. 2007, section II-A)."""

import torch
import torch.nn.functional as F
from torch import Tensor

# The paper's L, and the hop that gives its overlap of 3L/4.
LENGTH, HOP = 64, 16
# The paper's M: the most sinusoids in one band.
SINUSOIDS = 4
# The tracker starts afresh for every RUN steps, WARM_UP steps early. So all runs go side by side,
# and the result does not depend on where a long file is cut.
RUN, WARM_UP = 125, 8
# How many samples on either side can change a result.
REACH = 2 * LENGTH


def overlap_add(frames: Tensor) -> Tensor:
    """Join ``[rows, count, length]`` frames that overlap by three quarters."""
    rows, count, length = frames.shape
    pieces = frames.unflatten(2, [4, length // 4])
    joined = frames.new_zeros(rows, count + 3, length // 4)
    for index in range(4):
        joined[:, index : index + count] += pieces[:, :, index]
    return joined.flatten(1)


def subspace_part(signals: Tensor) -> Tensor:
    """The projection of ``[rows, samples]`` on its signal subspace (eq. 5 and Table I)."""
    rows, samples = signals.shape
    runs = -(-samples // (RUN * HOP))
    # Step k has the 2L - 1 samples around the L that it projects, which start at k·HOP.
    before = WARM_UP * HOP + LENGTH // 2
    padded = F.pad(signals, (before, runs * RUN * HOP - samples + 2 * LENGTH))
    spans = padded.unfold(1, 2 * LENGTH - 1, HOP).unfold(1, WARM_UP + RUN, RUN)[:, :runs]
    basis = torch.eye(LENGTH, 2 * SINUSOIDS, device=signals.device).expand(rows * runs, -1, -1)
    hankel = signals.new_empty(rows * runs, LENGTH, LENGTH)
    frames = []
    for step in range(WARM_UP + RUN):
        hankel.copy_(spans[..., step].flatten(0, 1).unfold(1, LENGTH, 1))
        # The matrix is symmetric, and this order of the product is the faster one.
        basis = torch.linalg.qr((basis.mT @ hankel).mT).Q
        if step >= WARM_UP:
            frames.append((hankel[:, LENGTH // 2, None] @ basis @ basis.mT)[:, 0])
    taper = torch.hann_window(LENGTH, device=signals.device) * (2 * HOP / LENGTH)
    return overlap_add(torch.stack(frames, 1).reshape(rows, -1, LENGTH) * taper)[:, :samples]


def fft_part(signals: Tensor) -> Tensor:
    """``[rows, samples]`` rebuilt from the main lobes of its highest spectral peaks."""
    # The hop divides a run of the tracker, so chunks can start at the same places.
    size, hop = 100, 25
    taper = torch.hann_window(size, device=signals.device)
    spectra = torch.fft.rfft(F.pad(signals, (0, size)).unfold(1, size, hop) * taper)
    magnitudes = spectra.abs()
    peaks = magnitudes * (magnitudes >= F.max_pool1d(magnitudes, 3, 1, 1))
    chosen = torch.zeros_like(peaks).scatter(2, peaks.topk(SINUSOIDS, 2).indices, 1.0)
    chosen = chosen * (peaks > 0)
    # A main lobe covers four bins: three around the peak, and one more where it leans.
    beside = F.pad(magnitudes, (1, 1))
    upward = chosen * (beside[:, :, 2:] > beside[:, :, :-2])
    leaning = F.pad(upward, (2, 0))[:, :, :-2] + F.pad(chosen - upward, (0, 2))[:, :, 2:]
    lobes = (F.max_pool1d(chosen, 3, 1, 1) + leaning).clamp(max=1.0)
    # The squares of the overlapping tapers sum to 1.5.
    return overlap_add(torch.fft.irfft(spectra * lobes) * (taper / 1.5))[:, : signals.shape[1]]
