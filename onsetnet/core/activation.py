"""What networks and hand-designed detection functions have in common."""

from torch import Tensor, nn


class Activation(nn.Module):
    """Turns features into one non-negative value a frame, which is high at onsets.

    A subclass is built as ``Subclass(frontend, **options)``. It reads the shape and frame rate
    that it needs from the front-end and keeps no reference to it.

    Attributes:
        context: How many frames on either side can change a frame's value. Long audio is cut
            into chunks that overlap by this much.
        alignment: Chunks start at multiples of this many frames, for methods that work in blocks.
        scriptable: Whether the module compiles to TorchScript.
    """

    def __init__(self, *, context: int, alignment: int = 1, scriptable: bool = True) -> None:
        super().__init__()
        self.context = context
        self.alignment = alignment
        self.scriptable = scriptable

    def forward(self, features: Tensor, frames: Tensor) -> Tensor:
        """Map ``[batch, planes, time, bins]`` to ``[batch, time]``.

        Row ``b`` has ``frames[b]`` real frames. Their values must not depend on the padding that
        follows them; the values returned for the padding are ignored.
        """
        raise NotImplementedError

    def finish(self, activation: Tensor, frames: Tensor) -> Tensor:
        """Apply whole-file statistics, once the chunks of ``[batch, time]`` are joined."""
        return activation
