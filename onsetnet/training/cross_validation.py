"""Cross-validation: a model for each fold, scored on the files that it has not heard."""

import json
import logging
import multiprocessing
import os
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from onsetnet.errors import OnsetnetError, UsageError
from onsetnet.evaluation.scores import Score, pool, score_onsets
from onsetnet.inference.detector import Detector
from onsetnet.inference.devices import choose_devices
from onsetnet.io.atomic import write_atomically
from onsetnet.io.datasets import LabelledFile, read_folds
from onsetnet.io.labels import read_labels
from onsetnet.training.data import labelled_files
from onsetnet.training.plan import PRETRAINING, Plan, device_overrides, make_plan, path_override
from onsetnet.training.run import MODEL_FILE, log
from onsetnet.training.schedule import built_upon, follow, heard_before, sources_of
from onsetnet.training.settings import Split
from onsetnet.training.split import files_in_fold

REPORT_VERSION = 1
REPORT_FILE = "report.json"
_DEFAULT_FOLDS = 5
_RESAMPLINGS = 2000

_device = torch.device("cpu")


@dataclass(frozen=True)
class _Fold:
    """All that a process needs to train and test one fold."""

    config: str | Path
    data: Path
    overrides: list[str]
    max_steps: int | None
    output: Path
    cache: Path
    tested: list[LabelledFile]

    def plan(self, device: torch.device) -> Plan:
        alone = [f"training.trainer.{key}" for key in ("devices=1", "num_nodes=1", "strategy=auto")]
        overrides = [*self.overrides, *alone, *device_overrides(device)]
        return make_plan(self.config, self.data, overrides, self.max_steps)


def cross_validate(
    config: str | Path,
    data: Path,
    output: Path,
    *,
    folds: int | None = None,
    max_steps: int | None = None,
    overrides: Iterable[str] = (),
    cache: Path | None = None,
    device: str = "auto",
    workers: int | None = None,
) -> dict[str, Any]:
    """Train and score each fold, and return the report that is also written into ``output``.

    For test fold k, the threshold and the stopping point come from fold k + 1.
    """
    overrides, cache = list(overrides), cache or output / "cache"
    plan = make_plan(config, data, overrides, max_steps)
    folded = plan.folded(data)
    files = labelled_files(folded, plan.settings.labels)
    devices = choose_devices("cuda" if device == "auto" and torch.cuda.is_available() else device)
    jobs = []
    for split in _splits(folded, folds, plan.settings.split.validation_share):
        number = split.test_fold or 0
        tested = files_in_fold(files, folded, number, split.fold_count)
        changes = [*overrides, f"training.split={split.model_dump_json()}"]
        job = _Fold(config, data, changes, max_steps, output / f"fold-{number}", cache, tested)
        if leak := heard_before(job.plan(_device), tested):
            raise UsageError(leak)
        jobs.append(job)
    if untested := len(set(files) - {file for job in jobs for file in job.tested}):
        log.warning("%d files are in no fold; they are trained on and never tested", untested)

    if start := _pretrain(jobs, output / PRETRAINING, devices[0], folded):
        for job in jobs:
            job.overrides.append(path_override("init", start.resolve()))
    results = _run_all(jobs, devices, workers)
    report = {
        "version": REPORT_VERSION,
        **_figures([score for _, scores in results for score in scores]),
        "window": plan.settings.window,
        "merge": plan.settings.merge,
        "folds": [
            {"fold": number, **_figures(scores), "threshold": threshold}
            for number, (threshold, scores) in enumerate(results)
        ],
    }
    write_atomically(output / REPORT_FILE, json.dumps(report, indent=2) + "\n")
    return report


