"""Running a framewise function over many recordings, in batches, while threads decode them."""

import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import torch
from torch import Tensor

from onsetnet.errors import InputError
from onsetnet.inference.allocator import reuse_freed_memory
from onsetnet.inference.chunks import Chunk

Item = TypeVar("Item")

# Chunks for this many batches are gathered before they are sorted by length.
_SORTED_BATCHES = 4
# Batches are padded to a multiple of this many frames, since each new shape compiles new kernels.
_FRAME_MULTIPLE = 64


@dataclass
class Recording:
    """One input on its way through. When it comes out, it has ``output`` or ``error``."""

    index: int
    samples: int = 0
    output: Tensor | None = None
    error: InputError | None = None
    parts: dict[int, Tensor] = field(default_factory=dict)


@dataclass(frozen=True)
class _Work:
    recording: Recording
    position: int
    chunk: Chunk


def group_by_length(
    items: Iterable[Item], length: Callable[[Item], int], budget: int
) -> Iterator[list[Item]]:
    """Batches of at most ``budget`` padded elements, in which no item is mostly padding."""
    batch: list[Item] = []
    for item in sorted(items, key=length, reverse=True):
        longest = length(batch[0]) if batch else 0
        if batch and (longest * (len(batch) + 1) > budget or length(item) < 0.8 * longest):
            yield batch
            batch = []
        batch.append(item)
    if batch:
        yield batch


class Batcher:
    """Applies ``function(waveforms[batch, samples], lengths) -> [batch, ..., time]`` to chunks.

    Args:
        batch_samples: The most samples in one batch. It is halved when memory runs out.
        workers: How many threads decode.
    """

    def __init__(
        self,
        function: Callable[[Tensor, Tensor], Tensor],
        *,
        hop: int,
        device: torch.device,
        batch_samples: int,
        workers: int,
    ) -> None:
        self.function = function
        self.hop = hop
        self.device = device
        self.batch_samples = batch_samples
        self.workers = workers
        reuse_freed_memory()

    def run(self, sources: Iterable[tuple[str, Iterator[Chunk]]]) -> Iterator[list[Recording]]:
        """Take each recording's name and chunks, and yield recordings in groups as they finish.

        Memory stays bounded however many and however long the sources are.
        """
        pending: list[_Work] = []
        ended: list[Recording] = []
        names: dict[int, str] = {}

        def numbered() -> Iterator[tuple[int, Iterator[Chunk]]]:
            for index, (name, chunks) in enumerate(sources):
                names[index] = name
                yield index, chunks

        def flush() -> list[Recording]:
            self._compute(pending, names)
            pending.clear()
            finished = [self._join(recording) for recording in ended]
            for recording in finished:
                del names[recording.index]
            ended.clear()
            return finished

        gathered = 0
        for message in _read_ahead(numbered(), self.workers, self.hop):
            if isinstance(message, Recording):
                ended.append(message)
            else:
                pending.append(message)
                gathered += len(message.chunk.samples)
            if gathered >= _SORTED_BATCHES * self.batch_samples or len(ended) >= 1024:
                gathered = 0
                yield flush()
        yield flush()

    @torch.inference_mode()
    def _compute(self, pending: Sequence[_Work], names: dict[int, str]) -> None:
        batches = list(group_by_length(pending, self._padded_length, self.batch_samples))
        outputs: list[tuple[list[_Work], Tensor]] = []
        while batches:
            batch = batches.pop()
            try:
                outputs.append((batch, self.function(*self._pad(batch))))
                continue
            except (RuntimeError, MemoryError) as error:
                if not is_out_of_memory(error):
                    raise
            if len(batch) == 1:
                recording = batch[0].recording
                recording.error = InputError(
                    f"{names[recording.index]}: {self.device} ran out of memory"
                )
            else:
                half = self._padded_length(batch[0]) * len(batch) // 2
                self.batch_samples = min(self.batch_samples, half)
                batches += group_by_length(batch, self._padded_length, self.batch_samples)
        # Nothing above waits for the device, so its copies and kernels queue up back to back.
        for batch, output in outputs:
            for work, row in zip(batch, output.cpu(), strict=True):
                work.recording.parts[work.position] = row[..., work.chunk.keep].clone()

    def _padded_length(self, work: _Work) -> int:
        return _length(work) + -_length(work) % (_FRAME_MULTIPLE * self.hop)

    def _pad(self, batch: Sequence[_Work]) -> tuple[Tensor, Tensor]:
        pinned = self.device.type == "cuda"
        lengths = torch.tensor([_length(work) for work in batch], pin_memory=pinned)
        waveforms = torch.empty(len(batch), self._padded_length(batch[0]), pin_memory=pinned)
        for row, work in zip(waveforms.numpy(), batch, strict=True):
            row[: _length(work)] = work.chunk.samples
            row[_length(work) :] = 0
        return (
            waveforms.to(self.device, non_blocking=pinned),
            lengths.to(self.device, non_blocking=pinned),
        )

    @staticmethod
    def _join(recording: Recording) -> Recording:
        if recording.error is None:
            parts = [recording.parts[position] for position in sorted(recording.parts)]
            recording.output = torch.cat(parts, -1) if parts else torch.zeros(0)
        recording.parts.clear()
        return recording


def is_out_of_memory(error: BaseException) -> bool:
    """Only CUDA has an exception type for it; MPS and the CPU allocator have a message."""
    if isinstance(error, torch.OutOfMemoryError | MemoryError):
        return True
    return "out of memory" in str(error) or "can't allocate memory" in str(error)


def _length(work: _Work) -> int:
    return len(work.chunk.samples)


def _read(index: int, chunks: Iterator[Chunk], hop: int) -> Iterator[_Work | Recording]:
    """A recording's chunks, then the recording itself to mark its end."""
    recording = Recording(index)
    kept = 0
    try:
        for position, chunk in enumerate(chunks):
            recording.samples = (kept - chunk.keep.start) * hop + len(chunk.samples)
            kept += chunk.keep.stop - chunk.keep.start
            yield _Work(recording, position, chunk)
    except InputError as error:
        recording.error = error
    yield recording


def _read_ahead(
    sources: Iterator[tuple[int, Iterator[Chunk]]], workers: int, hop: int
) -> Iterator[_Work | Recording]:
    """:func:`_read` for all sources, from ``workers`` threads or, with none, from this one."""
    if not workers:
        for index, chunks in sources:
            yield from _read(index, chunks, hop)
        return

    messages: queue.Queue[_Work | Recording | BaseException | None] = queue.Queue(8 + 2 * workers)
    stopped = threading.Event()
    taking = threading.Lock()

    def send(message: _Work | Recording | BaseException | None) -> bool:
        while not stopped.is_set():
            try:
                messages.put(message, timeout=0.1)
                return True
            except queue.Full:
                continue
        return False

    def work() -> None:
        try:
            while True:
                with taking:
                    source = next(sources, None)
                if source is None or not all(map(send, _read(*source, hop))):
                    break
        except BaseException as error:
            send(error)
        send(None)

    for _ in range(workers):
        threading.Thread(target=work, daemon=True).start()
    try:
        while workers:
            message = messages.get()
            if message is None:
                workers -= 1
            elif isinstance(message, BaseException):
                raise message
            else:
                yield message
    finally:
        stopped.set()
