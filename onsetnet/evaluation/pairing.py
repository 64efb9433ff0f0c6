"""Pairing result files with reference files by name."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from onsetnet.errors import InputError, UsageError
from onsetnet.io.datasets import FilesByName, pairing_name, without_audio_suffix


@dataclass(frozen=True)
class Pairing:
    """Under each name of results, the candidates for its references and for itself."""

    pairs: dict[str, tuple[list[Path], list[Path]]]
    unpaired_references: list[Path]
    unpaired_detections: list[Path]


def pair_files(
    references: Path,
    detections: Path,
    find_references: Callable[[Path], FilesByName],
    find_detections: Callable[[Path], FilesByName],
) -> Pairing:
    """Pair two files, or the files that the two functions find in two folders."""
    for path in (references, detections):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    if references.is_dir() != detections.is_dir():
        raise UsageError("give two files or two folders, not one of each")
    if not references.is_dir():
        return Pairing({pairing_name(Path(references.name)): ([references], [detections])}, [], [])
    expected = _outside(find_references(references), references, detections)
    found = _outside(find_detections(detections), detections, references)
    partners = _partners(expected, found)
    if not partners:
        raise InputError(f"no label file in {references} shares its name with one in {detections}")
    return Pairing(
        {name: (expected[partner], found[name]) for name, partner in sorted(partners.items())},
        sorted(path for name in expected.keys() - partners.values() for path in expected[name]),
        sorted(path for name in found.keys() - partners.keys() for path in found[name]),
    )


def _outside(files: FilesByName, folder: Path, other: Path) -> FilesByName:
    """The ``files`` of ``folder``, less those of the ``other`` folder if that lies inside it."""
    if folder.resolve() not in other.resolve().parents:
        return files
    inner = folder / other.resolve().relative_to(folder.resolve())
    kept = {name: [p for p in paths if inner not in p.parents] for name, paths in files.items()}
    return {name: paths for name, paths in kept.items() if paths}


def _partners(expected: FilesByName, found: FilesByName) -> dict[str, str]:
    """The references' name for each name of detections. Either may keep the audio's extension."""
    uses = Counter(map(without_audio_suffix, expected))
    shortened = {short: name for name in expected if uses[short := without_audio_suffix(name)] == 1}
    partners = {}
    for name in found:
        choices = (name, without_audio_suffix(name), shortened.get(name))
        if partner := next((choice for choice in choices if choice in expected), None):
            partners[name] = partner
    return partners
