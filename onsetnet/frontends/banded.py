"""Filter banks whose matrices are mostly zero."""

import torch
from torch import Tensor, nn


class BandedMatrix(nn.Module):
    """``x @ matrix``, in groups of ``columns`` that each skip their leading and trailing zeros."""

    matrix: Tensor

    def __init__(self, matrix: Tensor, columns: int) -> None:
        super().__init__()
        self.register_buffer("matrix", matrix.clone(), persistent=False)
        self.blocked = True
        self.blocks: list[tuple[int, int, int, int]] = []
        for left in range(0, matrix.shape[1], columns):
            rows = matrix[:, left : left + columns].any(1).nonzero()[:, 0].tolist() or [0]
            self.blocks.append((rows[0], rows[-1] + 1, left, left + columns))

    def forward(self, x: Tensor) -> Tensor:
        """Map ``[batch, time, rows]`` to ``[batch, time, columns]``."""
        if not self.blocked:
            return x @ self.matrix
        parts: list[Tensor] = []
        for top, bottom, left, right in self.blocks:
            parts.append(x[:, :, top:bottom] @ self.matrix[top:bottom, left:right])
        return torch.cat(parts, 2)
