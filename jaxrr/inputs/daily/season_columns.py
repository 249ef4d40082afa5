"""Daily counts with a row for each day of the year and a column for each season."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs import plain
from jaxrr.inputs.daily import dated
from jaxrr.inputs.daily.counts import COUNT_NAMES, COUNT_WORDS, net_counts
from jaxrr.inputs.headers import words
from jaxrr.salmon.seasons import first_month
from jaxrr.tables.findings import spans
from jaxrr.tables.keys import parse_year
from jaxrr.tables.reader import Column, Table

_HEADER_ROWS = 3
_NOT_DAILY = frozenset(
    {"cum", "cumul", "cumulative", "%", "percent", "prop", "proportion", "se", "sd"}
)


def season_columns(table: Table) -> dict[int, Column]:
    """The columns headed by a year: 2021, X2021 or 2021 count."""
    found: dict[int, Column] = {}
    for column in table.columns:
        said = [w for w in words(column.header) if w not in (*COUNT_WORDS, "x", "y", "yr", "year")]
        year = parse_year(column.header) or (parse_year(said[0]) if len(said) == 1 else None)
        if year and found.setdefault(year, column) != column:
            table.findings.problem(table.place(column=column), f"{year} has two columns.")
    return {} if len(found) == 1 and table.find(*COUNT_NAMES) else found or _under_years(table)


def _under_years(table: Table) -> dict[int, Column]:
    """The daily column of each year, where a row above the header gives each year several."""
    for number in range(table.header_row - 1, table.header_row - 1 - _HEADER_ROWS, -1):
        row = table.grid.rows.get(number, [])
        starts = {at: year for at, cell in enumerate(row) if (year := parse_year(cell))}
        if len(set(starts.values())) == len(starts) > 1:
            break
    else:
        return {}
    found = {}
    width = max(later - earlier for earlier, later in pairwise(starts))
    for start, stop in pairwise([*starts, max(starts) + width]):
        group = [
            column
            for column in table.columns
            if start <= column.position < stop and _NOT_DAILY.isdisjoint(words(column.header))
        ]
        daily = [column for column in group if not COUNT_WORDS.isdisjoint(words(column.header))]
        if len(daily := daily or group) != 1:
            raise InputError(
                f"{table.grid.place}, row {number}: {starts[start]} has {len(daily)} columns that "
                "may be its daily counts. Leave it one."
            )
        found[starts[start]] = daily[0]
    return found


def by_season_column(table: Table, by_year: dict[int, Column], only: int | None) -> pd.DataFrame:
    if only is not None:
        if only not in by_year:
            raise no_such_season(table, only, list(by_year))
        table.columns = [c for c in table.columns if c not in by_year.values()]
        by_year = {only: by_year[only]}
    table.took("date", table.key_column)
    table.took("daily counts, a column a year", *by_year.values(), evidence=spans(by_year))
    days, banks = table.dates(year=2000), dated.read_banks(table)  # a leap year has every day
    table.findings.raise_problems()
    keys = plain.by_file_row(table, {"day": [f"{day:%d %B}" for day in days], **banks})
    table.refuse_repeats(keys.agg(" ".join, axis=1))
    opens = first_month(day.month for day in days if day)
    seasons = []
    for year, column in by_year.items():
        passage = net_counts(table, column)
        dates = [day and _in_year(day, year + (day.month < opens)) for day in days]
        no_such_day = pd.isna(np.array(dates)) & (np.nan_to_num(passage) != 0)
        plain.refuse_cells(table, column, no_such_day, f"{year} had no 29 February.")
        seasons.append(keys.assign(year=year, date=dates, passage=passage).dropna(subset="date"))
    return pd.concat(seasons).drop(columns="day")


def _in_year(day: datetime.date, year: int) -> datetime.date | None:
    try:
        return day.replace(year=year)
    except ValueError:
        return None


def no_such_season(table: Table, year: int, years: Sequence[int]) -> InputError:
    return InputError(
        f"{table.place()}: {year} has no counts. The seasons are {spans(set(years))}."
    )
