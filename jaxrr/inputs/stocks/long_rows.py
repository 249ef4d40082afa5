"""Tables with a row for each year and quantity, or each year and age, as a row a year."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from jaxrr.inputs.age_columns import FRESHWATER_AGE_NAMES, OCEAN_AGE_NAMES, plain_age
from jaxrr.inputs.flags import is_flag, marks_out
from jaxrr.inputs.headers import Match, meaning, words
from jaxrr.inputs.stocks.by_row import Stock
from jaxrr.inputs.stocks.layouts import has_numbers
from jaxrr.tables.findings import Reading, quoted
from jaxrr.tables.grid import as_text
from jaxrr.tables.keys import BROOD_YEAR_NAMES, parse_year
from jaxrr.tables.numbers import is_missing, is_number
from jaxrr.tables.reader import Column, Table
from jaxrr.tables.table import Sources

_COUNTS = ("escapement", "harvest", "run", "recruits", "return")
_VALUE_NAMES = ("value", "data value", "estimate", "count", "number", "n", "fish", "abundance")
_AGE_NAMES = ("age", "total age", "age class", "european age", "age at return", "return age")
_AGE_LABEL = re.compile(r"\D*(\d{1,2}(?:[.,_]\d)?)\+?")


def long_columns(table: Table, named: Collection[str]) -> list[Column]:
    """What says what each row's figure is: a column of quantities, or one or two of ages.

    `named` are the headers that the user has given roles.
    """
    free = [column for column in table.columns if not column.is_named(*named)]
    if (value := _value_column(table)) in free:
        for column in free:
            if column != value and _names_quantities(table, column):
                return [column]
    ages = [column for column in free if column.is_named(*_AGE_NAMES)]
    for by in filter(None, [_age_in_two(table, free, ages), *([age] for age in ages)]):
        labels = _labels(table, by)
        pairs = set(zip(table.cells(table.key_column), labels, strict=True))
        repeats = len(pairs) > len({year for year, _ in pairs})
        if repeats and all(map(_AGE_LABEL.fullmatch, set(labels) - {""})):
            return by
    return []


def _age_in_two(table: Table, free: list[Column], totals: list[Column]) -> list[Column]:
    """The columns of freshwater and of ocean age, unless a total age says they are not European."""
    names = (FRESHWATER_AGE_NAMES, OCEAN_AGE_NAMES)
    pair = [column for each in names for column in free if column.is_named(*each)]
    if len(pair) != 2 or not pair[0].is_named(*names[0]) or not pair[1].is_named(*names[1]):
        return []
    implied = table.peek(pair[0]) + table.peek(pair[1]) + 1
    return [] if any((abs(table.peek(each) - implied) > 0).any() for each in totals) else pair


def _labels(table: Table, by: Sequence[Column]) -> list[str]:
    """Each row's quantity or age; blank if any part of it is."""
    rows = zip(*map(table.cells, by), strict=True)
    return [
        "" if any(map(is_missing, cells)) else plain_age(".".join(map(as_text, cells)))
        for cells in rows
    ]


def _value_column(table: Table) -> Column | None:
    """The one column of figures, in a table whose headers name no count."""
    figures = [c for c in table.columns if c.header and has_numbers(table, c)]
    if any(meaning(column.header).quantity in _COUNTS for column in figures):
        return None
    figures = [column for column in figures if column.is_named(*_VALUE_NAMES)] or figures
    return figures[0] if len(figures) == 1 else None


def _names_quantities(table: Table, column: Column) -> bool:
    labels = {cell for cell in set(table.cells(column)) if isinstance(cell, str)}
    said = [meaning(label) for label in labels if len(label) > 1 or {"S", "R"} <= labels]
    return any(each.quantity in _COUNTS and each.match < Match.OWNED for each in said)


