"""Worker processes under supervision, so that a crash or a hang costs one file at most."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any

from onsetnet.errors import OnsetnetError, first_line
from onsetnet.inference.collection.task import Outcome, Task
from onsetnet.io.outputs import Job

# The most files, and about the most bytes, in one hand-over. Small ones keep all cores busy to
# the end; a GPU needs large ones to fill its batches.
_GROUP_LIMITS = {"cpu": (32, 4 << 20), "accelerator": (1024, 1 << 30)}

WorkerFactory = Callable[[Task, str, int], Any]


def usable_cores() -> int:
    """The cores that this process may use, which under a job scheduler are not all of them."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def take_group(jobs: Iterator[Job], device: str) -> list[Job]:
    """The next jobs to hand to a worker on ``device``."""
    most_files, most_bytes = _GROUP_LIMITS["cpu" if device == "cpu" else "accelerator"]
    group, size = [], 0
    for job in jobs:
        group.append(job)
        with contextlib.suppress(OSError):
            size += job.path.stat().st_size
        if len(group) >= most_files or size >= most_bytes:
            break
    return group


def make_worker(task: Task, device: str, threads: int) -> Any:
    import torch

    from onsetnet.inference.collection.worker import Worker

    torch.set_num_threads(1)
    return Worker(task, device, threads, identify=True)


class Pool:
    """One process for each core, or for each GPU.

    When a process dies or makes no progress for ``timeout`` seconds, each of its unfinished files
    is tried once more, alone. A file that then does the same is reported as failed.

    Args:
        device: As for ``--device``; ``auto`` and ``cuda`` take all GPUs.
        cores: Processes on the CPU; with GPUs, decoding threads in all.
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
        # A fork server imports torch once for all workers, and has no threads or GPU to inherit.
        forking = "forkserver" in multiprocessing.get_all_start_methods()
        context: Any = multiprocessing.get_context("forkserver" if forking else "spawn")
        if forking:
            context.set_forkserver_preload(["onsetnet.inference.collection.worker"])
        with contextlib.closing(_Process(context, _list_devices, device)) as scout:
            devices: list[str] = scout.receive()
        if devices == ["cpu"]:
            devices, threads = devices * cores, int(cores == 1)
        else:
            threads = max(1, cores // len(devices))
        self.slots = [_Slot(context, (factory, task, name, threads), name) for name in devices]
        self.slots[0].start()

    def close(self) -> None:
        for slot in self.slots:
            slot.stop()

    def run(self, jobs: Iterable[Job]) -> Iterator[Outcome]:
        """One outcome for each job, in the order that they finish."""
        fresh = iter(jobs)
        suspects: deque[Job] = deque()
        while True:
            for slot in self.slots:
                if not slot.jobs:
                    slot.retrying = bool(suspects)
                    slot.give([suspects.popleft()] if suspects else take_group(fresh, slot.device))
            busy = [slot for slot in self.slots if slot.jobs]
            if not busy:
                return
            wait([slot.connection for slot in busy], min(1.0, self.timeout / 4))
            for slot in busy:
                outcomes, trouble = slot.collect(self.timeout)
                yield from outcomes
                if trouble:
                    slot.stop()
                    if slot.retrying:
                        yield from (Outcome(job, f"{job.path}: {trouble}") for job in slot.jobs)
                    else:
                        suspects.extend(slot.jobs)
                    slot.jobs = []


class _Process:
    """A child process and the pipe to it."""

    def __init__(self, context: Any, target: Callable[..., None], *arguments: Any) -> None:
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_child, args=(theirs, target, arguments), daemon=True)
        self.process.start()
        theirs.close()

    def receive(self) -> Any:
        """The child's next message. One that says no file could succeed is raised."""
        try:
            message = self.connection.recv()
        except (EOFError, OSError):
            self.process.join(5)
            code = self.process.exitcode or 0
            how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            raise _WorkerFailed(f"its worker process died ({how})") from None
        if isinstance(message, OnsetnetError):
            raise message
        return message

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


class _WorkerFailed(OnsetnetError):
    pass


class _Slot:
    """A place for one worker process, started when it is needed and again after a crash."""

    def __init__(self, context: Any, arguments: tuple[Any, ...], device: str) -> None:
        self.context, self.arguments, self.device = context, arguments, device
        self.child: _Process | None = None
        self.beats = context.RawValue("Q", 0)
        self.last_beat = (0, 0.0)
        self.jobs: list[Job] = []
        self.retrying = False

    @property
    def connection(self) -> Connection:
        assert self.child is not None
        return self.child.connection

    def start(self) -> None:
        self.child = _Process(self.context, _serve, self.beats, *self.arguments)
        try:
            self.child.receive()
        except OnsetnetError:
            self.stop()
            raise

    def stop(self) -> None:
        if self.child is not None:
            self.child.close()
            self.child = None

    def give(self, jobs: list[Job]) -> None:
        if jobs and self.child is None:
            self.start()
        self.jobs, self.last_beat = jobs, (self.beats.value, time.monotonic())
        if jobs:
            with contextlib.suppress(OSError):  # If it has died, collect() finds out.
                self.connection.send(jobs)

    def collect(self, timeout: float) -> tuple[list[Outcome], str | None]:
        """The outcomes that have arrived, and what has gone wrong with the process, if anything."""
        assert self.child is not None
        outcomes = []
        try:
            while self.jobs and self.connection.poll():
                outcomes.append(self.child.receive())
                self.jobs.remove(outcomes[-1].job)
        except _WorkerFailed as error:
            return outcomes, str(error)
        if outcomes or self.beats.value != self.last_beat[0]:
            self.last_beat = (self.beats.value, time.monotonic())
        elif time.monotonic() - self.last_beat[1] > timeout:
            return outcomes, f"no progress for {timeout:g} s; if it is only slow, raise --timeout"
        return outcomes, None


def _child(connection: Connection, target: Callable[..., None], arguments: tuple[Any, ...]) -> None:
    # Ctrl-C is for the parent, which stops its children; if it is killed, they follow.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        try:
            target(connection, *arguments)
        except OnsetnetError as error:
            connection.send(error)
        except Exception as error:
            connection.send(_WorkerFailed(f"{type(error).__name__}: {first_line(error)}"))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _list_devices(connection: Connection, device: str) -> None:
    from onsetnet.inference.devices import choose_devices

    connection.send([str(chosen) for chosen in choose_devices(device)])


def _serve(connection: Connection, beats: Any, factory: WorkerFactory, *arguments: Any) -> None:
    worker = factory(*arguments)

    def beat() -> None:
        beats.value += 1

    worker.detector.tracer.on_progress = beat
    connection.send("ready")
    while True:
        for outcome in worker.run(connection.recv()):
            connection.send(outcome)
