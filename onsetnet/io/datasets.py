"""Labelled folders: audio files paired with their label files."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePath

from onsetnet.errors import InputError
from onsetnet.io.discovery import AUDIO_SUFFIXES, VIDEO_SUFFIXES, find_files
from onsetnet.io.labels import LABEL_SUFFIXES, NO_OPTIONS, LabelOptions
from onsetnet.io.text import text_encoding

FilesByName = dict[str, list[Path]]

_ROLE_FOLDERS = ("audio", "annotations", "onsets")
# Raven calls its tables x.Table.1.selections.txt.
_LABEL_ENDINGS = re.compile(r"(?i)(\.onsets|\.bpm)?(\.audacity|(\.Table\.\d+)?\.selections)?$")
_NOT_LABELS = re.compile(r"(?i)(readme|licen[cs]e)\.txt|.*\.bpm\.txt")


@dataclass(frozen=True)
class LabelledFile:
    """A recording and its labels. ``name`` is its path in the folder, without the extension."""

    name: str
    audio: Path
    labels: Path


@dataclass(frozen=True)
class LabelledFolder:
    """The pairs in a folder, the files that have no partner, and those that have several."""

    pairs: list[LabelledFile] = field(default_factory=list)
    unlabelled: list[Path] = field(default_factory=list)
    without_audio: list[Path] = field(default_factory=list)
    conflicts: list[InputError] = field(default_factory=list)


def pairing_name(relative: PurePath, suffix: str | None = None) -> str:
    """The name by which files pair. ``audio/x.wav``, ``x.csv`` and ``x.onsets.txt`` share one."""
    name = relative.name[: -len(suffix)] if suffix else relative.stem
    if relative.suffix.lower() not in AUDIO_SUFFIXES:
        name = _LABEL_ENDINGS.sub("", name)
    parents = [part for part in relative.parent.parts if part not in _ROLE_FOLDERS]
    # macOS stores accents apart from their letters.
    return unicodedata.normalize("NFC", "/".join([*parents, name]))


def without_audio_suffix(name: str) -> str:
    """``x`` for ``x.wav``, the name that results get where ``x.wav`` and ``x.mp3`` lie together."""
    stem, dot, suffix = name.rpartition(".")
    return stem if dot + suffix.lower() in AUDIO_SUFFIXES else name


def by_name(paths: Iterable[Path], folder: Path, suffix: str | None = None) -> FilesByName:
    """The ``paths`` in ``folder``, under their pairing names."""
    files = defaultdict(list)
    for path in paths:
        files[pairing_name(path.relative_to(folder), suffix)].append(path)
    return dict(files)


def find_label_files(folder: Path, options: LabelOptions = NO_OPTIONS) -> FilesByName:
    """The files in any label format, or those that end with ``options.suffix``."""
    if options.suffix:
        paths = find_files(folder, [PurePath("x" + options.suffix).suffix])
        paths = [path for path in paths if path.name.lower().endswith(options.suffix)]
    else:
        paths = [p for p in find_files(folder, LABEL_SUFFIXES) if not _NOT_LABELS.fullmatch(p.name)]
    return by_name(paths, folder, options.suffix)


def choose_label_file(candidates: list[Path], preferred: tuple[str, ...] = (".onsets",)) -> Path:
    """The one label file among those of one name. The ``preferred`` endings outrank the others."""
    best = [path for path in candidates if path.name.lower().endswith(preferred)] or candidates
    if len(best) > 1:
        raise InputError(
            f"{best[0]} and {best[1]} label the same recording; "
            "keep one, or choose with --labels suffix=ENDING"
        )
    return best[0]


def pair_folder(folder: Path, options: LabelOptions = NO_OPTIONS) -> LabelledFolder:
    """Pair audio with labels that lie beside it, or in ``audio/`` and ``annotations/``."""
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder")
    audio = by_name(find_files(folder, AUDIO_SUFFIXES), folder)
    labels = find_label_files(folder, options)
    found, owners = LabelledFolder(), dict[str, Path]()
    for name, recordings in sorted(audio.items()):
        has_audio = any(path.suffix.lower() not in VIDEO_SUFFIXES for path in recordings)
        for recording in recordings:
            # A video beside its extracted sound is the same recording, unless it is labelled apart.
            is_spare = has_audio and recording.suffix.lower() in VIDEO_SUFFIXES
            if is_spare and name + recording.suffix not in labels:
                continue
            key = next((key for key in (name + recording.suffix, name) if key in labels), None)
            try:
                if key is None:
                    found.unlabelled.append(recording)
                elif owners.setdefault(key, recording) != recording:
                    raise InputError(
                        f"{owners[key]} and {recording} share one label file; keep one"
                    )
                else:
                    found.pairs.append(LabelledFile(key, recording, choose_label_file(labels[key])))
            except InputError as error:
                found.conflicts.append(error)
    found.without_audio.extend(path for key in labels if key not in owners for path in labels[key])
    return found


def read_labelled_folder(folder: Path, options: LabelOptions = NO_OPTIONS) -> LabelledFolder:
    """:func:`pair_folder`, but a conflict raises."""
    found = pair_folder(folder, options)
    if found.conflicts:
        raise found.conflicts[0]
    return found


def read_folds(folder: Path) -> list[set[str]]:
    """The names in each ``splits/*.fold`` file, in the order of the files' numbers."""
    paths = sorted((folder / "splits").glob("*.fold"), key=lambda p: (len(p.name), p.name))
    if not paths:
        raise InputError(f"{folder / 'splits'}: no .fold files, each listing the names in one fold")
    folds = []
    for path in paths:
        try:
            data = path.read_bytes()
            text = data.decode(text_encoding(data))
        except (OSError, UnicodeError) as error:
            raise InputError(f"{path}: not a readable UTF-8 list of names") from error
        lines = unicodedata.normalize("NFC", text).splitlines()
        folds.append({line.strip() for line in lines if line.strip()})
    return folds
