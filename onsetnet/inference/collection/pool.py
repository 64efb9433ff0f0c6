"""One supervised worker process for each core, or for each GPU with processes that feed it."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection
from typing import Any

from onsetnet.inference.collection.processes import Child, process_context
from onsetnet.inference.collection.supervision import Limits, Slot, supervise
from onsetnet.inference.collection.task import Outcome, Task
from onsetnet.io.outputs import Job

WorkerFactory = Callable[[Task, str, int], Any]


def usable_cores() -> int:
    """The cores that this process may use, which under a job scheduler are not all of them."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def group_limits(device: str) -> Limits:
    """Small hand-overs keep all cores busy to the end; a GPU needs more to fill its batches."""
    return Limits(32, 4 << 20) if device == "cpu" else Limits(512, 128 << 20)


def make_worker(task: Task, device: str, threads: int) -> Any:
    import torch

    from onsetnet.inference.collection.worker import Worker

    torch.set_num_threads(1)
    return Worker(task, device, threads, identify=True)


class Pool:
    """Runs jobs on this machine.

    Args:
        device: As for ``--device``; ``auto`` and ``cuda`` take all GPUs.
        cores: Workers on the CPU; with GPUs, decoding processes in all.
        timeout: The seconds without progress after which a process is taken to hang.
    """

    def __init__(
        self,
        task: Task,
        device: str,
        cores: int,
        timeout: float,
        factory: WorkerFactory = make_worker,
    ) -> None:
        self.timeout = timeout
        context = process_context("onsetnet.inference.collection.quick_start")
        devices = self.find_devices(context, device)
        if devices == ["cpu"]:
            devices, helpers = devices * cores, int(cores == 1)
        else:
            helpers = max(1, cores // len(devices))
        self.slots = []
        for name in devices:
            fed = name != "cpu" and not task.from_activations
            make = functools.partial(_fed_worker, timeout=timeout) if fed else _worker
            arguments = (factory, task, name, helpers)
            self.slots.append(Slot(context, make, *arguments, limits=group_limits(name), ahead=fed))
        self.slots[0].start()
        self.slots[0].wait_until_ready()

    def find_devices(self, context: Any, device: str) -> list[str]:
        """Asked in a child, so that this process needs no torch."""
        if device == "cpu":
            return ["cpu"]
        with contextlib.closing(Child(context, _list_devices, device)) as scout:
            devices: list[str] = scout.receive()
        return devices

    def close(self) -> None:
        for slot in self.slots:
            slot.stop()

    def run(self, jobs: Iterable[Job]) -> Iterator[Outcome]:
        """One outcome for each job, in the order that they finish."""
        return supervise(self.slots, jobs, self.timeout)


def _list_devices(connection: Connection, device: str) -> None:
    from onsetnet.inference.devices import choose_devices

    connection.send([str(chosen) for chosen in choose_devices(device)])


def _worker(
    on_progress: Callable[[], None], factory: WorkerFactory, task: Task, device: str, threads: int
) -> Any:
    worker = factory(task, device, threads)
    worker.on_progress = on_progress
    return worker.run


def _fed_worker(
    on_progress: Callable[[], None],
    factory: WorkerFactory,
    task: Task,
    device: str,
    processes: int,
    timeout: float,
) -> Any:
    from onsetnet.inference.collection.feed import Feed

    worker = factory(task, device, 0)
    feed = Feed(worker.reader, processes, worker.detector.tracer.batcher.batch_samples, timeout)
    return lambda jobs: worker.compute(feed.run(jobs, on_progress), aside=True)
