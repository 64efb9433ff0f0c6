"""Doing a task for a group of files, in this process."""

import json
from collections.abc import Iterator, Sequence

from onsetnet.errors import InputError
from onsetnet.inference.collection.task import (
    TABLE_FORMATS,
    Outcome,
    Task,
    file_checksum,
    file_stamp,
)
from onsetnet.inference.detector import Detector
from onsetnet.inference.tracing import decode_traces
from onsetnet.io.activations import Trace, activation_bytes, read_activation
from onsetnet.io.formats import format_result
from onsetnet.io.outputs import Job
from onsetnet.io.results import Analysis
from onsetnet.models.pipeline import OnsetModel


class Worker:
    """Holds one model on one device.

    Args:
        threads: How many threads decode audio.
        identify: Whether outcomes identify their input, for a later ``--resume``.
    """

    def __init__(self, task: Task, device: str, threads: int | None, identify: bool) -> None:
        self.task = task
        self.identify = identify
        self.detector = Detector(
            task.model,
            decoder=task.decoder,
            threshold=task.threshold,
            alpha=task.alpha,
            overrides=() if task.from_activations else task.overrides,
            controls=task.controls,
            half=task.half,
            device=device,
            workers=threads,
        )
        self.detector.tracer.with_power |= task.save_activations
        self._saved_models: dict[str, OnsetModel] = {}

    def run(self, jobs: Sequence[Job]) -> Iterator[Outcome]:
        """One outcome for each job, in the order that they finish."""
        # Taken first, so that a file which changes while it is read is done again.
        identities = [
            (file_stamp(job.path), file_checksum(job.path)) if self.identify else ("", "")
            for job in jobs
        ]
        results = self._from_saved(jobs) if self.task.from_activations else self._from_audio(jobs)
        for index, analysis, activation in results:
            job = jobs[index]
            if isinstance(analysis, InputError):
                yield Outcome(job, str(analysis))
            else:
                content, count = self._content(job, analysis), len(analysis.times)
                yield Outcome(
                    job, None, analysis.duration, count, content, activation, *identities[index]
                )

    def _from_audio(
        self, jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Analysis | InputError, bytes | None]]:
        detector, save = self.detector, self.task.save_activations
        for results in detector.tracer.run([job.path for job in jobs], None):
            traces = {index: item for index, item in results.items() if isinstance(item, Trace)}
            yield from ((i, e, None) for i, e in results.items() if isinstance(e, InputError))
            analyses = decode_traces(
                detector.model, list(traces.values()), detector.controls, detector.device
            )
            for (index, trace), analysis in zip(traces.items(), analyses, strict=True):
                yield (
                    index,
                    analysis,
                    activation_bytes(trace, detector.model.recipe) if save else None,
                )

    def _from_saved(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Analysis | InputError, None]]:
        task, device = self.task, self.detector.device
        groups: dict[str, dict[int, Trace]] = {}
        for index, job in enumerate(jobs):
            self.detector.tracer.on_progress()
            try:
                trace, recipe = read_activation(job.path)
            except InputError as error:
                yield index, error, None
                continue
            key = recipe.model_dump_json()
            if key not in self._saved_models:
                model = OnsetModel(recipe.with_overrides(task.overrides)).to(device)
                model.set_decoder(task.decoder, threshold=task.threshold, alpha=task.alpha)
                self._saved_models[key] = model
            groups.setdefault(key, {})[index] = trace
        for key, traces in groups.items():
            model = self._saved_models[key]
            analyses = decode_traces(model, list(traces.values()), task.controls, device)
            yield from (
                (index, analysis, None) for index, analysis in zip(traces, analyses, strict=True)
            )

    def _content(self, job: Job, analysis: Analysis) -> bytes:
        if self.task.format not in TABLE_FORMATS:
            return format_result(
                analysis, format=self.task.format, unit=self.task.unit, source=str(job.path)
            )
        row = {
            "duration": round(analysis.duration, 4),
            "times": analysis.times.round(4).tolist(),
            "strengths": analysis.strengths.astype(float).round(3).tolist(),
        }
        return json.dumps(row).encode()
