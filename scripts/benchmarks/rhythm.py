"""Time the rhythm decoder and the tempo methods.

    python scripts/benchmarks/rhythm.py RECORDING [--device cuda] [--librosa PYTHON]

The recording is repeated to the lengths that are needed. The CPU gets one thread. Linux only.
"""

import argparse
import multiprocessing
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import get_args

import numpy as np
import peer_worker
import torch
from torch import Tensor

from onsetnet import Detector
from onsetnet.decoders.rhythm import Rhythm, hmm
from onsetnet.inference.tempo import TempoFinder
from onsetnet.io.audio import read_mono
from onsetnet.tempo import Split

RATE = 44100
# Run by an interpreter that has librosa. It prints its best time, and saves its path.
LIBROSA = """
import sys, time, numpy as np, librosa
case = np.load(sys.argv[1])
arguments, times = (case["emissions"], case["transitions"]), []
librosa.sequence.viterbi(arguments[0][:, :10].copy(), arguments[1])
for _ in range(2):
    start = time.perf_counter()
    path = librosa.sequence.viterbi(*arguments)
    times.append(time.perf_counter() - start)
np.save(sys.argv[2], path)
print(min(times))
"""


def best_time(work: Callable[[], object], device: str, repeats: int = 3) -> float:
    """In seconds. The first run, which compiles and allocates, does not count."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        if device.startswith("cuda"):
            torch.cuda.synchronize(device)
        times.append(time.perf_counter() - start)
    return min(times[1:])


def beside_librosa(decoder: Rhythm, activation: Tensor, python: str, device: str) -> None:
    """One Viterbi pass through the same HMM, which librosa takes as full matrices."""
    row = activation[None].to(device)
    frames = torch.tensor([len(activation)], device=device)
    ratios = decoder.observe(row, frames)[1]
    intervals = decoder.choose_rhythm(row, ratios, frames)[2][:, :1]

    def decode() -> Tensor:
        return hmm.viterbi(ratios, frames, intervals, len(activation), 0.5)[1]

    probabilities = np.trim_zeros(intervals[0, 0].cpu().double().exp().numpy(), "b")
    hazards = probabilities / probabilities[::-1].cumsum()[::-1]
    transitions = np.diag(1 - hazards[:-1], 1)
    transitions[:, 0] = hazards
    odds = ratios[0].cpu().double()
    emissions = np.tile((-odds).sigmoid().numpy(), (len(hazards), 1))
    emissions[0] = odds.sigmoid().numpy()
    with tempfile.TemporaryDirectory() as folder:
        case, path = Path(folder, "case.npz"), Path(folder, "path.npy")
        np.savez(case, emissions=emissions, transitions=transitions)
        theirs = float(subprocess.check_output([python, "-c", LIBROSA, case, path]))
        differences = int(((np.load(path) == 0) != decode()[0].cpu().numpy()).sum())
    ours = best_time(decode, device)
    print(
        f"Viterbi, {len(hazards)} states, {len(activation)} frames: {1000 * ours:.2f} ms; "
        f"librosa {1000 * theirs:.0f} ms; {theirs / ours:.0f} times as fast; "
        f"the paths differ at {differences} frames"
    )


def peak_bytes(device: str) -> int:
    if device.startswith("cuda"):
        return torch.cuda.max_memory_allocated(device)
    return peer_worker.peak_bytes()


@torch.inference_mode()
def time_and_memory(decoder: Rhythm, activation: Tensor, device: str) -> None:
    """Run in a fresh process, whose peak memory is still that of its imports."""
    torch.set_num_threads(1)
    decoder.to(device)

    def decode(minutes: float) -> object:
        count = round(minutes * 60 * decoder.frame_rate)
        row = activation.repeat(count // len(activation) + 1)[None, :count]
        return decoder(row.to(device), torch.tensor([count], device=device))

    decode(0.1)
    before = peak_bytes(device)
    for minutes in (6, 60):
        decode(minutes)
        megabytes = (peak_bytes(device) - before) / 1e6
        seconds = best_time(lambda minutes=minutes: decode(minutes), device, 2)  # type: ignore[misc]
        print(f"Decoding {minutes} minutes: {seconds:.3f} s, {megabytes:.0f} MB", flush=True)


@torch.inference_mode()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", type=Path)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--librosa", metavar="PYTHON", help="an interpreter that has librosa")
    arguments = parser.parse_args()
    device = arguments.device
    torch.set_num_threads(1)
    samples = np.resize(read_mono(arguments.recording, RATE), 60 * RATE)

    plain = Detector(device=device, workers=0)
    rhythmic = Detector(decoder="rhythm", device=device, workers=0)
    activation = torch.from_numpy(plain.analyse(samples, sample_rate=RATE).activation)
    row, length = activation[None].to(device), torch.tensor([60 * plain.sample_rate], device=device)
    whole = best_time(lambda: plain(samples, sample_rate=RATE), device, 5)
    peaks = best_time(lambda: plain.model.decode(row, length), device, 5)
    rhythm = best_time(lambda: rhythmic.model.decode(row, length), device, 5)
    print(
        f"One minute: the default model {1000 * whole:.0f} ms, the rhythm decoder "
        f"{1000 * rhythm:.1f} ms, which adds {(rhythm - peaks) / whole:.0%}"
    )
    decoder = rhythmic.model.decoder
    assert isinstance(decoder, Rhythm)
    if arguments.librosa:
        beside_librosa(decoder, activation, arguments.librosa, device)

    finders = {
        f"alonso, {s}": TempoFinder(split=s, device=device, workers=0) for s in get_args(Split)
    }
    finders |= {m: TempoFinder(m, device=device, workers=0) for m in ("davies", "ellis")}
    for name, finder in finders.items():
        seconds = best_time(lambda f=finder: list(f.run([samples[: 30 * RATE]], RATE)), device, 2)  # type: ignore[misc]
        print(f"Tempo, {name}: {30 / seconds:.0f} times real time", flush=True)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(time_and_memory, decoder.cpu(), activation, device).result()


if __name__ == "__main__":
    main()
