"""Start-up, the cost of each stage, live use, and how time and memory grow. Linux only.

    python scripts/benchmarks/scaling.py [startup stages live long many cores]

It makes its own audio. Run it on an idle machine.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
import soundfile
import soxr
import torch

from onsetnet import OnsetStream
from onsetnet.core.frames import frame_counts
from onsetnet.inference.collection.pool import Pool
from onsetnet.inference.collection.task import Task
from onsetnet.io.audio import read_mono
from onsetnet.io.outputs import Job
from onsetnet.models.files import load_model

EXAMPLE = Path(__file__).resolve().parents[2] / "docs/example.flac"
COMMAND = [sys.executable, "-m", "onsetnet"]
RATE = 44100


def music(seconds: float) -> np.ndarray:
    samples = np.resize(read_mono(EXAMPLE, RATE), round(seconds * RATE))
    return samples + np.random.default_rng(0).normal(0, 0.003, len(samples)).astype("f")


def best_time(function: Callable[[], object], repeats: int = 5) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def watched(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak in MB of all the command's processes; shared pages count once."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*COMMAND, *map(str, arguments)])
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_full_info().pss for member in family))
        time.sleep(0.25)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 2**20


def startup(scratch: Path) -> None:
    commands = {
        "onsetnet --help": [*COMMAND, "--help"],
        "import torch": [sys.executable, "-c", "import torch"],
        "onsetnet detect, 4 s file": [*COMMAND, "detect", EXAMPLE],
    }
    for name, command in commands.items():
        print(f"{name}: {best_time(lambda c=command: subprocess.check_output(c), 3):.2f} s")


@torch.inference_mode()
def stages(scratch: Path) -> None:
    seconds, model = 30, load_model()
    samples = music(seconds)
    steps: dict[str, Callable[[], object]] = {}
    for suffix in ("wav", "flac", "mp3", "ogg"):
        path = scratch / f"stereo.{suffix}"
        with soundfile.SoundFile(path, "w", RATE, 2) as file:
            for block in np.array_split(np.stack([samples, np.roll(samples, 9)], 1), seconds):
                file.write(block)
        steps[f"decoding stereo {suffix}"] = lambda path=path: read_mono(path, RATE)
    waveform = torch.from_numpy(soxr.resample(samples, RATE, model.sample_rate))[None]
    lengths = torch.tensor([waveform.shape[1]])
    features, activation = (
        model.frontend(waveform, lengths),
        model.raw_activation(waveform, lengths),
    )
    steps |= {
        "resampling": lambda: soxr.resample(samples, RATE, model.sample_rate),
        "front-end": lambda: model.frontend(waveform, lengths),
        "network": lambda: model.activation(features, frame_counts(lengths, model.hop)),
        "peak picking": lambda: model.decode(activation, lengths),
    }
    for name, step in steps.items():
        print(f"{name}: {1000 * best_time(step, 9) / seconds:.2f} ms per second of audio")


def live(scratch: Path) -> None:
    blocks, stream = music(10).reshape(1000, -1), OnsetStream(RATE)
    share = best_time(lambda: [stream.push(block) for block in blocks], 3) / 10
    print(
        f"live, 10 ms blocks: {share:.1%} of a core; latency at most {1000 * stream.latency:.1f} ms"
    )


def long(scratch: Path) -> None:
    minute = music(60)
    for minutes in (12, 60, 120):
        with soundfile.SoundFile(scratch / "long.wav", "w", RATE, 1) as file:
            for _ in range(minutes):
                file.write(minute)
        seconds, peak = watched(
            "detect", scratch / "long.wav", "-o", scratch / "out", "--workers", 1
        )
        print(f"one file of {minutes} minutes: {seconds:.1f} s, {peak:.0f} MB")


def many(scratch: Path) -> None:
    soundfile.write(scratch / "short.wav", music(0.5), RATE)
    for count in (2000, 20000):
        for index in range(count):
            link = scratch / f"in-{count}/{index // 1000}/{index}.wav"
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(scratch / "short.wav")
        seconds, peak = watched("detect", scratch / f"in-{count}", "-o", scratch / f"out-{count}")
        print(f"{count} files of 0.5 s: {seconds:.1f} s, {peak:.0f} MB")


def cores(scratch: Path) -> None:
    soundfile.write(scratch / "track.wav", music(30), RATE)
    jobs = [Job(scratch / "track.wav", str(index)) for index in range(48)]
    for count in (1, 2):
        with contextlib.closing(Pool(Task(), "cpu", count, 300)) as pool:
            # With one worker, its decoding thread would borrow the second core.
            if count == 1:
                for child in psutil.Process().children(recursive=True)[-1:]:
                    child.cpu_affinity(child.cpu_affinity()[:1])
            seconds = best_time(lambda pool=pool: list(pool.run(jobs)), 4)
        print(f"{count} core(s): {30 * len(jobs) / seconds:.0f}× real time")


PARTS = {part.__name__: part for part in (startup, stages, live, long, many, cores)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    torch.set_num_threads(1)
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))


if __name__ == "__main__":
    main()
