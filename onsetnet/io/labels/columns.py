"""Finding a table's header, and its column of times."""

import itertools
import re
from collections.abc import Sequence

from onsetnet.io.labels.cells import (
    is_mistyped_time,
    is_time,
    is_whole,
    names_times,
    names_unit,
    parse_time,
    stated_unit,
)
from onsetnet.io.labels.problems import LabelError, listing, quote
from onsetnet.io.labels.rows import TOP_ROWS, Row, spread
from onsetnet.io.labels.tiers import find_named


def has_time(row: Row) -> bool:
    """Whether the row could be a label."""
    return not row.is_comment and any(map(is_time, row.cells))


def find_header(rows: list[Row], separator: str, wanted: str | None) -> Row | None:
    """The row that names the column of times. Titles and export details may come before it."""
    width = next((len(row.cells) for row in reversed(rows[-TOP_ROWS:]) if has_time(row)), None)
    header = None
    for row in rows[:TOP_ROWS]:
        # pandas heads unnamed columns with their numbers, after its index.
        if row.cells[:2] == ["", "0"] and rows[-1].cell(0).isdecimal():
            return row
        if not row.is_comment and is_mistyped_time(row.cells[0]) and _is_like_last(row, rows):
            break
        if has_time(row):
            if header is not None or is_time(row.cells[0]):
                break
            continue
        cells = row.cells
        if separator == " ":
            joined = " ".join(cells)
            cells = [joined] if width == 1 else re.split(r" (?![(\[])", joined)
            if width and len(cells) > width:
                continue
        if len(cells) == 1 and (width or 1) > 1:
            continue
        named = wanted is not None and not wanted.isdecimal() and find_named(cells, wanted)
        if named or any(map(names_times, cells)) or (not header and any(map(stated_unit, cells))):
            header = Row(row.line, cells)
    return header


def _is_like_last(row: Row, rows: list[Row]) -> bool:
    """A label's text, such as ``s`` or ``onset``, can look like a heading, but it recurs."""
    return row.cells[1:] == rows[-1].cells[1:]


def find_headings(rows: list[Row], first: Row) -> Row | None:
    """The row above the ``first`` label, if it has a name for each column."""
    above = [row for row in rows[:TOP_ROWS] if row.line < first.line]
    return next((row for row in reversed(above) if len(row.cells) >= len(first.cells)), None)


def numeric_columns(rows: Sequence[Row]) -> list[int]:
    """The columns in which most of the rows have a time."""
    sample = spread(rows)
    columns = range(max((len(row.cells) for row in sample), default=0))
    return [c for c in columns if 2 * sum(is_time(row.cell(c)) for row in sample) > len(sample)]


def choose_column(
    header: Row | None, rows: list[Row], wanted: str | None, headings: Row | None = None
) -> int:
    """The column of times in ``rows``, which all have a time somewhere.

    In doubt it asks, and lists the ``headings`` if none of them made a ``header``.
    """
    shown = header or headings or rows[0]
    if wanted is not None:
        width = max(len(row.cells) for row in [shown, *spread(rows)])
        found = find_named([header.cell(c) if header else "" for c in range(width)], wanted)
        cause = f"has {'more than one' if found else 'no'} column {quote(wanted)}"
    else:
        found = _by_heading(header, rows) if header else []
        found = found or _by_content(rows)
        cause = "cannot tell which column holds the times"
    if len(found) != 1:
        raise LabelError(
            f"{cause}; choose with --labels column=NAME or NUMBER from {listing(shown.cells)}",
            shown.line,
        )
    return found[0]


def _by_heading(header: Row, rows: list[Row]) -> list[int]:
    numeric = numeric_columns(rows)
    named = [column for column, heading in enumerate(header.cells) if names_times(heading)]
    if not named:
        named = [c for c in numeric if names_unit(header.cell(c)) or stated_unit(header.cell(c))]
    # Of several, "onset" may only count the rows, and "sample" repeat the seconds.
    for is_likelier in (
        lambda column: column in numeric,
        lambda column: stated_unit(header.cell(column)) in (None, "seconds"),
        lambda column: not _all_whole(rows, column),
    ):
        named = list(filter(is_likelier, named)) or named
    # More cells than headings: decimal commas may have split the times.
    is_wider = len(rows[-1].cells) > len(header.cells)
    if named and is_wider and named[0] + 1 in numeric and _all_whole(rows, named[0]):
        return [*named, named[0] + 1]
    return named


def _by_content(rows: list[Row]) -> list[int]:
    """The first column of numbers, and any that looks more like times than it does."""
    numeric = numeric_columns(rows)
    if not numeric:
        return [0]
    rising = [c for c in numeric if not _all_whole(rows, c) and _is_rising(rows, c)]
    if len(rows) > 2 and rising and counts_rows(rows, numeric[0]):
        numeric = numeric[1:]
    first, *others = numeric
    if len(rows) == 1 and _is_a_list(rows[0]):
        return numeric
    # Such as bars and beats, or time code: the times are there, in a form that is not read.
    if any(re.fullmatch(r"\d+([.:]\d+){2,}", cell) for cell in rows[-1].cells[:first]):
        return [0, first]
    if _all_whole(rows, first):
        return numeric
    return [first] if first in rising else [first, *(c for c in others if c in rising)]


def _all_whole(rows: list[Row], column: int) -> bool:
    cells = (row.cell(column) for row in spread(rows))
    return all(is_whole(cell) for cell in cells if is_time(cell))


def time_values(cells: Sequence[str]) -> list[float]:
    """The cells that are times, each with the decimal mark that it seems to have."""
    values = (parse_time(cell, "comma" if "," in cell else "point") for cell in cells)
    return [value for value in values if value is not None]


def _is_rising(rows: list[Row], column: int) -> bool:
    values = time_values([row.cell(column) for row in spread(rows)])
    return values == sorted(values) and (len(values) == 1 or values[:1] < values[-1:])


def counts_rows(rows: list[Row], column: int, firsts: Sequence[int] = (0, 1)) -> bool:
    """Whether the column numbers the rows, from one of ``firsts``."""
    cells = [row.cell(column) for row in rows[:TOP_ROWS]]
    return any(cells == [str(n + first) for n in range(len(cells))] for first in firsts)


def _is_a_list(row: Row) -> bool:
    """Whether a lone row may be many times side by side, rather than one label."""
    values = time_values(row.cells)
    rising = all(a < b for a, b in itertools.pairwise(values))
    numbered_region = len(values) == 3 and is_whole(row.cells[2])
    return len(values) == len(row.cells) > 2 and rising and not numbered_region
