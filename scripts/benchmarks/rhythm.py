"""The rhythm decoder's time and memory, and its Viterbi beside librosa's."""

import multiprocessing
import subprocess
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch
from measuring import RATE, Tables, best_times, music, table
from peer_worker import peak_bytes
from peers import peer_python
from torch import Tensor

from onsetnet import Detector
from onsetnet.decoders.rhythm import Rhythm, hmm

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


def beside_librosa(decoder: Rhythm, activation: Tensor, python: Path, scratch: Path) -> list[str]:
    """One Viterbi pass through the same HMM, which librosa takes as full matrices."""
    row, frames = activation[None], torch.tensor([len(activation)])
    ratios = decoder.observe(row, frames)[1]
    intervals = decoder.choose_rhythm(row, ratios, frames)[2][:, :1]
    decode = partial(hmm.viterbi, ratios, frames, intervals, len(activation), 0.5)

    probabilities = np.trim_zeros(intervals[0, 0].double().exp().numpy(), "b")
    hazards = probabilities / probabilities[::-1].cumsum()[::-1]
    transitions = np.diag(1 - hazards[:-1], 1)
    transitions[:, 0] = hazards
    odds = ratios[0].double()
    emissions = np.tile((-odds).sigmoid().numpy(), (len(hazards), 1))
    emissions[0] = odds.sigmoid().numpy()
    case, path = scratch / "case.npz", scratch / "path.npy"
    np.savez(case, emissions=emissions, transitions=transitions)
    theirs = float(subprocess.check_output([python, "-c", LIBROSA, case, path]))
    differences = int(((np.load(path) == 0) != decode()[1][0].numpy()).sum())
    ours = best_times({0: decode}, 5)[0]
    return [
        f"The Viterbi over a minute, {len(hazards)} states",
        f"{1000 * ours:.1f} ms; `librosa.sequence.viterbi` takes {theirs / ours:.0f} times as "
        f"long, and its path differs at {differences} frames",
    ]


@torch.inference_mode()
def time_and_memory(decoder: Rhythm, activation: np.ndarray) -> list[list[str]]:
    """Run in a fresh process, whose peak memory is still that of its imports."""

    def decode(minutes: float) -> object:
        row = np.resize(activation, (1, round(minutes * 60 * decoder.frame_rate)))
        return decoder(torch.from_numpy(row), torch.tensor([row.shape[1]]))

    decode(0.1)
    before, rows = peak_bytes(), []
    for minutes in (6, 60):
        seconds = best_times({0: partial(decode, minutes)}, 2)[0]
        megabytes = (peak_bytes() - before) / 2**20
        rows.append([f"Decoding {minutes} minutes", f"{seconds:.2f} s and {megabytes:.0f} MB"])
    return rows


def rhythm(arguments: Namespace, scratch: Path) -> Tables:
    samples = music(60)
    plain, rhythmic = (Detector(decoder=d, device="cpu", workers=0) for d in (None, "rhythm"))
    activation = plain.analyse(samples, sample_rate=RATE).activation
    row, length = torch.from_numpy(activation)[None], torch.tensor([60 * plain.sample_rate])
    decoder = rhythmic.model.decoder
    work = {
        "whole": partial(plain, samples, sample_rate=RATE),
        "peaks": partial(plain.model.decode, row, length),
        "rhythm": partial(rhythmic.model.decode, row, length),
    }
    with torch.inference_mode():
        times = best_times(work, 2 * arguments.rounds)
        rows = [beside_librosa(decoder, row[0], peer_python(arguments.peer_environment), scratch)]
    added = 100 * (times["rhythm"] - times["peaks"]) / times["whole"]
    rows.append(["The whole decoder, with tempo and templates", f"Adds {added:.0f} % to `conv`"])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        rows += pool.submit(time_and_memory, decoder, activation).result()
    return {"Rhythm": table(["Case", "Result"], rows)}
