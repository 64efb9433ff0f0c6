"""Splitting signals into sinusoids and noise (Alonso et al. 2007, section II-A)."""

import torch
import torch.nn.functional as F
from torch import Tensor

# The paper's L, and the hop that gives its overlap of 3L/4.
LENGTH, HOP = 64, 16
# The paper's M: the most sinusoids in one band.
SINUSOIDS = 6
# The tracker starts afresh for every RUN steps, WARM_UP steps early. So all runs go side by side,
# and the result does not depend on where a long file is cut.
RUN, WARM_UP = 125, 8
# How many samples on either side can change a result.
REACH = 2 * LENGTH


def overlap_add(frames: Tensor) -> Tensor:
    """Join ``[rows, count, LENGTH]`` frames that start every ``HOP`` samples."""
    pieces = frames.unflatten(2, [LENGTH // HOP, HOP])
    joined = frames.new_zeros(frames.shape[0], frames.shape[1] + LENGTH // HOP - 1, HOP)
    for index in range(LENGTH // HOP):
        joined[:, index : index + frames.shape[1]] += pieces[:, :, index]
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
    frames = []
    for step in range(WARM_UP + RUN):
        span = spans[..., step].flatten(0, 1)
        hankel = span.unfold(1, LENGTH, 1).contiguous()
        # The matrix is symmetric, and this order of the product is the faster one.
        basis = torch.linalg.qr((basis.mT @ hankel).mT).Q
        if step >= WARM_UP:
            frames.append((hankel[:, LENGTH // 2, None] @ basis @ basis.mT)[:, 0])
    taper = torch.hann_window(LENGTH, device=signals.device) * (2 * HOP / LENGTH)
    return overlap_add(torch.stack(frames, 1).reshape(rows, -1, LENGTH) * taper)[:, :samples]


def fft_part(signals: Tensor) -> Tensor:
    """``[rows, samples]`` rebuilt from the main lobes of its highest spectral peaks."""
    size = 2 * LENGTH
    taper = torch.hann_window(size, device=signals.device)
    spectra = torch.stft(
        signals, size, size // 4, window=taper, pad_mode="constant", return_complex=True
    ).mT
    magnitudes = spectra.abs()
    peaks = magnitudes * (magnitudes >= F.max_pool1d(magnitudes, 3, 1, 1))
    chosen = torch.zeros_like(peaks).scatter(2, peaks.topk(SINUSOIDS, 2).indices, 1.0)
    lobes = F.max_pool1d(chosen * (peaks > 0), 5, 1, 2)
    return torch.istft((spectra * lobes).mT, size, size // 4, window=taper, length=signals.shape[1])
