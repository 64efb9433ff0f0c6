"""The HMM's recursions for CUDA. ``torch_kernels`` explains the scheme and the arguments.

One program decodes one row, from its first frame to the backtrace, in a single launch. The
pending scores stay in registers as a ring: frame ``t`` has the slot ``(t + SLOTS) % SLOTS``.
"""

# Triton reads annotations itself, so run-time arguments have none.
# ruff: noqa: ANN001, ANN201, ANN202
# mypy: allow-untyped-defs

import torch
import triton
import triton.language as tl
from torch import Tensor

NEVER = tl.constexpr(-1e30)


def viterbi(
    gains: Tensor, frames: Tensor, tables: Tensor, start: Tensor, end: Tensor, section: int
) -> tuple[Tensor, Tensor]:
    """The best score ``[rows]`` and that path's onsets ``[rows, time]``."""
    score = gains.new_zeros(len(gains))
    previous = gains.new_zeros(gains.shape, dtype=torch.int32)
    visits = gains.new_zeros(gains.shape, dtype=torch.int8)
    _launch(
        viterbi_kernel, section, gains, frames.int(), tables, start, end, previous, score, visits
    )
    return score, visits > 0


def forward(gains: Tensor, frames: Tensor, tables: Tensor, start: Tensor, section: int) -> Tensor:
    """What each frame adds to the log likelihood, ``[rows, time]``."""
    steps = gains.new_zeros(gains.shape)
    _launch(forward_kernel, section, gains, frames.int(), tables, start, steps)
    return steps


def _launch(kernel: triton.JITFunction, section: int, *tensors: Tensor) -> None:
    gains, _, tables = tensors[:3]
    rows, sections, states = tables.shape
    with torch.cuda.device_of(gains):
        # With one warp, the reductions at each frame need no shared memory and no barrier.
        kernel[(rows,)](
            *(tensor.contiguous() for tensor in tensors),
            *(gains.shape[1], sections, states, section),
            SLOTS=triton.next_power_of_2(states),
            num_warps=1,
        )


@triton.jit
def _onset(pending, due, gains, start, time):
    """The score of an onset at ``time``."""
    score = tl.max(tl.where(due, pending, NEVER), 0)
    score = tl.where(time > 0, score, tl.load(start - time, mask=time <= 0, other=0.0))
    return score + tl.load(gains + time, mask=time >= 0, other=0.0)


@triton.jit
def _intervals(tables, time, states, section, SLOTS: tl.constexpr):
    """The score of the interval from ``time`` to each slot."""
    ahead = (tl.arange(0, SLOTS) - time - 1) & (SLOTS - 1)
    table = tables + tl.maximum(time, 0) // section * states
    return tl.load(table + ahead, mask=ahead < states, other=NEVER)


_SIZES = ["length", "sections", "states", "section"]


@triton.jit(do_not_specialize=_SIZES)
def viterbi_kernel(
    gains,
    frames,
    tables,
    start,
    end,
    previous,
    score,
    visits,
    length,
    sections,
    states,
    section,
    SLOTS: tl.constexpr,
):
    row = tl.program_id(0).to(tl.int64)
    count = tl.load(frames + row)
    gains, previous, visits = gains + row * length, previous + row * length, visits + row * length
    tables, start, end = tables + row * sections * states, start + row * states, end + row * states

    pending = tl.full([SLOTS], NEVER, tl.float32)
    origins = tl.zeros([SLOTS], tl.int32)
    best, last = tl.full([], NEVER, tl.float32), tl.full([], -1, tl.int32)
    total = tl.zeros([], tl.float64)
    time = 1 - states
    while time < count:
        due = tl.arange(0, SLOTS) == (time & (SLOTS - 1))
        here = _onset(pending, due, gains, start, time)
        origin = tl.sum(tl.where(due, origins, 0), 0)
        tl.store(previous + time, tl.where(time > 0, origin, -1), mask=time >= 0)

        ending = here + tl.load(end + (count - 1 - time), mask=time >= count - states, other=NEVER)
        last = tl.where(ending > best, time, last)
        best = tl.maximum(ending, best)

        spread = here + _intervals(tables, time, states, section, SLOTS)
        pending = tl.where(due, NEVER, pending)
        origins = tl.where(spread > pending, time, origins)
        pending = tl.maximum(pending, spread)
        # Scores are kept near 0, so that float32 stays as precise after an hour.
        shift = tl.where(time >= 0, tl.max(pending, 0), 0.0)
        pending, best, total = pending - shift, best - shift, total + shift.to(tl.float64)
        time += 1

    tl.store(score + row, (total + best.to(tl.float64)).to(tl.float32))
    tl.debug_barrier()  # Every thread must see the back-pointers.
    while last >= 0:
        tl.store(visits + last, 1)
        last = tl.load(previous + last)


@triton.jit(do_not_specialize=_SIZES)
def forward_kernel(
    gains, frames, tables, start, steps, length, sections, states, section, SLOTS: tl.constexpr
):
    row = tl.program_id(0).to(tl.int64)
    count = tl.load(frames + row)
    gains, steps = gains + row * length, steps + row * length
    tables, start = tables + row * sections * states, start + row * states

    pending = tl.full([SLOTS], NEVER, tl.float32)
    time = 1 - states
    while time < count:
        due = tl.arange(0, SLOTS) == (time & (SLOTS - 1))
        spread = _onset(pending, due, gains, start, time)
        spread += _intervals(tables, time, states, section, SLOTS)
        pending = tl.where(due, NEVER, pending)
        pending = tl.maximum(pending, spread) + tl.log(1 + tl.exp(-tl.abs(pending - spread)))
        top = tl.max(pending, 0)
        step = tl.where(time >= 0, top + tl.log(tl.sum(tl.exp(pending - top), 0)), 0.0)
        tl.store(steps + time, step, mask=time >= 0)
        pending -= step
        time += 1
