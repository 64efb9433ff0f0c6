"""A model as one graph of torch operations, for any batch size and length."""

import contextlib
import copy
import io
import logging
import warnings
from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeVar

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.export import ExportedProgram

from onsetnet.core.frames import frame_count, frame_counts
from onsetnet.inference.export.refusal import refusal
from onsetnet.models.pipeline import OnsetModel

Result = TypeVar("Result")
Output = Literal["times", "activation", "front-end alone", "decoder alone"]


class Pipeline(nn.Module):
    """Maps ``(waveforms, lengths)`` to one tensor. The lone stages serve to find what is at fault.

    Attributes:
        spare: Frames of padding that are always added, since torch.export takes no dimension to
            be 0 or 1.
    """

    def __init__(self, model: OnsetModel, output: Output) -> None:
        super().__init__()
        self.output = output
        self.spare = 2
        self.model = copy.deepcopy(model).cpu().eval()
        modules: list[Any] = list(self.model.modules())
        for module in modules:
            if hasattr(module, "blocked"):
                module.blocked = False  # A loop over blocks would fix the length.

    def forward(self, waveforms: Tensor, lengths: Tensor) -> Tensor:
        model = self.model
        lengths = lengths.long().clamp(0, waveforms.shape[1])
        padded = F.pad(waveforms.float(), (0, self.spare * model.hop))
        if self.output == "front-end alone":
            return model.frontend(padded, lengths)
        if self.output == "decoder alone":
            return self._times(padded[:, :: model.hop].abs(), lengths)
        activation = model.finish(model.raw_activation(padded, lengths), lengths)
        if self.output == "activation":
            return activation[:, : -self.spare]
        return self._times(activation, lengths)

    def _times(self, activation: Tensor, lengths: Tensor) -> Tensor:
        """``OnsetModel.decode`` with a fixed shape: each row's seconds, and then NaN."""
        model, width = self.model, activation.shape[1]
        chosen, offsets = model.decoder(activation, frame_counts(lengths, model.hop))
        positions = torch.arange(width, device=lengths.device).double() + offsets.double()
        samples = torch.minimum(positions * model.hop, (lengths[:, None] - 1).double()).relu()
        blank = torch.full_like(samples, torch.nan)
        # Onsets move to the front. All other frames go to the last place, which is a spare one.
        places = torch.where(chosen, chosen.long().cumsum(1) - 1, width - 1)
        return blank.scatter(1, places, torch.where(chosen, samples / model.sample_rate, blank))


def capture(pipeline: Pipeline) -> ExportedProgram:
    """Trace the pipeline, with more spare frames if it turns out to need a least length."""
    samples = 2 * pipeline.model.sample_rate + 17
    example = (torch.zeros(7, samples), torch.full([7], samples))
    free = torch.export.Dim.DYNAMIC
    shapes = ({0: free, 1: free}, {0: free})
    program = torch.export.export(pipeline, example, dynamic_shapes=shapes, strict=False)
    least = max(
        int(bounds.lower)
        for bounds in program.range_constraints.values()
        if bounds.is_int and bounds.lower.is_Integer
    )
    if least > 2:
        pipeline.spare += frame_count(least, pipeline.model.hop)
        program = torch.export.export(pipeline, example, dynamic_shapes=shapes, strict=False)
    return program


def check(pipeline: Pipeline, run: Callable[[Tensor, Tensor], Tensor]) -> None:
    """Raise unless ``run`` does what the pipeline does, at other sizes than were traced."""
    rate = pipeline.model.sample_rate
    decay = torch.exp(-20 * (torch.arange(5 * rate) / rate % 0.37))
    bursts = 0.3 * decay * torch.randn(2, 5 * rate, generator=torch.Generator().manual_seed(0))
    for sizes in ([1], [rate // 2], [5 * rate, 3 * rate]):
        inputs = bursts[: len(sizes), : sizes[0]].contiguous(), torch.tensor(sizes)
        with torch.no_grad():
            found, expected = run(*inputs), pipeline(*inputs)
        same = found.shape == expected.shape
        if same and pipeline.output == "times":
            matched = int(((found[:, :, None] - expected[:, None]).abs() < 1e-3).any(2).sum())
            most = max(int(times.isfinite().sum()) for times in (found, expected))
            same = matched >= 0.8 * most - 1  # Rounding may decide a borderline onset.
        if not same:
            raise ValueError(f"its graph gives other results, for {sizes[0]} samples")


def converted(
    model: OnsetModel, output: Output, convert: Callable[[Pipeline], Result], name: str, form: str
) -> Result:
    """``convert(pipeline)``, or a ``UsageError`` that names the stage which stands in the way."""
    if output == "times" and model.decoder.sequential:
        raise refusal(model, "decoder", name, form, "it loops over the frames; TorchScript can")

    def fails(part: Output) -> bool:
        try:
            convert(Pipeline(model, part))
        except Exception:
            return True
        return False

    with _tracing():
        try:
            return convert(Pipeline(model, output))
        except (
            Exception
        ) as error:  # A stage may be anyone's code, and the exporters' errors share no base.
            role = "activation"
            if fails("front-end alone"):
                role = "front-end"
            elif output == "times" and fails("decoder alone"):
                role = "decoder"
            raise refusal(model, role, name, form, error) from error


@contextlib.contextmanager
def _tracing() -> Iterator[None]:
    """Keep the exporters' logs and printed graphs from the user."""
    from torch._dynamo import config

    disabled = logging.root.manager.disable
    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        stack.callback(logging.disable, disabled)
        logging.disable(logging.CRITICAL)
        if hasattr(config, "fake_tensor_cache_enabled"):
            # With symbolic sizes, filling that cache takes a third of the time.
            stack.enter_context(config.patch(fake_tensor_cache_enabled=False))
        yield
