"""Tables with years across the top, with seasons for years, or with days."""

from __future__ import annotations

import re
from dataclasses import replace

from jaxrr.errors import InputError
from jaxrr.inputs.daily.dated import day_columns
from jaxrr.tables.findings import Findings, Reading
from jaxrr.tables.grid import Cell, Grid, ReadOptions, as_text, simplify
from jaxrr.tables.keys import Key, date_key, parse_year
from jaxrr.tables.layout import cell_at
from jaxrr.tables.numbers import is_missing, is_number
from jaxrr.tables.reader import Column, Table
from jaxrr.tables.table import Sources

_SEASON = re.compile(r"(\d{4}) ?[-–/] ?(\d{4}|\d\d)")
_FEWEST_YEAR_COLUMNS = 4
_ROWS_SEARCHED = 20
_FEWEST_DAYS = 3  # in a year, on average, for a table to be of daily counts


def years_across(grid: Grid, options: ReadOptions, findings: Findings) -> Table | None:
    """A table with a column for each year as one with a row for each cell; None if it has none."""
    numbers = list(grid.rows)
    for at, number in enumerate(numbers[:_ROWS_SEARCHED]):
        years = {i: year for i, c in enumerate(grid.rows[number]) if (year := _year_in(c))}
        if len(years) >= _FEWEST_YEAR_COLUMNS and list(years.values()) in (
            sorted(set(years.values()), reverse=falling) for falling in (False, True)
        ):
            body = [grid.rows[n] for n in numbers[at + 1 :]]
            break
    else:
        return None
    labelled = {
        position: sum(cell_at(row, position) != "" and not is_number(row[position]) for row in body)
        for position in range(len(grid.rows[number]))
        if position not in years
    }
    if not any(labelled.values()):
        return None
    position = max(labelled, key=labelled.__getitem__)
    header = list(grid.rows[number])
    header[position] = name = as_text(header[position]) or "name"
    key = Key("name", (name,), lambda cell: cell != "", is_free_text=True)
    wide = Table(replace(grid, rows=grid.rows | {number: header}), key, options, findings)
    refuse_daily_counts(wide, n_years=1)
    by_year = [column for column in wide.columns if column.position in years]
    labels = [wide.key_column, *(c for c in wide.columns if c.position not in years)]
    cells = [(row, column) for row in range(len(wide)) for column in by_year]
    sources: dict[Column, Sources] = {Column(min(years), "value"): list(cells)}
    sources |= {
        label: [(row, label) for row, _ in cells]
        for label in labels
        if not has_numbers(wide, label)
    }
    findings.readings.append(Reading("layout", "a column for each year"))
    keys = [float(years[column.position]) for _, column in cells]
    return wide.rearranged(Column(-1, "year"), keys, [row for row, _ in cells], sources)


def seasons_as_years(grid: Grid) -> Grid | None:
    """A grid whose winter seasons, such as 1990/91, go by their first year. None if it has none."""

    def first_year(cell: Cell) -> Cell:
        season = _SEASON.fullmatch(as_text(cell))
        return season[1] if season and (int(season[2]) - int(season[1])) % 100 == 1 else cell

    rows = {number: list(map(first_year, row)) for number, row in grid.rows.items()}
    changed = sum(a != b for n in rows for a, b in zip(rows[n], grid.rows[n], strict=True))
    if changed < _FEWEST_YEAR_COLUMNS:
        return None
    notice = f"{grid.place}: a season of two years goes by the first."
    return replace(grid, rows=rows, notices=(*grid.notices, notice))


def _year_in(cell: Cell) -> int | None:
    """R puts an X before a header that begins with a digit."""
    return parse_year(cell.lstrip("XxYy") if isinstance(cell, str) else cell)


def has_numbers(table: Table, column: Column) -> bool:
    filled = [cell for cell in set(table.cells(column)) if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def refuse_daily_counts(table: Table, n_years: int) -> None:
    """Many dates to each year call for the command that totals them."""
    key = date_key()
    for column in day_columns(table)[-1:] if len(table) >= _FEWEST_DAYS * n_years else ():
        if len(set(table.cells(column))) > _FEWEST_DAYS:
            raise daily_counts_error(table.place(column=column))
    for column in (table.key_column, *table.columns):
        if column.is_named(*key.names) or simplify(column.header).endswith(key.endings):
            days = {cell for cell in table.cells(column) if key.accepts(cell)}
            if len(days) > _FEWEST_DAYS and len(table) >= _FEWEST_DAYS * n_years:
                raise daily_counts_error(table.place(column=column))


def daily_counts_error(place: str) -> InputError:
    return InputError(
        f"{place}: these are counts by day. Total each season with `jaxrr sonar FILE --out DIR`, "
        "then give this command DIR/escapement.csv."
    )
