"""The base class for networks of users' own."""

import torch
from torch import Tensor

from onsetnet.core.activation import Activation
from onsetnet.errors import UsageError


class Network(Activation):
    """A trainable activation, whose subclass writes :meth:`transform` and nothing else.

    Each row is extended by ``context`` copies of its first and last real frame. So ordinary layers
    give the same values whatever the padding, as long as they reach no further than ``context``.
    A network that needs each row's length writes :meth:`logits` instead.
    """

    def transform(self, features: Tensor) -> Tensor:
        """Map ``[batch, planes, time, bins]`` to the log-odds of an onset, ``[batch, time]``."""
        raise NotImplementedError

    def logits(self, features: Tensor, frames: Tensor) -> Tensor:
        """The ``[batch, time]`` log-odds that training fits to the labels."""
        time = features.shape[2]
        places = torch.arange(time + 2 * self.context, device=features.device) - self.context
        places = torch.minimum(places[None], frames[:, None] - 1).clamp(min=0)
        index = places[:, None, :, None].expand(-1, features.shape[1], -1, features.shape[3])
        logits = self.transform(features.gather(2, index))
        if not torch.jit.is_scripting():
            self._check_shape(list(logits.shape), list(places.shape))
        return logits.narrow(1, self.context, time).float()

    def forward(self, features: Tensor, frames: Tensor) -> Tensor:
        return torch.sigmoid(self.logits(features, frames))

    @torch.jit.unused
    def _check_shape(self, shape: list[int], expected: list[int]) -> None:
        if len(shape) != 2 or shape != expected:
            raise UsageError(
                f"{type(self).__name__}.transform must give one value for each frame that it is "
                f"given: the shape {expected}, not {shape}"
            )
