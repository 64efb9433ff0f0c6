"""What runs on a Ray cluster's nodes. Each cell of the tables between stages is a pickle."""

import dataclasses
import os
import pickle
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow

from onsetnet.core.plugins import PLUGINS_VARIABLE
from onsetnet.inference.collection.feed import Feed, Read
from onsetnet.inference.collection.pool import Pool, WorkerFactory
from onsetnet.inference.collection.task import Task
from onsetnet.inference.reading import Piece, Reader

# A parcel of decoded audio holds whole files, unless one has more samples than this.
PARCEL_SAMPLES = 1 << 24


@dataclass(frozen=True)
class Setup:
    """All that an actor needs to load the model, whose file is not on its node."""

    task: Task
    model_name: str
    model: bytes
    plugins: str
    factory: WorkerFactory

    def unpack(self, folder: str) -> Task:
        if self.plugins:
            os.environ[PLUGINS_VARIABLE] = self.plugins
        path = Path(folder, self.model_name)
        path.write_bytes(self.model)
        return dataclasses.replace(self.task, model=str(path))


class Detecting:
    """From jobs to outcomes, in a supervised process: a file that kills it is given up."""

    def __init__(self, setup: Setup, device: str, timeout: float) -> None:
        self.folder = tempfile.TemporaryDirectory(prefix="onsetnet-")
        self.pool = Pool(setup.unpack(self.folder.name), device, 1, timeout, setup.factory)

    def __call__(self, table: Any) -> Any:
        return as_table([list(self.pool.run(from_table(table)))])


class Decoding:
    """From jobs to parcels of decoded audio, on one core of any node. It too is supervised."""

    def __init__(self, reader: Reader, parcel_samples: int, timeout: float) -> None:
        self.feed = Feed(reader, 1, 0, timeout)
        self.parcel_samples = parcel_samples

    def __call__(self, table: Any) -> Iterator[Any]:
        parcel: list[bytes] = []
        samples: Counter[str] = Counter()
        total = 0
        for message in filter(None, self.feed.run(from_table(table))):
            parcel.append(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            if isinstance(message, Piece):
                total += len(message.chunk.samples)
                samples[message.index] += len(message.chunk.samples)
            weight = samples[message.index] if isinstance(message, Piece) else total
            if weight >= self.parcel_samples:
                yield pyarrow.table({"parcel": [parcel]})
                parcel, samples, total = [], Counter(), 0
        if parcel:
            yield pyarrow.table({"parcel": [parcel]})


class Computing:
    """From parcels to outcomes, on a GPU.

    A long file may be spread over several GPUs. Its parts and its end go back as they are.
    """

    def __init__(self, setup: Setup) -> None:
        with tempfile.TemporaryDirectory(prefix="onsetnet-") as folder:
            self.worker = setup.factory(setup.unpack(folder), "cuda", 0)

    def __call__(self, table: Any) -> Any:
        positions = defaultdict(set)
        messages = [pickle.loads(cell.as_buffer()) for row in table["parcel"] for cell in row]
        pieces = [message for message in messages if isinstance(message, Piece)]
        ends = [message for message in messages if isinstance(message, Read)]
        for piece in pieces:
            positions[piece.index].add(piece.position)
        whole = {end.job.name for end in ends if end.follows(positions[end.job.name])}
        outcomes = self.worker.compute(m for m in messages if _name(m) in whole)
        batcher = self.worker.detector.tracer.batcher
        parts = batcher.compute([piece for piece in pieces if piece.index not in whole])
        return as_table([[*outcomes, *parts, *(end for end in ends if end.job.name not in whole)]])


def as_table(lists: Iterable[list[Any]]) -> Any:
    """A row for each list."""
    return pyarrow.table({"pickle": [pickle.dumps(items) for items in lists]})


def from_table(table: Any) -> list[Any]:
    """The items of all lists in :func:`as_table`."""
    return [item for cell in table["pickle"].to_pylist() for item in pickle.loads(cell)]


def _name(message: Piece | Read) -> str:
    name: str = message.index if isinstance(message, Piece) else message.job.name
    return name
