"""One run of ``onsetnet detect``: which files are done, where, and where their results go."""

import contextlib
import json
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from onsetnet.errors import InputError, OutputError, UsageError, first_line
from onsetnet.inference.collection.folder import OutputFolder
from onsetnet.inference.collection.pool import Pool, take_group, usable_cores
from onsetnet.inference.collection.tables import table_row
from onsetnet.inference.collection.task import TABLE_FORMATS, Outcome, Task
from onsetnet.io.activations import ACTIVATION_SUFFIX
from onsetnet.io.discovery import AUDIO_SUFFIXES
from onsetnet.io.formats import check_format
from onsetnet.io.outputs import Job, plan_jobs


@dataclass(frozen=True)
class Shard:
    """One of ``count`` parts of a collection. A file's part depends on its name alone."""

    index: int = 0
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        found = re.fullmatch(r"(\d+)/(\d+)", text)
        if not found or int(found[1]) >= int(found[2]):
            raise UsageError(f"--shard takes I/N with I from 0 to N-1, as in 0/8, not '{text}'")
        return cls(int(found[1]), int(found[2]))

    @property
    def label(self) -> str:
        return f"-{self.index}-of-{self.count}" if self.count > 1 else ""

    def holds(self, name: str) -> bool:
        return zlib.crc32(os.fsencode(name)) % self.count == self.index


@dataclass(frozen=True, kw_only=True)
class Collection:
    """The files of a run, and how it is carried out. ``ray`` is an address, or ``local``."""

    inputs: Sequence[Path]
    task: Task
    output: Path | None = None
    report: Path | None = None
    resume: bool = False
    shard: Shard = Shard()
    device: str = "auto"
    workers: int | None = None
    timeout: float = 300.0
    ray: str | None = None

    def __post_init__(self) -> None:
        task = self.task
        if not self.inputs:
            raise UsageError("name at least one file or folder, or give --list")
        if task.format not in TABLE_FORMATS:
            check_format(task.format, task.unit)
        elif task.unit != "seconds":
            raise UsageError(f"a {task.format} table is always in seconds")
        if task.from_activations and (task.save_activations or task.controls.channel is not None):
            raise UsageError("--save-activations and --channel need audio, not saved activations")
        needs_folder = {
            "--resume": self.resume,
            "--report": self.report,
            "--save-activations": task.save_activations,
            "--format parquet": task.format == "parquet",
            f"--format {task.format} for several files": (
                not self.single and task.format not in ("txt", *TABLE_FORMATS)
            ),
        }
        for flag, given in needs_folder.items():
            if given and self.output is None:
                raise UsageError(f"{flag} needs an output folder; add -o DIR")

    @property
    def single(self) -> bool:
        return len(self.inputs) == 1 and not os.path.isdir(self.inputs[0])  # noqa: PTH112

    def jobs(self) -> Iterator[Job | InputError]:
        """The files of this shard, and the folders that give none."""
        suffixes = [ACTIVATION_SUFFIX] if self.task.from_activations else AUDIO_SUFFIXES
        for job in plan_jobs(self.inputs, suffixes):
            if isinstance(job, InputError) or self.shard.holds(job.name):
                yield job

    def run(self, on_file: Callable[[str, str | None], None]) -> None:
        """Call ``on_file(status, error)`` as each file is done, skipped or failed."""
        with contextlib.ExitStack() as stack:
            # Ray prints its notices to standard output, which is for results.
            stdout = sys.stdout
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
            folder = None
            if self.output is not None:
                folder = OutputFolder(self.output, self.task, self.shard.label, self.report)
                stack.callback(folder.close)
            executor = stack.enter_context(contextlib.closing(self._executor()))

            def unfinished() -> Iterator[Job]:
                for job in self.jobs():
                    if isinstance(job, InputError):
                        on_file("failed", str(job))
                    elif self.resume and folder is not None and folder.reuse(job):
                        on_file("skipped", None)
                    else:
                        yield job

            for outcome in executor.run(unfinished()):
                error = (
                    folder.store(outcome) if folder is not None else self._print(outcome, stdout)
                )
                on_file("failed" if error else "done", error)
            if folder is not None:
                folder.write_table()

    def _executor(self) -> Any:
        self.task.model_bytes()  # An unknown model is reported before any process starts.
        if self.ray is not None:
            from onsetnet.inference.collection.cluster import Cluster

            return Cluster(self.task, self.ray, self.device, self.workers, self.timeout)
        if self.workers == 0 or (self.single and self.workers is None and self.output is None):
            return _ThisProcess(self.task, self.device, self.output is not None)
        return Pool(self.task, self.device, self.workers or usable_cores(), self.timeout)

    def _print(self, outcome: Outcome, stdout: TextIO) -> str | None:
        if outcome.error:
            return outcome.error
        job, content = outcome.job, outcome.content
        if self.task.format == "jsonl":
            content = json.dumps(table_row(str(job.path), job.name, content)).encode() + b"\n"
        elif not self.single:
            prefix = os.fsencode(job.path) + b"\t"
            content = b"".join(prefix + line for line in content.splitlines(keepends=True))
        try:
            stdout.buffer.write(content)
            stdout.buffer.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise OutputError(f"standard output: cannot write: {first_line(error)}") from error
        return None


class _ThisProcess:
    """No worker processes: quickest to start, with no guard against a crash."""

    def __init__(self, task: Task, device: str, identify: bool) -> None:
        from onsetnet.inference.collection.worker import Worker

        self.worker = Worker(task, device.split(",")[0], None, identify)

    def run(self, jobs: Iterator[Job]) -> Iterator[Outcome]:
        while group := take_group(jobs, self.worker.detector.device.type):
            yield from self.worker.run(group)

    def close(self) -> None:
        pass
