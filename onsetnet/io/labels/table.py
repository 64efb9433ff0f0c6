"""Text tables: plain lists, CSV, TSV, ``.lab``, Audacity labels and Sonic Visualiser CSV."""

import itertools
import math
import re

from onsetnet.io.labels import layouts
from onsetnet.io.labels.cells import (
    is_mistyped_time,
    is_time,
    is_whole,
    names_times,
    names_unit,
    parse_time,
    stated_unit,
    words,
)
from onsetnet.io.labels.columns import (
    choose_column,
    find_header,
    find_headings,
    has_time,
    numeric_columns,
)
from onsetnet.io.labels.marks import Marks
from onsetnet.io.labels.options import ALL_COLUMNS, PER_SECOND, LabelOptions
from onsetnet.io.labels.problems import LabelError, quote
from onsetnet.io.labels.rows import TOP_ROWS, Row, split_rows, spread
from onsetnet.io.labels.tiers import find_named

# A mistyped or missing time, which must not be skipped as a title.
_SPOILT_TIME = re.compile(r"(?i)[-+]?(?:nan|inf|infinity|n/?a|null|none|#.*|\W?\d++[.,:]\S*)")
_DECIMAL_IN_TEXT = re.compile(r"(?<![\w.])\d++[.,]\d++(?![\w.])")
_SUMMARY_WORDS = ("total", "sum", "mean", "average")
_FILE_HEADINGS = ("file", "filename", "file name", "file_name", "path", "begin file")
# After every time, these are likelier the labels' text than their unit.
_LABEL_WORDS = ("beats", "ticks", "samples", "frames", "us", "ns", "hr")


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
    if options.column == ALL_COLUMNS:
        return _read_lists(header, body, options)
    flag = layouts.find_flag_column(header, timed)
    if options.column is None and flag is None:
        layouts.check_one_time_a_row(header, timed)
    column = _time_column(header, timed, flag, options.column, find_headings(rows, timed[0]))

    numeric = numeric_columns(timed)
    titles = list(itertools.takewhile(lambda row: _is_title(row, header, column, numeric), body))
    above, labels = [*filter(None, [header]), *titles], body[len(titles) :]
    if not labels:
        raise _not_a_time(timed[0], column)
    if column and labels[-1].cells[0].lower().rstrip(":") in _SUMMARY_WORDS:
        raise LabelError("this row sums up the others; start it with #", labels[-1].line)
    _check_one_recording(header, labels)
    if header is None:
        _check_no_stray_number(labels, column)
    if flag == column or layouts.is_a_flag_for_each_row(labels, column):
        return _read_flags(labels, column, options)
    labels = layouts.without_repeated_views(header, labels, column)
    # Beside flags, whole numbers under a heading such as "index" count frames.
    counted = flag is not None and header is not None and not names_times(header.cell(column))
    plain = "frames" if counted and all(is_whole(r.cell(column)) for r in labels) else "seconds"
    unit = options.unit or _unit(above, labels, column) or plain
    times, decimal = _times(labels, column, unit, options, (header or labels[0]).line)
    if flag is not None:
        return Marks([t for t, row in zip(times, labels, strict=True) if layouts.is_set(row, flag)])
    if options.column is None:
        layouts.check_not_frames(labels, column, times)
    return Marks(times, _strengths(header, labels, decimal))


def _time_column(
    header: Row | None, rows: list[Row], flag: int | None, wanted: str | None, headings: Row | None
) -> int:
    if header is None or flag is None or wanted is not None:
        return choose_column(header, rows, wanted, headings)
    others = [column for column in numeric_columns(rows) if column != flag]
    timing = [c for c in others if names_times(header.cell(c)) or stated_unit(header.cell(c))]
    if len(timing or others) > 1:
        unflagged = ["" if column == flag else name for column, name in enumerate(header.cells)]
        return choose_column(Row(header.line, unflagged), rows, None)
    return (timing or others or [flag])[0]


