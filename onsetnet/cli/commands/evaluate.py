"""``onsetnet evaluate``"""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from onsetnet.cli import options
from onsetnet.cli.console import complain, note


def evaluate(
    references: Annotated[Path, Argument(help="A label file, or a folder of them.")],
    detections: Annotated[Path, Argument(help="A result file, or a folder of them.")],
    window: options.Window = 0.05,
    merge: options.Merge = 0.0,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Score detections against references, paired by name."""
    from onsetnet.evaluation.comparison import compare

    comparison = compare(references, detections, window=window, merge=merge)
    summary = comparison.summary()
    print(json.dumps(summary, indent=2) if as_json else _table(summary))
    for path in comparison.unpaired_references:
        note(f"not scored, no detections: {path}")
    for path in comparison.unpaired_detections:
        note(f"not scored, no references: {path}")
    for error in comparison.failures:
        complain(error)
    if comparison.failures:
        raise Exit(1)


def _table(summary: dict[str, Any]) -> str:
    rows = [*summary["files"].items(), ("mean", summary["mean"]), ("pooled", summary)]
    width = max(len(name) for name, _ in rows)
    lines = [f"{'':<{width}}      F  precision  recall  references  detections  bias ms  error ms"]
    for name, row in rows:
        line = f"{name:<{width}}  {row['f_measure']:.3f}  {row['precision']:9.3f}  {row['recall']:6.3f}"
        if "references" in row:
            line += f"  {row['references']:10d}  {row['detections']:10d}"
        if row.get("hits"):
            line += f"  {1000 * row['mean_error']:+7.1f}  {1000 * row['mean_absolute_error']:8.1f}"
        lines.append(line)
    return "\n".join(lines)
