"""Labelled folders: audio files paired with their label files."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePath

from onsetnet.errors import InputError
from onsetnet.io.discovery import AUDIO_SUFFIXES, find_files
from onsetnet.io.labels import LABEL_SUFFIXES

_ROLE_FOLDERS = ("audio", "annotations", "onsets")


@dataclass(frozen=True)
class LabelledFile:
    """A recording and its labels. ``name`` is its path in the folder, without the extension."""

    name: str
    audio: Path
    labels: Path


@dataclass(frozen=True)
class LabelledFolder:
    """The pairs in a folder, and the files that have no partner."""

    pairs: list[LabelledFile]
    unlabelled: list[Path]
    without_audio: list[Path]


def pairing_name(relative: PurePath) -> str:
    """The name by which files pair: ``a/x.wav``, ``a/x.onsets`` and ``a/x.onsets.txt`` share one."""
    name = relative.stem
    if relative.suffix.lower() not in AUDIO_SUFFIXES:
        name = name.removesuffix(".onsets")
    return (relative.parent / name).as_posix()


def read_labelled_folder(folder: Path) -> LabelledFolder:
    """Pair audio with labels that lie beside it, or in ``audio/`` and ``annotations/``."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    audio: dict[str, list[Path]] = defaultdict(list)
    labels: dict[str, list[Path]] = defaultdict(list)
    for path in find_files(folder, AUDIO_SUFFIXES | set(LABEL_SUFFIXES)):
        *parents, file_name = path.relative_to(folder).parts
        name = pairing_name(PurePath(*(p for p in parents if p not in _ROLE_FOLDERS), file_name))
        (audio if path.suffix.lower() in AUDIO_SUFFIXES else labels)[name].append(path)

    pairs, unlabelled, used = [], [], set()
    for name, recordings in sorted(audio.items()):
        for recording in recordings:
            key = next((key for key in (name + recording.suffix, name) if key in labels), None)
            if key is None:
                unlabelled.append(recording)
                continue
            if key in used:
                raise InputError(f"{recordings[0]} and {recording} share one label file; keep one")
            used.add(key)
            pairs.append(LabelledFile(key, recording, choose_label_file(labels[key])))
    orphans = [path for name, paths in labels.items() if name not in used for path in paths]
    return LabelledFolder(pairs, unlabelled, orphans)


def choose_label_file(candidates: list[Path]) -> Path:
    """The one label file among those of one name. ``NAME.onsets`` outranks the others."""
    preferred = [path for path in candidates if path.suffix.lower() == ".onsets"] or candidates
    if len(preferred) > 1:
        raise InputError(f"{preferred[0]} and {preferred[1]} label the same recording; keep one")
    return preferred[0]


def read_folds(folder: Path) -> list[set[str]]:
    """The names in each ``splits/*.fold`` file, in the order of the files' numbers."""
    paths = sorted((folder / "splits").glob("*.fold"), key=lambda p: (len(p.name), p.name))
    if not paths:
        raise InputError(f"{folder / 'splits'}: no .fold files, each listing the names in one fold")
    folds = []
    for path in paths:
        try:
            lines = path.read_text("utf-8-sig").splitlines()
        except (OSError, UnicodeError) as error:
            raise InputError(f"{path}: not a readable UTF-8 list of names") from error
        folds.append({line.strip() for line in lines if line.strip()})
    return folds
