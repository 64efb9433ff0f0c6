"""Decoding in processes of their own, which need no torch, for a device in another."""

import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

from onsetnet.errors import InputError
from onsetnet.inference.chunks import Chunk
from onsetnet.inference.collection.processes import process_context
from onsetnet.inference.collection.ring import Ring
from onsetnet.inference.collection.supervision import Limits, Slot, supervise
from onsetnet.inference.collection.task import (
    STANDARD_INPUT,
    Outcome,
    file_checksum,
    file_stamp,
)
from onsetnet.inference.reading import Piece, Reader, Recording
from onsetnet.io.outputs import Job

# Enough to keep a process decoding while the device works through a round of batches.
_LIMITS = Limits(files=64, size=4 << 20)
# The rings together hold this many batches: half for the device, while the other half is filled.
_BATCHES = 6
_MOST_SAMPLES = 1 << 29


@dataclass(frozen=True)
class Read:
    """The end of a job's pieces. The stamp and checksum identified its file before it was read."""

    job: Job
    recording: Recording
    stamp: str = ""
    checksum: str = ""

    def follows(self, positions: Collection[int]) -> bool:
        """Whether the pieces at ``positions`` are all that the job's outcome needs."""
        return self.recording.error is not None or len(positions) >= self.recording.pieces


def read_job(
    reader: Reader, job: Job, identify: bool, on_progress: Callable[[], None]
) -> Iterator[Piece | Read]:
    """A job's pieces, with its name as their index."""
    piped = job == STANDARD_INPUT
    # Taken first, so that a file which changes while it is read is done again.
    identity = identity_of(job, on_progress) if identify and not piped else ("", "")
    audio = sys.stdin.buffer if piped else job.path
    for message in reader.read(job.name, audio, None, on_progress):
        yield Read(job, message, *identity) if isinstance(message, Recording) else message


def identity_of(job: Job, on_progress: Callable[[], None]) -> tuple[str, str]:
    """The stamp and checksum by which ``--resume`` knows a file."""
    return file_stamp(job.path), file_checksum(job.path, on_progress)


@dataclass(frozen=True)
class _InRing:
    """A piece whose samples are in a ring."""

    index: str
    position: int
    keep: slice
    ring: int
    place: int
    count: int


class Feed:
    """Supervised processes that read, checksum and decode files into shared memory."""

    def __init__(self, reader: Reader, processes: int, batch_samples: int, timeout: float) -> None:
        self.timeout = timeout
        context = process_context(__name__, "av")
        size = min(_BATCHES * batch_samples, _MOST_SAMPLES) // processes
        self.rings = [Ring(max(size, 4 * reader.longest_chunk)) for _ in range(processes)]
        self.slots = [
            Slot(context, _decoder, reader, ring, number, limits=_LIMITS, ahead=True)
            for number, ring in enumerate(self.rings)
        ]

    def close(self) -> None:
        for slot in self.slots:
            slot.stop()

    def run(
        self, jobs: Iterable[Job], on_progress: Callable[[], None] = lambda: None
    ) -> Iterator[Piece | Read | None]:
        """As :func:`read_job`, for all jobs. Samples are overwritten after the next None.

        A file that is tried again repeats its pieces.
        """
        self._release()
        for message in supervise(self.slots, jobs, self.timeout, on_progress):
            if isinstance(message, _InRing):
                ring = self.rings[message.ring]
                chunk = Chunk(ring.take(message.place, message.count), message.keep)
                yield Piece(message.index, message.position, chunk)
                if ring.is_half_full():
                    yield None
                    self._release()
            elif isinstance(message, Outcome):
                job, error = message.job, InputError(message.error)
                yield Read(job, Recording(job.name, str(job.path), error=error))
            else:
                yield message

    def _release(self) -> None:
        for ring in self.rings:
            ring.release()


def _decoder(
    on_progress: Callable[[], None], reader: Reader, ring: Ring, number: int
) -> Callable[[Iterable[Job]], Iterator[_InRing | Read]]:
    def run(jobs: Iterable[Job]) -> Iterator[_InRing | Read]:
        for job in jobs:
            for message in read_job(reader, job, True, on_progress):
                if isinstance(message, Read):
                    yield message
                    continue
                samples, keep = message.chunk.samples, message.chunk.keep
                place = ring.put(samples, on_progress)
                yield _InRing(job.name, message.position, keep, number, place, len(samples))

    return run
