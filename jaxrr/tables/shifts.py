"""In a text file, a separator too many or too few moves values into the wrong columns."""

from __future__ import annotations

import re

from jaxrr.tables.findings import Findings, spans
from jaxrr.tables.grid import Cell, Grid, as_text
from jaxrr.tables.layout import Column, cell_at
from jaxrr.tables.numbers import is_number

_QUOTE_ADVICE = "a number such as 12,345 needs quotation marks in a CSV file."
_SPLIT_NUMBER = re.compile(r"(^|,)\d{1,3},\d{3}(\.\d+)?(,|$)")


def check_widths(grid: Grid, header_row: int, rows: list[int], findings: Findings) -> None:
    if grid.separator is None or not rows:
        return
    header = max((grid.rows[n] for n in range(header_row, rows[0]) if n in grid.rows), key=len)
    last_named = max(i for i, cell in enumerate(header) if cell != "")
    even = len({len(grid.rows[number]) for number in rows}) == 1
    short = []
    for number in rows:
        row = grid.rows[number]
        split_number = grid.separator == "," and not even and _may_hold_split_number(row)
        too_long = any(row[len(header) :]) or (len(row) > len(header) and split_number)
        if too_long or (grid.separator == " " and len(row) < len(header)):
            findings.problem(
                f"{grid.place}, row {number}",
                f"{len(row)} cells under a header of {len(header)}. Look for a separator too "
                f"many or too few; {_QUOTE_ADVICE}",
                row=number,
            )
        elif len(row) <= last_named:
            short.append(number)
    if short:
        findings.notice(
            f"{grid.place}: fewer cells than the header in row {spans(short)}. The last columns "
            "are taken as blank."
        )


def check_spills(grid: Grid, columns: list[Column], rows: list[int], findings: Findings) -> None:
    """Find the end of a number like 12,345 in a column of notes, where the widths still agree."""
    if grid.separator != ",":
        return
    for column in columns[1:]:
        if column.header and not column.is_named("note", "notes", "comment", "comments", "remarks"):
            continue
        at = column.position
        filled = [number for number in rows if is_number(cell_at(grid.rows[number], at))]
        if all(_may_hold_split_number(grid.rows[number][at - 1 : at + 1]) for number in filled):
            for number in filled:
                findings.problem(
                    f"{grid.place}, row {number}",
                    f"a number looks split in two; {_QUOTE_ADVICE}",
                    row=number,
                )


def _may_hold_split_number(cells: list[Cell]) -> bool:
    return _SPLIT_NUMBER.search(",".join(map(as_text, cells))) is not None
