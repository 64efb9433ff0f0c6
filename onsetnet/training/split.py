"""Dividing a labelled folder into training and validation files."""

import hashlib
from pathlib import Path, PurePosixPath

from onsetnet.errors import InputError, UsageError
from onsetnet.io.datasets import LabelledFile, read_folds
from onsetnet.training.settings import Split


def split_files(
    files: list[LabelledFile], folder: Path, split: Split, seed: int
) -> tuple[list[LabelledFile], list[LabelledFile]]:
    """The training files and the validation files. The test fold is in neither."""
    if split.test_fold is not None:
        tested = set(files_in_fold(files, folder, split.test_fold))
        files = [file for file in files if file not in tested]
    if split.validation_fold is None:
        # Ranking by a hash keeps the split the same on every machine and nearly so as files come.
        ranked = sorted(files, key=lambda f: hashlib.sha256(f"{seed} {f.name!a}".encode()).digest())
        validation = set(ranked[: max(1, round(split.validation_share * len(files)))])
    elif split.validation_fold == split.test_fold:
        raise UsageError("the validation fold and the test fold must differ")
    else:
        validation = set(files_in_fold(files, folder, split.validation_fold))
    if len(validation) >= len(files):
        raise InputError(
            f"{folder}: training needs one labelled file to learn from and one to validate on"
        )
    return [f for f in files if f not in validation], [f for f in files if f in validation]


def files_in_fold(files: list[LabelledFile], folder: Path, number: int) -> list[LabelledFile]:
    """The files that a fold lists, by path or by name, with or without the extension."""
    folds = read_folds(folder)
    if number >= len(folds):
        raise UsageError(f"{folder}: no fold {number}; the folds are 0 to {len(folds) - 1}")
    listed = [
        file
        for file in files
        if folds[number] & {file.name, PurePosixPath(file.name).name, file.audio.name}
    ]
    if not listed:
        raise InputError(f"{folder}: fold {number} lists none of the labelled files")
    return listed
