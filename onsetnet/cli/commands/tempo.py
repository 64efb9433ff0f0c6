"""``onsetnet tempo``"""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from onsetnet.cli import options
from onsetnet.cli.console import complain, note, progress
from onsetnet.errors import InputError, UsageError
from onsetnet.tempo import Method, Periodicity, Split


def tempo(
    inputs: Annotated[
        list[Path],
        Argument(metavar="INPUT...", help="Audio files, and folders to search recursively."),
    ],
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="Mirror the inputs here as NAME.bpm.txt."),
    ] = None,
    method: Annotated[Method, Option(help="The estimator.")] = "alonso",
    split: Annotated[
        Split | None, Option(help="How alonso parts sinusoids from noise. Default: subspace.")
    ] = None,
    periodicity: Annotated[
        Periodicity | None, Option(help="How alonso measures periodicity. Default: sum.")
    ] = None,
    curve: Annotated[
        bool, Option("--curve", help="Give the tempo over time instead, as NAME.bpm-curve.txt.")
    ] = False,
    device: options.Device = "auto",
) -> None:
    """Print the main tempo in BPM, the second tempo, and the first one's weight."""
    from onsetnet.inference.tempo import TempoFinder
    from onsetnet.io.atomic import write_atomically
    from onsetnet.io.outputs import Job, plan_jobs
    from onsetnet.io.tempi import CURVE_SUFFIX, TEMPO_SUFFIX, format_tempo

    if output and output.exists() and not output.is_dir():
        raise UsageError(f"{output}: is a file; -o takes a folder")
    finder = TempoFinder(method, split=split, periodicity=periodicity, device=device)
    planned = list(plan_jobs(inputs))
    jobs = [job for job in planned if isinstance(job, Job)]
    failures = [error for error in planned if isinstance(error, InputError)]
    for error in failures:
        complain(error)
    single = len(inputs) == 1 and not inputs[0].is_dir()

    with progress("Finding tempi", len(jobs) if output else 0) as advance:
        for index, result in finder.run(job.path for job in jobs):
            job = jobs[index]
            advance()
            if isinstance(result, InputError):
                failures.append(result)
                complain(result)
                continue
            if result is None:
                note(f"{job.path}: no tempo")
            text = format_tempo(result, curve=curve)
            if output:
                write_atomically(
                    output / (job.name + (CURVE_SUFFIX if curve else TEMPO_SUFFIX)), text
                )
            else:
                prefix = b"" if single else os.fsencode(job.path) + b"\t"
                sys.stdout.buffer.writelines(
                    prefix + line for line in text.encode().splitlines(True)
                )
                sys.stdout.buffer.flush()
    if failures:
        raise Exit(1)
