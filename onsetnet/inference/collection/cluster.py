"""Detection across machines, on Ray Data. Ray schedules the work and retries it."""

import dataclasses
import logging
import os
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from onsetnet.errors import OnsetnetError, UsageError, first_line, import_extra
from onsetnet.inference.collection.pool import Pool, take_group
from onsetnet.inference.collection.task import Outcome, Task
from onsetnet.inference.collection.worker import Worker
from onsetnet.io.outputs import Job
from onsetnet.models.catalogue import find_model

LOCAL = "local"


class _Actor:
    """Holds one model, in a supervised process: a file that kills it is not retried for ever."""

    def __init__(
        self, task: Task, model: tuple[str, bytes], device: str, cores: int, timeout: float
    ) -> None:
        self.folder = tempfile.TemporaryDirectory(prefix="onsetnet-")
        path = Path(self.folder.name, model[0])
        path.write_bytes(model[1])
        self.pool = Pool(dataclasses.replace(task, model=str(path)), device, cores, timeout)

    def __call__(self, row: dict[str, Any]) -> dict[str, Any]:
        return {"outcomes": pickle.dumps(list(self.pool.run(pickle.loads(row["jobs"]))))}


class Cluster:
    """Runs jobs on Ray actors. The model travels with them, and results come back here.

    Args:
        actors: The most actors. Default: one for each GPU, or with none, for each core.
    """

    def __init__(
        self, task: Task, address: str, device: str, actors: int | None, timeout: float
    ) -> None:
        if device not in ("auto", "cpu", "cuda"):
            raise UsageError("with --ray the device is auto, cpu or cuda; Ray hands out the GPUs")
        Worker(task, "cpu", 0, identify=False)  # A wrong setting fails here, not in every actor.
        self.task, self.timeout = task, timeout
        self.ray = _connect(address)
        resources = self.ray.cluster_resources()
        cores, gpus = int(resources.get("CPU", 1)), int(resources.get("GPU", 0))
        if device == "cuda" and not gpus:
            self.close()
            raise UsageError("device 'cuda' is not available: the Ray cluster has no GPU")
        self.device = "cuda" if gpus and device != "cpu" else "cpu"
        self.actors = actors or (gpus if self.device == "cuda" else cores)
        self.cores_each = max(1, min(cores // gpus, 8)) if self.device == "cuda" else 1

    def close(self) -> None:
        self.ray.shutdown()

    def run(self, jobs: Iterator[Job]) -> Iterator[Outcome]:
        """One outcome for each job, in the order that they finish."""
        given: dict[str, Job] = {}
        rows = []
        while group := take_group(jobs, self.device):
            given.update((job.name, job) for job in group)
            # Actors have another working directory.
            rows.append({"jobs": pickle.dumps([Job(j.path.absolute(), j.name) for j in group])})
        if not rows:
            return
        data = self.ray.data
        context = data.DataContext.get_current()
        context.enable_progress_bars = context.print_on_execution_start = False
        model = (find_model(self.task.model).name, self.task.model_bytes())
        results = data.from_items(rows, override_num_blocks=min(len(rows), 10_000)).map(
            _Actor,
            fn_constructor_args=(self.task, model, self.device, self.cores_each, self.timeout),
            compute=data.ActorPoolStrategy(min_size=1, max_size=min(self.actors, len(rows))),
            num_cpus=self.cores_each,
            num_gpus=int(self.device == "cuda"),
        )
        try:
            for batch in results.iter_batches(batch_size=None, batch_format="pyarrow"):
                for outcomes in batch["outcomes"].to_pylist():
                    for outcome in pickle.loads(outcomes):
                        yield dataclasses.replace(outcome, job=given.pop(outcome.job.name))
        except self.ray.exceptions.RayError as error:
            raise OnsetnetError(
                f"Ray gave up; --resume goes on from here: {first_line(error)}"
            ) from error


def _connect(address: str) -> Any:
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    if address == LOCAL:
        # Despite its name, this keeps Ray on the loopback address on Linux too.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    ray = import_extra("ray", "ray")
    import_extra("ray.data", "ray")
    logging.getLogger("ray.data").setLevel(logging.ERROR)
    quiet = {"logging_level": logging.ERROR, "log_to_driver": False}
    try:
        if address != LOCAL:
            ray.init(address, **quiet)
            return ray
        # Even with the dashboard and usage statistics off, Ray starts a server that asks the cloud
        # providers' metadata addresses where it is running. No setting stops that.
        with mock.patch("ray._private.node.Node.start_api_server"):
            ray.init(LOCAL, include_dashboard=False, **quiet)
    except (ConnectionError, ValueError) as error:
        raise UsageError(f"cannot reach Ray at '{address}': {first_line(error)}") from error
    return ray
