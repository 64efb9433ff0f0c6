"""Tables in which a row is not one label: frames with a flag, views of a selection, or lists."""

import itertools
import re

import numpy as np

from onsetnet.io.labels.cells import is_time, names_times, names_unit, words
from onsetnet.io.labels.columns import counts_rows, time_values
from onsetnet.io.labels.problems import LabelError, quote
from onsetnet.io.labels.rows import TOP_ROWS, Row
from onsetnet.io.labels.tiers import find_named

_YES = re.compile(r"(?i)1(?:[.,]0*+(?:e\+00)?)?|true|yes|[tyx]")
_NO = re.compile(r"(?i)0(?:[.,]0*+(?:e\+00)?)?|false|no|[fn-]|")
# Frames come at least this often, in seconds. Evenly spaced notes seldom do.
_LONGEST_FRAME = 0.101


def is_set(row: Row, column: int) -> bool:
    """Whether the row's flag says that it is an onset."""
    return _YES.fullmatch(row.cell(column)) is not None


def _is_flag(cell: str) -> bool:
    return bool(_YES.fullmatch(cell) or _NO.fullmatch(cell))


def _holds_flags(rows: list[Row], column: int) -> bool:
    flags = all(_is_flag(row.cell(column)) for row in rows)
    return flags and any(row.cell(column) for row in rows)


def is_a_flag_for_each_row(rows: list[Row], column: int) -> bool:
    """Whether a column of 0 and 1 cannot be times, as those of two chords could."""
    if not _holds_flags(rows, column):
        return False
    flags = [is_set(row, column) for row in rows]
    return len(flags) > 12 or (len(flags) > 2 and flags != sorted(flags))


def find_flag_column(header: Row | None, rows: list[Row]) -> int | None:
    """The column, headed ``onset`` or ``is_onset``, that says which rows are onsets."""
    headings = header.cells if header else []
    timing = {c for c, name in enumerate(headings) if names_times(name) or names_unit(name)}
    for column, heading in enumerate(headings):
        named = set(words(heading)) - {"is", "has", "flag", "label", "target", "note"}
        if named not in ({"onset"}, {"onsets"}):
            continue
        if timing - {column}:
            _check_flags(rows, column)
        if _holds_flags(rows, column) and (
            timing - {column} or is_a_flag_for_each_row(rows, column)
        ):
            return column
    return None


def _check_flags(rows: list[Row], column: int) -> None:
    """An ``onset`` column beside the times must be all flags, or plainly something else."""
    if len(rows) <= 2 and counts_rows(rows, column, [0]):
        raise LabelError(
            "the onset column may number the rows, or say which of them are onsets; "
            "rename it, or keep only the rows of onsets",
            rows[0].line,
        )
    strays = [row for row in rows if not _is_flag(row.cell(column))]
    flags = sum(1 for row in rows if row.cell(column)) - len(strays)
    if strays and flags > max(2, len(strays)):
        cause = f"{quote(strays[0].cell(column))} is not 0 or 1, as the rest of its column is"
        raise LabelError(cause, strays[0].line)


def check_not_frames(rows: list[Row], column: int, times: list[float]) -> None:
    """Refuse close, even times beside a column of 0 and 1 whose heading does not explain it."""
    steps = np.diff(times)
    if len(steps) < 3 or not 0 < steps.max() < min(_LONGEST_FRAME, 1.25 * steps.min()):
        return
    for other in range(len(rows[0].cells)):
        if (
            other != column
            and _holds_flags(rows, other)
            and not all(is_set(r, other) for r in rows)
        ):
            raise LabelError(
                f"the rows look like frames, and column {other + 1} like a mark on the onsets; "
                f"head that column 'onset', or take every row with --labels column={column + 1}",
                rows[0].line,
            )


def without_repeated_views(header: Row | None, rows: list[Row], column: int) -> list[Row]:
    """Raven lists a selection once for each view and channel that shows it."""
    if header is None or not (found := find_named(header.cells, "selection")):
        return rows
    return list({(row.cell(found[0]), row.cell(column)): row for row in rows}.values())


def check_one_time_a_row(header: Row | None, rows: list[Row]) -> None:
    """Refuse rows that read as a list of times. Two in every row are a start and an end."""
    rows = rows[:TOP_ROWS]
    widest = max(rows, key=lambda row: len(row.cells))
    if header is not None and len(header.cells) >= len(widest.cells):
        return
    lists = [listed_cells(row) for row in rows]
    if not all(is_time(cell) for cells in lists for cell in cells):
        return
    values = [time_values(cells) for cells in lists]
    most, ragged = max(map(len, values)), len(set(map(len, values))) > 1
    numbered = any(counts_rows(rows, column) for column in range(len(widest.cells)))
    if most < 2 or numbered or not all(a < b for row in values for a, b in itertools.pairwise(row)):
        return
    in_order = (joined := list(itertools.chain(*values))) == sorted(joined)
    # Out of order it takes more: a note's start, end, pitch and velocity may rise by chance.
    signs = most + 2 * in_order + 2 * ragged
    if signs >= 5:
        raise LabelError(
            "this line may hold several onsets, or one onset and other values; "
            "say which with --labels column=all or --labels column=NUMBER",
            widest.line,
        )


def listed_cells(row: Row) -> list[str]:
    """The cells of a row that lists times, less a name before them."""
    named = len(row.cells) > 1 and not re.search(r"\d[.,:]|[.,:]\d|^\d+$", row.cells[0])
    return [cell for cell in row.cells[named:] if cell]