def _times(
    labels: list[Row], column: int, unit: str, options: LabelOptions, line: int
) -> tuple[list[float], str]:
    """The seconds in a column, and its decimal mark."""
    per_second = options.per_second(unit, line)
    decimal = options.decimal or _decimal_mark(labels, column, unit)
    times = []
    for row in labels:
        time = parse_time(cell := row.cell(column), decimal)
        if time is None or not math.isfinite(time):
            raise _not_a_time(row, column)
        times.append(time if ":" in cell else time / per_second)
    return times, decimal


def _read_lists(header: Row | None, body: list[Row], options: LabelOptions) -> Marks:
    """Every time in every row."""
    titles = list(itertools.takewhile(lambda row: _is_title(row, None, 0, [1]), body))
    rows = body[len(titles) :]
    cells = [Row(row.line, [cell]) for row in rows for cell in layouts.listed_cells(row)]
    unit = options.unit or _unit([*filter(None, [header]), *titles], cells, 0) or "seconds"
    return Marks(_times(cells, 0, unit, options, body[0].line)[0])


def _read_flags(frames: list[Row], column: int, options: LabelOptions) -> Marks:
    """A 0 or 1 for each frame, with no times."""
    if options.rate is None:
        raise LabelError(
            f"column {column + 1} holds only 0 and 1, as if each row were a frame; "
            "say how many make a second with --labels rate=N",
            frames[0].line,
        )
    return Marks([n / options.rate for n, row in enumerate(frames) if layouts.is_set(row, column)])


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


def _is_title(row: Row, header: Row | None, column: int, numeric: list[int]) -> bool:
    """Whether a row above the labels can be skipped. A label that has lost its time cannot."""
    cell = row.cell(column)
    if is_time(cell) or _SPOILT_TIME.fullmatch(cell) or is_mistyped_time(cell):
        return False
    if header is not None and len(header.cells) > 1:
        return not has_time(row) and (set(cell) == {"-"} or any(map(names_unit, row.cells)))
    text, others = " ".join(row.cells), [row.cell(c) for c in numeric if c != column]
    if others and all(map(is_time, others)):
        return False
    # "Length: 12.5" is a detail of the export, but "about 12.5" is a label.
    is_detail = re.search(r"\D[:=]", text) is not None
    return bool(row.cells[0]) and (is_detail or not _DECIMAL_IN_TEXT.search(text))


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


def _unit(above: list[Row], labels: list[Row], column: int) -> str | None:
    """From the heading, a row of units below it, or the word after every time."""
    texts = [row.cell(column) for row in reversed(above)]
    following = {row.cell(column + 1) for row in spread(labels)}
    if len(following) == 1 and not above:
        texts += [word for word in following if names_unit(word) and word not in _LABEL_WORDS]
    unit = next(filter(None, map(stated_unit, texts)), None)
    if unit == "minutes" and any("max" in words(cell) for row in above for cell in row.cells):
        raise LabelError(
            "'min' may be minutes or a minimum; say which with --labels unit=minutes or seconds",
            above[0].line,
        )
    return unit


def _decimal_mark(labels: list[Row], column: int, unit: str) -> str:
    """The mark that reads every time. ``1,500`` is decimal in seconds, and else in doubt."""
    cells = [row.cell(column) for row in labels]
    coarse = PER_SECOND.get(unit, math.inf) <= 1
    if coarse and not any("," in cell for cell in cells):
        return "point"
    cells = [cell for cell in cells if ("," in cell or "." in cell) and is_time(cell)]
    marks = {re.sub("[^.,]", "", cell) for cell in cells}
    fitting = [d for d in ("comma", "point") if all(parse_time(c, d) is not None for c in cells)]
    # Among 0.5 and 2.5, a 1,250 is likelier a slip of the finger than twenty minutes.
    mixed = marks >= {".", ","}
    if fitting and not mixed and (len(fitting) == 1 or not cells or coarse):
        return fitting[0]
    doubtful = next((cell for cell in cells if "," in cell), cells[0])
    raise LabelError(
        f"the mark in {quote(doubtful)} may set off decimals or thousands; use one decimal mark "
        "throughout, and name it with --labels decimal=comma or decimal=point",
        next(row.line for row in labels if row.cell(column) == doubtful),
    )
