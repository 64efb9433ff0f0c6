"""The files of a run: one labelled folder or several named sets, divided for validation."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from onsetnet.errors import InputError
from onsetnet.io.datasets import LabelledFile, read_labelled_folder
from onsetnet.io.labels import LabelOptions, read_labels
from onsetnet.training.digests import file_digest
from onsetnet.training.settings import DataSet, Heard, Split, TrainingSettings
from onsetnet.training.split import split_files

# A model file names at most this many recordings of a set: enough to notice that it knows the set.
_RECORDINGS_NAMED = 1500

log = logging.getLogger("onsetnet")


class Origin(NamedTuple):
    """The set that a file is from, and the kind of material that it is scored as."""

    data: str = ""
    kind: str = ""


@dataclass
class Division:
    """The files to train and to validate on, and by its name the origin of each."""

    training: list[LabelledFile] = field(default_factory=list)
    validation: list[LabelledFile] = field(default_factory=list)
    origins: dict[str, Origin] = field(default_factory=dict)


def labelled_files(folder: Path, options: LabelOptions) -> list[LabelledFile]:
    """The pairs in a folder, of which there must be some."""
    found = read_labelled_folder(folder, options)
    if not found.pairs:
        raise InputError(
            f"{folder}: no audio with labels; put NAME.onsets beside each NAME.wav, "
            "or use the folders audio/ and annotations/"
        )
    if found.unlabelled:
        log.warning(
            "left out %d audio files that have no labels, such as %s",
            len(found.unlabelled),
            found.unlabelled[0],
        )
    return found.pairs


def label_options(settings: TrainingSettings, origin: Origin | None) -> LabelOptions:
    """The user's options describe their own label files, not those that ``synth`` wrote."""
    synthetic = origin and settings.data and settings.data[origin.data].synthetic
    return LabelOptions() if synthetic else settings.labels


def divide(folder: Path, settings: TrainingSettings) -> Division:
    """Read ``folder``, or the sets in it that ``settings`` names, and split the files."""
    if settings.data:
        division = _divide_sets(folder, settings.data, settings)
    else:
        files = labelled_files(folder, settings.labels)
        division = Division(*split_files(files, folder, settings.split, settings.seed))
    if settings.learn_validation:
        division.training += division.validation
    for role, files in (("training", division.training), ("validation", division.validation)):
        labels = (
            read_labels(file.labels, label_options(settings, division.origins.get(file.name)))
            for file in files
        )
        if not any(map(len, labels)):
            raise InputError(
                f"{folder}: the label files for {role} hold no onsets, such as {files[0].labels}"
            )
    return division


def _divide_sets(root: Path, sets: dict[str, DataSet], settings: TrainingSettings) -> Division:
    division, split = Division(), settings.split
    by_fold = split.validation_fold is not None
    any_recorded = not all(described.synthetic for described in sets.values())
    for index, (name, described) in enumerate(sets.items()):
        files = labelled_files(root / name, label_options(settings, Origin(name)))
        training, validation = files, list[LabelledFile]()
        if index == 0 and (by_fold or split.test_fold is not None):
            training, validation = split_files(files, root / name, split, settings.seed)
        elif not by_fold and not (described.synthetic and any_recorded):
            share = Split(validation_share=split.validation_share, seed=split.seed)
            training, validation = split_files(files, root / name, share, settings.seed)
        drawn = set(validation)
        for file in sorted(training + validation, key=lambda file: file.name):
            if _matches(file.name, described.exclude):
                continue
            validates = file in drawn or (not by_fold and _matches(file.name, described.hold_out))
            kinds = [kind for kind, names in described.kinds.items() if _matches(file.name, names)]
            named = replace(file, name=f"{name}/{file.name}")
            (division.validation if validates else division.training).append(named)
            # One fold has too few files of each kind to average over kinds.
            division.origins[named.name] = Origin(name, "" if by_fold else [*kinds, name][0])
    if not division.training or not division.validation:
        raise InputError(f"{root}: exclude and hold_out leave no file to train or to validate on")
    return division


def _matches(name: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def fingerprint(audio: Path) -> str:
    """What a model file keeps of a recording that it learnt from."""
    return file_digest(audio)[:12]


def heard(name: str, files: Sequence[LabelledFile], synthetic: bool) -> Heard:
    """The record of having learnt from ``files``."""
    unique = sorted({file.audio for file in files})
    named = [] if synthetic else unique[:_RECORDINGS_NAMED]
    return Heard(data=name, files=len(unique), recordings=" ".join(map(fingerprint, named)))


def merged(records: Iterable[Heard]) -> list[Heard]:
    """One record for each set."""
    sets: dict[str, Heard] = {}
    for record in records:
        earlier = sets.get(record.data, record)
        named = sorted({*earlier.recordings.split(), *record.recordings.split()})
        files = max(earlier.files, record.files, len(named))
        recordings = " ".join(named[:_RECORDINGS_NAMED])
        sets[record.data] = Heard(data=record.data, files=files, recordings=recordings)
    return list(sets.values())
