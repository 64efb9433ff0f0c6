"""Features on disk, memory-mapped, so that a data set need not fit in memory."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from onsetnet.core.frames import frame_count
from onsetnet.core.stages import build_stage, complete_stage
from onsetnet.errors import InputError
from onsetnet.inference.chunks import cut_chunks
from onsetnet.io.atomic import replacing
from onsetnet.io.audio import mono_blocks, read_mono
from onsetnet.io.datasets import LabelledFile
from onsetnet.io.labels import LabelOptions, check_inside, read_labels
from onsetnet.training.digests import file_digest
from onsetnet.training.variants import Variant

# Part of every key. Raise it when the same settings come to mean other features.
CACHE_VERSION = 1
_HEADER_BYTES = 8


@dataclass(frozen=True)
class Example:
    """A recording's cached features and its onsets in seconds.

    Attributes:
        second: The same audio through a second front-end. Its planes follow this one's.
    """

    name: str
    path: Path
    shape: tuple[int, int, int]
    samples: int
    onsets: NDArray[np.float64]
    second: "Example | None" = None

    @property
    def frames(self) -> int:
        return self.shape[0]

    def features(self, start: int = 0, stop: int | None = None) -> torch.Tensor:
        """``[planes, time, bins]`` for a range of frames. Only that range is read."""
        # Mapped for each read, since a process may hold only so many maps and open files.
        stored = np.memmap(self.path, np.float16, "r", _HEADER_BYTES, self.shape)
        planes = torch.from_numpy(np.array(stored[start:stop])).float().transpose(0, 1)
        return torch.cat([planes, self.second.features(start, stop)]) if self.second else planes


class FeatureCache:
    """Computes each recording's features once for each front-end.

    An entry is named by a hash of the audio's bytes and of the settings, so a change to either
    makes a new one. It holds the length in samples, then float16 ``[time, planes, bins]``.
    """

    def __init__(
        self,
        folder: Path,
        frontend: dict[str, Any],
        labels: LabelOptions,
        second: dict[str, Any] | None = None,
    ) -> None:
        self.folder = folder
        self.labels = labels
        options = complete_stage("front-end", frontend)
        self.spec = {key: value for key, value in options.items() if value is not None}
        self.frontend = build_stage("front-end", frontend)
        # A recording's altered copies are made one after another.
        self._decoded = functools.lru_cache(1)(read_mono)
        self.second = FeatureCache(folder, second, labels) if second else None

    def example(self, file: LabelledFile, variant: Variant | None = None) -> Example:
        """The features of ``file``, or of an altered copy, with its labels checked."""
        onsets = read_labels(file.labels, self.labels)
        path = self.folder / f"{self._key(file.audio, variant)}.f16"
        if not path.is_file():
            self._write(file.audio, variant, path)
        samples = int(np.fromfile(path, "<i8", 1)[0])
        if not samples:
            raise InputError(f"{file.audio}: the file holds no samples")
        frontend = self.frontend
        if variant is None:
            check_inside(onsets, samples / frontend.sample_rate, file.labels)
        else:
            onsets = onsets / variant.speed
        shape = (frame_count(samples, frontend.hop), frontend.planes, frontend.bins)
        second = self.second.example(file, variant) if self.second else None
        return Example(file.name, path, shape, samples, onsets, second)

    def _key(self, audio: Path, variant: Variant | None) -> str:
        return file_digest(audio, json.dumps([CACHE_VERSION, self.spec, repr(variant)]).encode())

    @torch.inference_mode()
    def _write(self, audio: Path, variant: Variant | None, path: Path) -> None:
        frontend, rate = self.frontend, self.frontend.sample_rate
        blocks = (
            [variant.apply(self._decoded(audio, rate), rate)]
            if variant
            else mono_blocks(audio, rate)
        )
        frames = samples = 0
        with replacing(path) as partial, partial.open("wb") as file:
            file.seek(_HEADER_BYTES)
            for chunk in cut_chunks(
                blocks, hop=frontend.hop, frames=6000, context=frontend.context
            ):
                waveform = torch.from_numpy(chunk.samples)[None]
                features = frontend(waveform, torch.tensor([waveform.shape[1]]))[0, :, chunk.keep]
                file.write(features.transpose(0, 1).half().contiguous().numpy().tobytes())
                samples = (frames - chunk.keep.start) * frontend.hop + len(chunk.samples)
                frames += features.shape[1]
            file.seek(0)
            file.write(samples.to_bytes(_HEADER_BYTES, "little"))
