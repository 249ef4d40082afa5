"""A table with a row for each day: its dates, and the season that each belongs to."""

from __future__ import annotations

import datetime
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs import plain
from jaxrr.salmon.seasons import season_of
from jaxrr.tables.keys import parse_year
from jaxrr.tables.reader import Column, ReadOptions, Table, date_key, year_key

HOUR_NAMES = ("hour", "time", "hr")
YEAR_NAMES = ("year", "yr", "run year", "return year", "sample year", "season")
_DAY_OF_YEAR = ("julian", "julian day", "julian date", "jday", "doy", "yday", "day of year")
_SHORT_BANKS = {"r": "right", "rb": "right", "l": "left", "lb": "left"}


def open_dated(source: str | Path, options: ReadOptions | None, header: str | None = None) -> Table:
    """A table by date; or by year, with a day of the year or a month and a day beside it."""
    try:
        return plain.open_table(source, date_key(*filter(None, [header])), options)
    except InputError as no_dates:
        try:
            table = plain.open_table(source, year_key(*YEAR_NAMES), options)
        except InputError:
            raise no_dates from None
        if header or not _day_columns(table):
            raise no_dates from None
        return table


def _day_columns(table: Table) -> list[Column]:
    return day_columns(table) if table.key_column.is_named(*YEAR_NAMES) else []


def day_columns(table: Table) -> list[Column]:
    """A day of the year, or a month and a day."""
    if day_of_year := table.find(*_DAY_OF_YEAR):
        return [day_of_year]
    month, day = table.find("month", "mon", "mo"), table.find("day", "dom")
    return [month, day] if month and day else []


def year_column(table: Table) -> Column | None:
    named = [c for c in (table.key_column, *table.columns) if c.is_named(*YEAR_NAMES)]
    return next((c for c in named if any(map(parse_year, table.cells(c)))), None)


def date_columns(table: Table) -> list[Column]:
    """Every column that helps to say which day a row is of."""
    found = [table.key_column, *_day_columns(table), *filter(None, [year_column(table)])]
    return list(dict.fromkeys(found))


def read_dates(table: Table, year: int | None) -> pd.DataFrame:
    """date, and its season's year. A column of years, or else `year`, completes dates with none."""
    table.took("date", *date_columns(table))
    column = year_column(table)
    stated = [parse_year(cell) for cell in (table.cells(column) if column else [""] * len(table))]
    if parts := _day_columns(table):
        dates = _from_parts(table, stated, parts)
    else:
        dates = table.dates(year=[each or year for each in stated])
    for row, (date, season) in enumerate(zip(dates, stated, strict=True)):
        if column and date and season and not _may_be_of(date, season):
            table.problem(row, column, f"this says {season}, but the date is {date}.")
    table.findings.raise_problems()
    frame = plain.by_file_row(table, {"date": dates})
    if None not in stated:
        return frame.assign(year=stated)
    return frame.assign(year=season_of(pd.to_datetime(frame["date"])))


def _may_be_of(date: datetime.date, season: int) -> bool:
    """A winter run is named after either of its two years."""
    return season in (date.year, date.year + (1 if date.month > 8 else -1 if date.month < 6 else 0))


def _from_parts(
    table: Table, years: list[int | None], parts: list[Column]
) -> list[datetime.date | None]:
    dates: list[datetime.date | None] = []
    for row, (year, *numbers) in enumerate(zip(years, *map(table.numbers, parts), strict=True)):
        form = "%Y %j" if len(parts) == 1 else "%Y %m %d"
        try:
            text = " ".join(f"{number:g}" for number in (year, *numbers))
            dates.append(datetime.datetime.strptime(text, form).date())
        except ValueError:
            table.problem(row, parts[-1], f"{year} has no such day.")
            dates.append(None)
    return dates


def read_banks(table: Table) -> dict[str, object]:
    """The column `bank`, if the table has one."""
    if not (bank := table.find("bank", "side")):
        return {}
    table.took("bank", bank)
    names = [text.removesuffix(" bank") for text in labels(table, bank)]
    plain.refuse_cells(table, bank, np.array(names) == "", "name the bank.")
    return {"bank": [_SHORT_BANKS.get(name, name) for name in names]}


def labels(table: Table, column: Column) -> list[str]:
    texts = (unicodedata.normalize("NFKC", text) for text in table.texts(column))
    return [text.casefold().rstrip(".") for text in texts]
