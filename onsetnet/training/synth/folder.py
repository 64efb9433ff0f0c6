"""Writing a labelled folder of synthetic clips."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from onsetnet.errors import InputError, UsageError
from onsetnet.io.atomic import replacing, write_atomically
from onsetnet.io.discovery import find_files
from onsetnet.training.synth import passages
from onsetnet.training.synth.clip import RATE, Clip, as_recorded
from onsetnet.training.synth.fluidsynth import Instruments, render
from onsetnet.training.synth.lines import background_clip, generated_clip

CLIP_SECONDS = 6.0
_RENDERED_AT_ONCE = 200
# An instrument that speaks later than this has no onset sharp enough to label.
_LONGEST_DELAY = 0.07


def synthesise(
    output: Path,
    *,
    lines: int,
    backgrounds: int = 0,
    rendered: int = 0,
    soundfonts: Sequence[Path] = (),
    midi: Sequence[Path] = (),
    seed: int = 0,
) -> Iterator[Path]:
    """Write that many clips of each kind, and yield the path of each."""
    if rendered and not soundfonts:
        raise UsageError("rendered clips need a soundfont")
    for path in (*soundfonts, *midi):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    pieces = [_midi_files(path) for path in midi]
    for index in range(lines):
        random = np.random.default_rng([seed, 0, index])
        clip = as_recorded(generated_clip(CLIP_SECONDS, random), random)
        yield _write(clip, output / f"line-{seed}-{index:05d}")
    for index in range(backgrounds):
        clip = background_clip(CLIP_SECONDS, np.random.default_rng([seed, 2, index]))
        yield _write(clip, output / f"background-{seed}-{index:05d}")
    for number, soundfont in enumerate(soundfonts):
        indices = range(number, rendered, len(soundfonts))
        random = np.random.default_rng([seed, 1, number])
        clips = _rendered_clips(len(indices), soundfont, pieces, random)
        for index, clip in zip(indices, clips, strict=False):
            yield _write(as_recorded(clip, random), output / f"rendered-{seed}-{index:05d}")


def _midi_files(path: Path) -> list[Path]:
    files = find_files(path, (".mid", ".midi")) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path}: the folder holds no MIDI files")
    return files


def _rendered_clips(
    count: int, soundfont: Path, pieces: list[list[Path]], random: Generator
) -> Iterator[Clip]:
    instruments = Instruments(soundfont, passages.PROGRAMS, passages.DRUM_KEYS)
    read_notes = functools.cache(passages.read_notes)
    for done in range(0, count, _RENDERED_AT_ONCE):
        batch, labels = [], []
        for _ in range(min(_RENDERED_AT_ONCE, count - done)):
            notes = passages.tune(CLIP_SECONDS, random)
            if pieces and random.random() < 0.55:
                source = pieces[random.integers(len(pieces))]
                if piece := read_notes(source[random.integers(len(source))]):
                    notes = passages.excerpt(piece, CLIP_SECONDS, random)
            delays = {note: instruments.delay(note) for note in notes}
            clear = {n: d for n, d in delays.items() if d is not None and d <= _LONGEST_DELAY}
            batch.append(list(clear))
            labels.append(sorted({note.start + delay for note, delay in clear.items()}))
        yield from map(Clip, render(batch, CLIP_SECONDS, soundfont), labels)


def _write(clip: Clip, stem: Path) -> Path:
    audio = stem.with_suffix(".flac")
    write_atomically(stem.with_suffix(".onsets"), "".join(f"{t:.4f}\n" for t in clip.onsets))
    with replacing(audio) as partial:
        soundfile.write(partial, clip.samples, RATE, "PCM_24", format="FLAC")
    return audio
