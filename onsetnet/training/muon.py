"""Muon (Jordan et al. 2024) for matrices, in one optimiser with AdamW for the other weights.

``torch.optim.Muon`` takes neither convolution kernels nor biases, and it works in bfloat16, which
most CPUs have to emulate.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
# An odd polynomial that, applied five times, sends singular values in (0, 1] to about 1.
_LINEAR, _CUBIC, _QUINTIC = 3.4445, -4.775, 2.0315
# The root mean square of a typical AdamW update, so that one learning rate suits both.
_UPDATE_SIZE = 0.2


def orthogonalised(matrix: Tensor) -> Tensor:
    """``matrix`` with its singular values brought near 1, by Newton-Schulz steps."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=_CUBIC, alpha=_QUINTIC)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=_LINEAR)
    return matrix


class Muon(torch.optim.AdamW):
    """Steps as far in a gradient's weak directions as in its strong ones. Only matrices decay."""

    def __init__(self, parameters: Iterable[Tensor], rate: float, weight_decay: float) -> None:
        weights = list(parameters)
        groups: list[dict[str, Any]] = [
            {"params": [p for p in weights if p.squeeze().dim() > 1]},
            {"params": [p for p in weights if p.squeeze().dim() <= 1], "weight_decay": 0.0},
        ]
        super().__init__(groups, rate, (_MOMENTUM, 0.99), weight_decay=weight_decay)

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        group = self.param_groups[0]
        for weight in group["params"]:
            if weight.grad is not None:
                self._move(weight, weight.grad, group["lr"], group["weight_decay"])
                weight.grad = None  # AdamW passes over a weight that has no gradient.
        super().step()
        return loss

    @torch.no_grad()
    def _move(self, weight: Tensor, gradient: Tensor, rate: float, weight_decay: float) -> None:
        state = self.state[weight]
        if not state:
            # Adam expects a step count in every state that it loads.
            state.update(step=torch.zeros(()), momentum=torch.zeros_like(weight))
        momentum = state["momentum"].lerp_(gradient, 1 - _MOMENTUM)
        with torch.autocast(weight.device.type, enabled=False):
            update = orthogonalised(gradient.lerp(momentum, _MOMENTUM).flatten(1))
        weight.mul_(1 - rate * weight_decay)
        weight.sub_(
            update.reshape(weight.shape), alpha=rate * _UPDATE_SIZE * max(update.shape) ** 0.5
        )
