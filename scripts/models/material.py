"""Labelled clips by kind of material, in one half to choose settings on and one to confirm them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from onsetnet.evaluation.scores import merge_close
from onsetnet.io.audio import mono_blocks
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.io.labels import read_labels

RATE = 22050
SECONDS = 15
CLIPS_OF_A_KIND = 16
# The rhythm decoder is tuned on the mixes alone, so there are more of them.
MIXES = 48
BOECK_KINDS = {
    "bowed": r"ah_\w+?_(violin|cello|kemence)_",
    "blown": r"ah_\w+?_(clarinet|sax|trumpet|ney)_",
    "plucked": r"ah_\w+?_(guitar|oud|tanburpluck)_",
    "piano": r"ah_\w+?_piano_",
    "percussion": r"ah_\w+?_percussion_|SoundCheck2_7[2-8]|lame_(castanets|hihat)|vorbis_bassdrum",
    "mixes": r"sb_|mck_|mit_",
}
# The Böck set's copies of Leveau's recordings, which are kept for testing.
LEVEAU = r"(?<!my)_(cello1|clarinet1|guitar[23]|piano1|sax1|trumpet1|violin2)$"


@dataclass(frozen=True)
class Clip:
    """The start of a recording at :data:`RATE`. References within 30 ms are merged."""

    kind: str
    samples: Tensor
    references: NDArray[np.float64]


def read_clip(kind: str, file: LabelledFile) -> Clip:
    blocks: list[NDArray[np.float32]] = []
    for block in mono_blocks(file.audio, RATE):
        blocks.append(block)
        if sum(map(len, blocks)) >= SECONDS * RATE:
            break
    samples, labels = np.concatenate(blocks)[: SECONDS * RATE], read_labels(file.labels)
    return Clip(kind, torch.from_numpy(samples), merge_close(labels[labels < SECONDS], 0.03))


def read_halves(boeck: Path, singing: Path, drums: Path) -> tuple[list[Clip], list[Clip]]:
    """Files spread evenly over each kind, dealt in turn to the two halves."""
    pairs = [p for p in read_labelled_folder(boeck).pairs if not re.search(LEVEAU, p.name)]
    kinds = {k: [p for p in pairs if re.match(names, p.name)] for k, names in BOECK_KINDS.items()}
    kinds["singing"] = read_labelled_folder(singing).pairs
    kinds["kits"] = read_labelled_folder(drums).pairs
    halves: tuple[list[Clip], list[Clip]] = [], []
    for kind, files in kinds.items():
        if len(files) < 2:
            raise SystemExit(f"there are fewer than two labelled files of the kind '{kind}'")
        count = min(MIXES if kind == "mixes" else CLIPS_OF_A_KIND, len(files))
        for index in range(count):
            halves[index % 2].append(read_clip(kind, files[index * len(files) // count]))
    return halves
