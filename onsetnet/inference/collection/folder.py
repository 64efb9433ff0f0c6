"""An output folder: its results, and what it remembers of how they were made."""

import contextlib
import errno
import itertools
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from onsetnet.errors import OutputError, import_extra
from onsetnet.inference.collection import tables
from onsetnet.inference.collection.ledger import Ledger, OtherLedgers
from onsetnet.inference.collection.shards import Shard
from onsetnet.inference.collection.task import (
    TABLE_FORMATS,
    Outcome,
    Task,
    checksum,
    file_checksum,
    file_stamp,
)
from onsetnet.io.activations import ACTIVATION_SUFFIX
from onsetnet.io.atomic import write_atomically
from onsetnet.io.formats import RESULT_SUFFIXES
from onsetnet.io.outputs import Job

STATE_FOLDER = ".onsetnet"
# Faults of one result's name. Any other would meet every file, and stops the run.
_NAME_FAULTS = (errno.ENAMETOOLONG, errno.EISDIR, errno.ENOTDIR, errno.EEXIST, errno.EILSEQ)
# Raise it when a compressed file or a video comes to decode to other times.
_DECODING_VERSION = 2
_ONE_TIMELINE = (".wav", ".wave", ".rf64", ".w64", ".aif", ".aiff", ".flac", ACTIVATION_SUFFIX)


class OutputFolder:
    """Writes results atomically, and knows which are complete.

    Each shard has a table, report and ledger of its own.
    """

    def __init__(self, path: Path, task: Task, shard: Shard, report: Path | None = None) -> None:
        label = shard.label
        if task.format == "parquet":
            import_extra("pyarrow", "parquet")
        self.path, self.task = path, task
        self.fingerprint = task.fingerprint()
        self.table = path / f"onsets{label}.{task.format}" if task.format in TABLE_FORMATS else None
        self.report = report or path / STATE_FOLDER / f"report{label}.jsonl"
        self.ledger = Ledger(path / STATE_FOLDER / shard.ledger_name)
        # Unfinished files wait here, where the next run can sweep away what a kill left behind.
        self.staging = path / STATE_FOLDER / f"staging{label}"
        shutil.rmtree(self.staging, ignore_errors=True)
        self.others = OtherLedgers(path / STATE_FOLDER, shard, self.staging)
        try:
            write_atomically(self.report, b"")
        except OutputError:
            self.ledger.close()
            raise

    def reuse(self, job: Job) -> bool:
        """Keep the job's result if it is whole, and from the same audio, model and settings."""
        for row in itertools.chain([self.ledger.find(job.name)], self.others.find(job.name)):
            if row is None or row["status"] == "failed" or row["task"] != self._made_by(job):
                continue
            stamp = file_stamp(job.path)
            if not stamp or (stamp != row["stamp"] and file_checksum(job.path) != row["checksum"]):
                continue
            if all(file_checksum(path) == row[column] for column, path in self._files(job).items()):
                self.ledger.keep(row, job.path, stamp)
                return True
        return False

    def store(self, outcome: Outcome) -> str | None:
        """Write an outcome and record it. Returns the reason if the file has no result."""
        job, error = outcome.job, outcome.error
        contents = {"result_checksum": outcome.content, "activation_checksum": outcome.activation}
        checksums = {}
        try:
            for column, path in self._files(job).items() if error is None else ():
                write_atomically(path, contents[column] or b"", self.staging)
                checksums[column] = checksum(contents[column] or b"")
        except OutputError as failure:
            if getattr(failure.__cause__, "errno", None) not in _NAME_FAULTS:
                raise
            error = str(failure)
        self.ledger.record(
            job.name,
            job.path,
            status="failed" if error else "done",
            error=error and os.fsencode(error),
            duration=outcome.duration,
            onsets=outcome.onsets,
            task=self._made_by(job),
            stamp=outcome.stamp,
            checksum=outcome.checksum,
            content=outcome.content if self.table else None,
            **checksums,
        )
        return error

    def write_table(self) -> None:
        """Write the one table, if the format has one. Call it when every file is done."""
        if self.table is None:
            return
        write = tables.write_parquet if self.task.format == "parquet" else tables.write_json_lines
        rows = (
            tables.table_row(os.fsdecode(row["path"]), os.fsdecode(row["name"]), row["content"])
            for row in self.ledger.rows()
            if row["status"] != "failed"
        )
        write(self.table, rows, self.staging)

    def close(self) -> None:
        """Write the report of the files that this run has reached."""
        with contextlib.closing(self.ledger):
            tables.write_json_lines(self.report, self._report_rows(), self.staging)
        shutil.rmtree(self.staging, ignore_errors=True)

    def _made_by(self, job: Job) -> str:
        """All that decides the job's result, apart from its audio."""
        if job.path.suffix.lower() in _ONE_TIMELINE:
            return self.fingerprint
        return f"{self.fingerprint} {_DECODING_VERSION}"

    def _files(self, job: Job) -> dict[str, Path]:
        """The job's files, by the ledger column that holds each one's checksum."""
        files = {}
        if self.table is None:
            files["result_checksum"] = self.path / (job.name + RESULT_SUFFIXES[self.task.format])
        if self.task.save_activations:
            files["activation_checksum"] = self.path / (job.name + ACTIVATION_SUFFIX)
        return files

    def _report_rows(self) -> Iterator[dict[str, Any]]:
        for row in self.ledger.rows():
            yield {
                "version": tables.REPORT_VERSION,
                "path": os.fsdecode(row["path"]),
                "name": os.fsdecode(row["name"]),
                "status": row["status"],
                "duration": row["duration"] and round(row["duration"], 4),
                "onsets": row["onsets"],
                "error": row["error"] and os.fsdecode(row["error"]),
            }