def spread(stock: Stock, by: Sequence[Column]) -> Stock:
    """One stock's long rows as a row a year, with a column for each label in `by`."""
    table = stock.part()
    labels = _labels(table, by)
    rows = _rows_by_label(table, labels, by[0])
    years = {year: list(each.values()) for year, each in rows.items()}
    is_age = len(by) > 1 or by[0].is_named(*_AGE_NAMES)
    columns = [c for c in table.columns if c not in by and not (is_age and c.is_named(*_AGE_NAMES))]
    borrowed: dict[Column, dict[int, int]] = {}
    if is_age and (other := _other_year(table, years.values())):
        columns, borrowed = _of_the_other_year(table, other, columns, years.values())
    firsts = {year: row for each in borrowed.values() for year, row in each.items()}
    firsts |= {year: each[0] for year, each in years.items()}
    spellings = {label.casefold(): label for label in labels if label}
    sources: dict[Column, Sources] = {}
    for column in columns:
        given = borrowed.get(column) or _one_a_year(table, column, years)
        is_spread = given is None if is_age else column == _value_column(stock.table)
        if is_spread and has_numbers(table, column):
            for row, cell in enumerate(table.cells(column)):
                if is_number(cell) and not labels[row]:
                    table.problem(row, by[0], f"say what the figure in {column.title} is of.")
            for key, label in spellings.items():
                header = f"{column.header} age {_age_in(label)}" if is_age else label
                at = {year: each[key] for year, each in rows.items() if key in each}
                sources[Column(column.position, header, column.unit)] = _cells(column, at, firsts)
        elif given is not None:
            sources[column] = _cells(column, given, firsts)
    keys, cited = list(map(float, firsts)), list(firsts.values())
    wide = table.rearranged(table.key_column, keys, cited, sources)
    titles = " and ".join(column.title for column in by)
    wide.findings.readings.append(Reading("layout", f"a row for each year and {titles}"))
    return replace(stock, table=wide, rows=range(len(wide)), label_columns=(), readings=())


def _cells(column: Column, rows: dict[int, int], years: Iterable[int]) -> Sources:
    return [(rows[year], column) if year in rows else None for year in years]


def _rows_by_label(table: Table, labels: list[str], by: Column) -> dict[int, dict[str, int]]:
    years = [parse_year(cell) or 0 for cell in table.cells(table.key_column)]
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
    return rows


def _other_year(table: Table, years: Collection[list[int]]) -> Column | None:
    """The year of return beside a brood year, or the reverse: it moves with the age."""
    for column in table.columns:
        is_named = column.is_named(*BROOD_YEAR_NAMES) or {"year", "yr"} & {*words(column.header)}
        cells = table.cells(column)
        are_years = is_named and all(parse_year(cell) or is_missing(cell) for cell in cells)
        if are_years and _varies(table, column, years):
            return column
    return None


def _varies(table: Table, column: Column, years: Iterable[list[int]]) -> bool:
    cells = table.cells(column)
    return any(len({cells[r] for r in rows if not is_missing(cells[r])}) > 1 for rows in years)


def _of_the_other_year(
    table: Table, other: Column, columns: list[Column], own: Collection[list[int]]
) -> tuple[list[Column], dict[Column, dict[int, int]]]:
    """The columns to keep, and each year's row in those that have a value for each `other` year.

    A year's spawners are the same by either reckoning. A total of the other kind of year is not.
    """
    years = defaultdict(list)
    for row, cell in enumerate(table.cells(other)):
        if year := parse_year(cell):
            years[year].append(row)
    kept, borrowed = [], {}
    for column in (column for column in columns if column != other):
        cells = table.cells(column)
        is_repeated = any(sum(is_number(cells[r]) for r in rows) > 1 for rows in years.values())
        given = _one_a_year(table, column, years)
        if not (given and is_repeated and _varies(table, column, own)):
            kept.append(column)
        elif meaning(column.header, column.bare_header).quantity == "escapement":
            kept.append(column)
            borrowed[column] = given
            table.findings.notice(f"{table.place(column=column)}: this goes by {other.title}.")
        else:
            table.findings.notice(f"{table.place(column=column)}: by {other.title}; not used.")
    return kept, borrowed


def _age_in(label: str) -> str:
    match = _AGE_LABEL.fullmatch(label)
    return match[1] if match else label


def _one_a_year(table: Table, column: Column, years: dict[int, list[int]]) -> dict[int, int] | None:
    """The row with each year's one value of a column; None if some year has several."""
    cells = table.cells(column)
    found = {y: row for y, rows in years.items() for row in rows if not is_missing(cells[row])}
    marks = {cell for cell in set(cells) if marks_out(column, cell)}
    marked = {y: row for y, rows in years.items() for row in rows if cells[row] in marks}
    if marked and (is_flag(column) or not has_numbers(table, column)):
        return found | marked  # a mark on one of a year's rows is a mark on the year
    return None if _varies(table, column, years.values()) else found
