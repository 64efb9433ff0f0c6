"""Accuracy 1 and 2 of tempo estimates (Alonso et al. 2007, section III-A)."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from onsetnet.errors import InputError, UsageError
from onsetnet.io.datasets import choose_label_file, without_audio_suffix
from onsetnet.io.discovery import find_files
from onsetnet.io.tempi import TEMPO_SUFFIX, read_tempo

REPORT_VERSION = 1
TOLERANCE = 0.05


def score_tempo(reference: float, estimate: float | None) -> tuple[bool, bool]:
    """Whether ``estimate`` is within 5 % of the reference, and of it or a related level."""
    hits = [
        abs((estimate or 0.0) / (level * reference) - 1) <= TOLERANCE + 1e-9
        for level in (1, 2, 3, 1 / 2, 1 / 3)
    ]
    return hits[0], any(hits)


def compare_tempi(references: Path, estimates: Path) -> dict[str, Any]:
    """Score two files, or two folders whose ``.bpm`` or ``.bpm.txt`` files pair by name.

    Files that have no partner or cannot be read are listed, not scored.
    """
    for path in (references, estimates):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    if references.is_dir() != estimates.is_dir():
        raise UsageError("give two files or two folders, not one of each")
    if references.is_dir():
        expected, found = _by_name(references, estimates), _by_name(estimates, references)
    else:
        expected, found = (
            {_name(Path(references.name)): [references]},
            {_name(Path(references.name)): [estimates]},
        )
    partners = {name: name if name in expected else without_audio_suffix(name) for name in found}
    partners = {name: partner for name, partner in partners.items() if partner in expected}
    if not partners:
        raise InputError(f"no tempo file in {references} shares its name with one in {estimates}")

    files, failures = {}, []
    for name, partner in sorted(partners.items()):
        try:
            label = choose_label_file(expected[partner], (".bpm",))
            reference = read_tempo(label)
            if reference is None:
                raise InputError(f"{label}: the reference holds no tempo")
            estimate = read_tempo(choose_label_file(found[name], (TEMPO_SUFFIX,)))
        except InputError as error:
            failures.append(str(error))
            continue
        first, second = score_tempo(reference, estimate)
        files[name] = {
            "reference": reference,
            "estimate": estimate,
            "accuracy_1": first,
            "accuracy_2": second,
        }
    return {
        "version": REPORT_VERSION,
        "tolerance": TOLERANCE,
        **{
            key: sum(row[key] or 0 for row in files.values()) / max(len(files), 1)
            for key in ("accuracy_1", "accuracy_2")
        },
        "files": files,
        "unpaired_references": [
            str(p) for name in sorted(expected.keys() - partners.values()) for p in expected[name]
        ],
        "unpaired_detections": [
            str(p) for name in sorted(found.keys() - partners.keys()) for p in found[name]
        ],
        "failures": failures,
    }


def tempo_table(summary: dict[str, Any]) -> str:
    """What :func:`compare_tempi` returns, for people."""
    width = max(map(len, ["mean", *summary["files"]]))
    lines = [f"{'':<{width}}  reference  estimate  accuracy 1  accuracy 2"]
    for name, row in summary["files"].items():
        estimate = f"{row['estimate']:.2f}" if row["estimate"] else "none"
        lines.append(
            f"{name:<{width}}  {row['reference']:9.2f}  {estimate:>8}  {row['accuracy_1']:10d}  {row['accuracy_2']:10d}"
        )
    lines.append(
        f"{'mean':<{width + 21}}  {summary['accuracy_1']:10.3f}  {summary['accuracy_2']:10.3f}"
    )
    return "\n".join(lines)


def _name(relative: Path) -> str:
    return relative.with_name(relative.stem.removesuffix(".bpm") or relative.stem).as_posix()


def _by_name(folder: Path, other: Path) -> dict[str, list[Path]]:
    """The tempo files in ``folder``, less those of the ``other`` folder if that lies inside it."""
    nested = folder.resolve() in other.resolve().parents
    files = defaultdict(list)
    for path in find_files(folder, (".bpm", ".txt")):
        if path.name.lower().endswith((".bpm", TEMPO_SUFFIX)) and not (
            nested and other.resolve() in path.resolve().parents
        ):
            files[_name(path.relative_to(folder))].append(path)
    return dict(files)
