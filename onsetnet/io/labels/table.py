"""Text tables: plain lists, CSV, TSV, ``.lab``, Audacity labels and Sonic Visualiser CSV."""

import math
import re

from onsetnet.io.labels.cells import is_time, is_whole, names_unit, parse_time, stated_unit
from onsetnet.io.labels.columns import choose_column, find_header, has_time, numeric_columns
from onsetnet.io.labels.marks import Marks
from onsetnet.io.labels.options import LabelOptions
from onsetnet.io.labels.problems import LabelError, quote
from onsetnet.io.labels.rows import TOP_ROWS, Row, split_rows, spread
from onsetnet.io.labels.tiers import find_named

# A mistyped or missing time, which must not be skipped as a title.
_SPOILT_TIME = re.compile(r"(?i)[-+]?(?:nan|inf\w*|n/?a|null|none|#.*|\W?[.,]?\d++[.,:]\S*)")
_FILE_HEADINGS = ("file", "filename", "file name", "file_name", "path")


def read_table(text: str, options: LabelOptions) -> Marks:
    """One time for each row. Where a row is a region or a note, that is its start."""
    rows, separator = split_rows(text, options)
    header = find_header(rows, separator, options.column)
    body = [row for row in rows if not row.is_comment and (not header or row.line > header.line)]
    if not body:
        return Marks([], [])
    timed = [row for row in body[:TOP_ROWS] if has_time(row)]
    if not timed:
        raise _not_a_time(body[0], 0)
    timed += body[TOP_ROWS:]
    column = choose_column(header, timed, options.column)

    numeric = numeric_columns(timed)
    first = next((i for i, row in enumerate(body) if _is_label(row, column, numeric)), 0)
    above, labels = [*filter(None, [header]), *body[:first]], body[first:]
    _check_one_recording(header, labels)
    if header is None:
        _check_no_stray_number(labels, column)
    unit = options.unit or _unit(above, labels, column)
    per_second = options.per_second(unit, (header or labels[0]).line)
    decimal = options.decimal or _decimal_mark(labels, column, unit)

    times = []
    for row in labels:
        time = parse_time(cell := row.cell(column), decimal)
        if time is None or not math.isfinite(time):
            raise _not_a_time(row, column)
        times.append(time if ":" in cell else time / per_second)
    return Marks(times, _strengths(header, labels, decimal))


def _strengths(header: Row | None, labels: list[Row], decimal: str) -> list[float] | None:
    if header is None or not (columns := find_named(header.cells, "strength")):
        return None
    values = [parse_time(row.cell(columns[0]), decimal) for row in labels]
    return None if None in values else [value or 0.0 for value in values]


def _not_a_time(row: Row, column: int) -> LabelError:
    cell = row.cell(column)
    cause = f"{quote(cell)} is not a time" if cell else f"column {column + 1} is empty"
    remedy = "mend the line or start it with #"
    if len(row.cells) > 1:
        remedy += ", or choose another column with --labels column=NUMBER"
    return LabelError(f"{cause}; {remedy}", row.line)


def _is_label(row: Row, column: int, numeric: list[int]) -> bool:
    """Whether the titles end here. A label that has lost its time is still a label."""
    cell = row.cell(column)
    others = [is_time(row.cell(other)) for other in numeric if other != column]
    return is_time(cell) or bool(_SPOILT_TIME.fullmatch(cell)) or (bool(others) and all(others))


def _check_one_recording(header: Row | None, labels: list[Row]) -> None:
    for column, heading in enumerate(header.cells if header else []):
        if heading.lower() in _FILE_HEADINGS:
            for row in labels:
                if row.cell(column) not in (labels[0].cell(column), ""):
                    cause = "the table lists a second recording; give each its own label file"
                    raise LabelError(cause, row.line)


def _check_no_stray_number(labels: list[Row], column: int) -> None:
    """The title ``01 Intro`` and the time ``1,234.5`` both split into a 1 and one cell too many."""
    widths = [len(row.cells) for row in labels if not is_whole(row.cell(column))]
    widest = max(widths, default=math.inf)
    for row in labels:
        if len(row.cells) > widest:
            raise LabelError(
                f"{quote(row.cell(column))} may be only part of a title or number; "
                "start a title with #, or give the time a decimal mark like the others",
                row.line,
            )


def _unit(above: list[Row], labels: list[Row], column: int) -> str:
    """From the heading, a row of units below it, or the word after every time."""
    texts = [row.cell(column) for row in reversed(above)]
    following = {row.cell(column + 1) for row in spread(labels)}
    if len(following) == 1 and not above:
        texts += [word for word in following if names_unit(word) and stated_unit(word) != word]
    return next(filter(None, map(stated_unit, texts)), "seconds")


def _decimal_mark(labels: list[Row], column: int, unit: str) -> str:
    """The mark that reads every time. ``1,500`` is decimal in seconds, and else in doubt."""
    marked = [row for row in labels if "," in row.cell(column) and is_time(row.cell(column))]
    if not marked:
        return "point"
    cells = [cell for row in labels if is_time(cell := row.cell(column))]
    fitting = [
        decimal
        for decimal in ("comma", "point")
        if all(parse_time(cell, decimal) is not None for cell in cells)
    ]
    # Among 0.5 and 2.5, a 1,250 is likelier a slip of the finger than twenty minutes.
    lone_marks = {re.sub(r"[^.,]", "", cell) for cell in cells} & {".", ","}
    if fitting and len(lone_marks) < 2 and (len(fitting) == 1 or unit == "seconds"):
        return fitting[0]
    raise LabelError(
        f"the comma in {quote(marked[0].cell(column))} may mark decimals or thousands; use one "
        "decimal mark throughout, and name it with --labels decimal=comma or decimal=point",
        marked[0].line,
    )
