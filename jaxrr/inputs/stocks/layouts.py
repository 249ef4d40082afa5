"""Tables that are not a row a year and a column a quantity, rearranged so that they are."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import plain_age
from jaxrr.inputs.headers import Match, meaning
from jaxrr.inputs.stocks.by_row import Stock
from jaxrr.tables.findings import Findings, Reading, quoted
from jaxrr.tables.grid import Cell, Grid, ReadOptions, as_text, simplify
from jaxrr.tables.keys import Key, date_key, parse_year
from jaxrr.tables.layout import cell_at
from jaxrr.tables.numbers import is_missing, is_number
from jaxrr.tables.reader import Column, Table
from jaxrr.tables.table import Sources

_COUNTS = ("escapement", "harvest", "run", "recruits", "return")
_VALUE_NAMES = ("value", "data value", "estimate", "count", "number", "n", "fish", "abundance")
_AGE_NAMES = ("age", "total age", "age class", "european age", "age at return", "return age")
_AGE_LABEL = re.compile(r"\D*(\d{1,2}(?:[.,_]\d)?)\+?")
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
        if not _has_numbers(wide, label)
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


def _has_numbers(table: Table, column: Column) -> bool:
    filled = [cell for cell in set(table.cells(column)) if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def refuse_daily_counts(table: Table, n_years: int) -> None:
    """Many dates to each year call for the command that totals them."""
    key = date_key()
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


def long_column(table: Table, named: Collection[str]) -> Column | None:
    """The column that says what each row's figure is: its quantity or its age.

    `named` are the headers that the user has given roles.
    """
    free = [column for column in table.columns if not column.is_named(*named)]
    if (value := _value_column(table)) in free:
        for column in free:
            if column != value and _names_quantities(table, column):
                return column
    for column in (column for column in free if column.is_named(*_AGE_NAMES)):
        ages = {plain_age(as_text(cell)) for cell in table.cells(column) if not is_missing(cell)}
        pairs = set(zip(table.cells(table.key_column), table.cells(column), strict=True))
        repeats = len(pairs) > len({year for year, _ in pairs})
        if repeats and all(map(_AGE_LABEL.fullmatch, ages)):
            return column
    return None


def _value_column(table: Table) -> Column | None:
    """The one column of figures, in a table whose headers name no count."""
    figures = [c for c in table.columns if c.header and _has_numbers(table, c)]
    if any(meaning(column.header).quantity in _COUNTS for column in figures):
        return None
    figures = [column for column in figures if column.is_named(*_VALUE_NAMES)] or figures
    return figures[0] if len(figures) == 1 else None


def _names_quantities(table: Table, column: Column) -> bool:
    labels = {cell for cell in set(table.cells(column)) if isinstance(cell, str)}
    said = [meaning(label) for label in labels if len(label) > 1 or {"S", "R"} <= labels]
    return any(each.quantity in _COUNTS and each.match < Match.OWNED for each in said)


def spread(stock: Stock, by: Column) -> Stock:
    """One stock's long rows as a row a year, with a column for each label in `by`."""
    table = stock.part()
    years = [parse_year(cell) or 0 for cell in table.cells(table.key_column)]
    labels = list(map(plain_age, table.texts(by)))
    rows: dict[int, dict[str, int]] = defaultdict(dict)
    for row, (year, label) in enumerate(zip(years, labels, strict=True)):
        if (first := rows[year].setdefault(label.casefold(), row)) != row:
            where = f"{quoted(label)} of {year} is also in row {table.row_numbers[first]}"
            advice = (
                "If they are of different stocks, name the column that tells them apart with "
                "--column stock=HEADER; if they are parts of one figure, add them."
            )
            table.findings.cell_problem(
                table.place(row, by), f"{where}. {advice}", once_for=table.place()
            )
    spellings = {label.casefold(): label for label in labels if label}
    is_age = by.is_named(*_AGE_NAMES)
    sources: dict[Column, Sources] = {}
    for column in (column for column in table.columns if column != by):
        given = _one_a_year(table, column, [list(each.values()) for each in rows.values()])
        is_spread = given is None if is_age else column == _value_column(stock.table)
        if is_spread and _has_numbers(table, column):
            for row, cell in enumerate(table.cells(column)):
                if is_number(cell) and not labels[row]:
                    table.problem(row, by, f"say what the figure in {column.title} is of.")
            for key, label in spellings.items():
                header = f"{column.header} age {_age_in(label)}" if is_age else label
                sources[Column(column.position, header, column.unit)] = [
                    (each[key], column) if key in each else None for each in rows.values()
                ]
        elif given is not None:
            sources[column] = given
    firsts = [min(each.values()) for each in rows.values()]
    wide = table.rearranged(table.key_column, list(map(float, rows)), firsts, sources)
    wide.findings.readings.append(Reading("layout", f"a row for each year and {by.title}"))
    return replace(stock, table=wide, rows=range(len(wide)), label_columns=(), readings=())


def _age_in(label: str) -> str:
    match = _AGE_LABEL.fullmatch(label)
    return match[1] if match else label


def _one_a_year(table: Table, column: Column, years: Sequence[list[int]]) -> Sources | None:
    """Each year's one value of a column; None if some year has several."""
    cells = table.cells(column)
    sources: list[tuple[int, Column] | None] = []
    for rows in years:
        given = {cells[row]: row for row in rows if not is_missing(cells[row])}
        if len(given) > 1:
            return None
        sources.append((given.popitem()[1], column) if given else None)
    return sources