def _splits(folder: Path, asked: int | None, share: float) -> list[Split]:
    published = len(read_folds(folder)) if any(folder.glob("splits/*.fold")) else 0
    count = asked or published or _DEFAULT_FOLDS
    if count < 2:
        raise UsageError(f"{folder}: cross-validation needs two folds or more; give --folds")
    if published and count != published:
        log.warning("%s has %d published folds; dealing %d others", folder, published, count)
    return [
        Split(
            test_fold=fold,
            # Of two folds none is left to validate on, so a share of the training files does.
            validation_fold=(fold + 1) % count if count > 2 else None,
            validation_share=share,
            fold_count=None if count == published else count,
        )
        for fold in range(count)
    ]


def _pretrain(jobs: list[_Fold], output: Path, device: torch.device, folded: Path) -> Path | None:
    """Once for all folds, if it hears neither the set that they divide nor one fold's teacher."""
    job = jobs[0]
    plan = job.plan(device)
    settings = plan.phases.get(PRETRAINING)
    if not settings or not settings.data or folded in [job.data / name for name in settings.data]:
        return None
    if sources_of(settings) != sources_of(jobs[1].plan(device).phases[PRETRAINING]):
        return None
    if built_upon(output, job.output):
        return output / MODEL_FILE
    alone = Plan(plan.recipe, plan.method, settings, {PRETRAINING: settings})
    return follow(alone, job.data, output, job.cache)


def _run_all(
    jobs: list[_Fold], devices: list[torch.device], workers: int | None
) -> list[tuple[float | None, list[Score]]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(len(jobs), workers or (cores or 1 if devices[0].type == "cpu" else len(devices)))
    if workers == 1:
        return [_run_fold(job, devices[0]) for job in jobs]
    context = multiprocessing.get_context("spawn")
    free = context.SimpleQueue()
    for index in range(workers):
        free.put(devices[index % len(devices)])
    threads = max(1, (cores or 1) // workers)
    executor = ProcessPoolExecutor(workers, context, _start_worker, (free, threads))
    others = set(multiprocessing.active_children())
    try:
        results = []
        for number, result in enumerate(executor.map(_run_fold, jobs)):
            log.info("fold %d: test F %.4f", number, pool(result[1]).f_measure)
            results.append(result)
        return results
    except BaseException as error:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        if isinstance(error, BrokenProcessPool):
            raise OnsetnetError(
                "a fold's process was killed; the same command goes on, and fewer --workers "
                "need less memory"
            ) from error
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _start_worker(free: Any, threads: int) -> None:
    global _device
    _device = free.get()
    torch.set_num_threads(threads)
    log.addHandler(logging.NullHandler())  # Each fold has its log file.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """An orphan would go on writing into the folder that a second start resumes."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_fold(job: _Fold, device: torch.device | None = None) -> tuple[float | None, list[Score]]:
    device = device or _device
    plan = job.plan(device)
    detector = Detector(follow(plan, job.data, job.output, job.cache), device=device)
    window, merge = plan.settings.window, plan.settings.merge
    found = detector.detect_batch(file.audio for file in job.tested)
    scores = [
        score_onsets(
            read_labels(file.labels, plan.settings.labels), times, window=window, merge=merge
        )
        for file, times in zip(job.tested, found, strict=True)
    ]
    return detector.model.recipe.decoder_spec().get("threshold"), scores


def _figures(scores: Sequence[Score]) -> dict[str, Any]:
    """Pooled figures, and the 95 % interval of the F-measure as the files are drawn anew."""
    counts = np.array([(2 * s.hits, s.references + s.detections) for s in scores])
    random = np.random.default_rng(0)
    sums = np.array([random.choice(counts, len(counts)).sum(0) for _ in range(_RESAMPLINGS)])
    interval = np.quantile(sums[:, 0] / np.maximum(sums[:, 1], 1), [0.025, 0.975])
    total = pool(scores)
    return {
        "f_measure": total.f_measure,
        "confidence_interval": interval.tolist(),
        "precision": total.precision,
        "recall": total.recall,
        "references": total.references,
        "detections": total.detections,
        "files": len(scores),
    }
