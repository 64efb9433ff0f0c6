"""The optimiser of Lacoste and Eck 2007 (section 3.2.4)."""

import functools
import warnings
from collections.abc import Callable, Iterable

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.optimize import line_search
from torch import Tensor
from torch.nn.utils import parameters_to_vector, vector_to_parameters


class PolakRibiere(torch.optim.Optimizer):
    """Nonlinear conjugate gradient with a strong Wolfe line search.

    Like ``torch.optim.LBFGS`` it needs a closure, which must use the same data at every step.
    """

    def __init__(self, parameters: Iterable[Tensor]) -> None:
        super().__init__(list(parameters), {})

    @torch.no_grad()
    def step(self, closure: Callable[[], Tensor]) -> Tensor:  # type: ignore[override]
        """Move to about the lowest point along one conjugate direction."""
        parameters = self.param_groups[0]["params"]
        state, start = self.state[parameters[0]], parameters_to_vector(parameters)

        def measure() -> tuple[float, Tensor]:
            with torch.enable_grad():
                loss = closure()
            return float(loss), parameters_to_vector([p.grad for p in parameters])

        loss, gradient = state.get("reached") or measure()
        direction = -gradient
        if "direction" in state:
            previous = state["gradient"]
            beta = gradient @ (gradient - previous) / (previous @ previous)
            direction += beta.clamp(min=0.0) * state["direction"]
        # A first guess as long as the last step mostly spares the search a second trial.
        scale = state.get("length", 1.0) / direction.norm().clamp(min=1e-30)

        @functools.cache
        def along(distance: float) -> tuple[float, Tensor]:
            if distance == 0:
                return loss, gradient
            vector_to_parameters(start + distance * scale * direction, parameters)
            return measure()

        def slope(point: NDArray[np.float64]) -> list[float]:
            return [float(along(point.item())[1] @ direction * scale)]

        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = line_search(
                lambda x: along(x.item())[0], slope, np.zeros(1), np.ones(1), c2=0.4
            )[0]
        state.clear()
        if found is None:  # The next step starts afresh, down the gradient.
            vector_to_parameters(start, parameters)
            return start.new_tensor(loss)
        state.update(reached=along(float(found)), gradient=gradient, direction=direction)
        state["length"] = float(found * scale * direction.norm())
        vector_to_parameters(start + found * scale * direction, parameters)
        return start.new_tensor(loss)
