"""A weir's, a tower's or a sonar's counts, by hour or day, over one season or many."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs import dated, plain
from jaxrr.inputs.headers import SPECIES, words
from jaxrr.inputs.plain import PlainTable
from jaxrr.inputs.roles import answer, find_columns
from jaxrr.inputs.samples import read_age_samples, read_species_counts
from jaxrr.inputs.stocks import Stock, matching, several_stocks, split_stocks
from jaxrr.inputs.yearly import is_missing_code
from jaxrr.salmon.seasons import first_month
from jaxrr.tables.findings import quoted, spans
from jaxrr.tables.keys import parse_year
from jaxrr.tables.numbers import is_number, readings
from jaxrr.tables.reader import Column, ReadOptions, Table

__all__ = ["Counts", "read_age_samples", "read_sonar_counts", "read_species_counts"]

_ROLES = ("date", "count", "stock")
_COUNT = ("count", "passage", "fish")
_COUNT_WORDS = frozenset(
    {*_COUNT, *SPECIES, "counts", "daily", "net", "number", "num", "n", "no", "of", "total"}
    | {"weir", "tower", "sonar", "escapement", "esc", "estimate", "salmon", "adult", "adults"}
)
_MINUTES = ("minutes", "minutes counted", "min", "duration")
_BANKS = ("right", "left", "north", "south", "east", "west")
_CLOCK = re.compile(r"(\d{1,2})(?::[0-5]\d(?::\d\d)?|00)? ?([ap]m)?", re.IGNORECASE)
_LONGEST_RISE = 14  # days; daily counts that never fall in so many are running totals


@dataclass(frozen=True, eq=False)
class Counts(PlainTable):
    species: str | None = None  # if the table names it


def read_sonar_counts(
    source: str | Path,
    options: ReadOptions | None = None,
    *,
    year: int | None = None,
    minutes: float | None = None,
    columns: Mapping[str, str] | None = None,
    stock: str | Sequence[str] | None = None,
    cumulative: bool | None = None,
    other_seasons: bool = False,
) -> Counts:
    """year, date, bank, hour, count and minutes; or, with no hours, year, date, bank and passage.

    Banks are named in a column, or have a column each; so may seasons and species.

    Args:
        year: The season to read, unless `other_seasons`. It completes dates written without one.
        minutes: Stands in for a column of them.
        columns: The headers of `date`, `count` or `stock`.
        stock: The species or site to read, if there are several.
        cumulative: Whether the values are running totals. If they seem to be, this must be given.
    """
    chosen = dict(columns or {})
    if unknown := sorted(set(chosen) - set(_ROLES)):
        raise InputError(f"{unknown[0]} is not a role. The roles are {', '.join(_ROLES)}.")
    whole = dated.open_dated(source, options, chosen.get("date"))
    found = matching(_stocks(whole, chosen), stock, whole.place())
    if len(found) > 1:
        raise several_stocks([each.name for each in found], whole.place())
    table, only = found[0].part(), None if other_seasons else year
    if by_year := {} if "count" in chosen else _season_columns(table):
        frame = _by_season_column(table, by_year, only)
    else:
        table, days = _season_rows(found[0], year, only)
        frame = _by_row(table, days, chosen.get("count"), minutes)
    if "passage" in frame and not table.findings.has_problems:
        frame = _as_daily(table, frame, cumulative)
    read = plain.finish(table, frame)
    return Counts(read.frame, read.notices, read.source, read.readings, found[0].species())


def _stocks(table: Table, chosen: Mapping[str, str]) -> list[Stock]:
    """The table's stocks by row, and by column where each species has one."""
    keys = [*dated.date_columns(table), table.find("bank", "side"), table.find(*dated.HOUR_NAMES)]
    rows = list(zip(*map(table.cells, filter(None, keys)), strict=True))
    stocks = split_stocks(table, rows, chosen.get("stock"))
    counts = _count_like(table)
    by_species = [column for column in counts if not set(SPECIES).isdisjoint(words(column.header))]
    if "count" in chosen or not by_species or table.find(*_COUNT):
        return stocks
    return [
        replace(
            each.within(column.header, "its column"),
            label_columns=(*each.label_columns, *(other for other in counts if other != column)),
        )
        for each in stocks
        for column in by_species
    ]


def _count_like(table: Table) -> list[Column]:
    return [
        column
        for column in table.columns
        if column.header
        and _COUNT_WORDS.issuperset(words(column.bare_header))
        and not column.is_percent
        and any(map(is_number, table.cells(column)))
    ]


def _season_columns(table: Table) -> dict[int, Column]:
    """The columns headed by a year: 2021, X2021 or 2021 count."""
    found: dict[int, Column] = {}
    for column in table.columns:
        said = [w for w in words(column.header) if w not in (*_COUNT_WORDS, "x", "y", "yr", "year")]
        year = parse_year(column.header) or (parse_year(said[0]) if len(said) == 1 else None)
        if year and found.setdefault(year, column) != column:
            table.findings.problem(table.place(column=column), f"{year} has two columns.")
    return {} if len(found) == 1 and table.find(*_COUNT) else found


def _by_season_column(table: Table, by_year: dict[int, Column], only: int | None) -> pd.DataFrame:
    if only is not None:
        if only not in by_year:
            raise _no_such_season(table, only, list(by_year))
        table.columns = [c for c in table.columns if c not in by_year.values()]
        by_year = {only: by_year[only]}
    table.took("date", table.key_column)
    table.took("daily counts, a column a year", *by_year.values())
    days, banks = table.dates(year=2000), dated.read_banks(table)  # a leap year has every day
    table.findings.raise_problems()
    keys = plain.by_file_row(table, {"day": [f"{day:%d %B}" for day in days], **banks})
    table.refuse_repeats(keys.agg(" ".join, axis=1))
    opens = first_month(day.month for day in days if day)
    seasons = []
    for year, column in by_year.items():
        passage = _net_counts(table, column)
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


def _no_such_season(table: Table, year: int, years: Sequence[int]) -> InputError:
    return InputError(
        f"{table.place()}: {year} has no counts. The seasons are {spans(set(years))}."
    )


def _season_rows(stock: Stock, year: int | None, only: int | None) -> tuple[Table, pd.DataFrame]:
    """The rows of the season asked for, so that the others' faults block nothing."""
    table, rows = stock.table, list(stock.rows)
    if only is not None:
        column = dated.year_column(table)
        seasons = (
            [parse_year(table.cells(column)[row]) or only for row in rows]
            if column
            else dated.read_dates(stock.part(), year)["year"].tolist()
        )
        rows = [row for row, season in zip(rows, seasons, strict=True) if season == only]
        if not rows:
            raise _no_such_season(table, only, seasons)
    table = stock.part(rows)
    return table, dated.read_dates(table, year)


def _by_row(
    table: Table, days: pd.DataFrame, header: str | None, minutes: float | None
) -> pd.DataFrame:
    keys = dated.read_banks(table)
    counts = _count_columns(table, header, "bank" in keys)
    hour, length = table.find(*dated.HOUR_NAMES), table.find(*_MINUTES)
    table.took("counts" if hour else "daily counts", *(column for _, column in counts))
    if hour is None:
        if length or minutes is not None:
            table.require("hour")
        if len(counts) == 1 and (se := table.find("se", "sd")):
            table.took("their SE", se)
            keys["variance"] = plain.read_counts(table, se) ** 2
    else:
        table.took("hour", hour)
        keys["hour"] = _hours(table, hour)
        if length is not None and minutes is None:
            table.took("minutes", length)
            keys["minutes"] = lengths = plain.read_counts(table, length)
            plain.refuse_cells(table, length, lengths > 60, "an hour has only 60 minutes.")
        elif length is None and minutes is not None:
            keys["minutes"] = minutes
        else:
            raise InputError(
                f"{table.place()}: give the minutes counted once, in a column named minutes or "
                "with --minutes."
            )
    frame = days.assign(**keys)
    table.findings.raise_problems()
    parts = [frame[name].astype(str) for name in ("date", "bank", "hour") if name in frame]
    table.refuse_repeats(" ".join(key) for key in zip(*parts, strict=True))
    name = "passage" if hour is None else "count"
    return pd.concat(frame.assign(**bank, **{name: _net_counts(table, c)}) for bank, c in counts)


def _count_columns(
    table: Table, header: str | None, has_banks: bool
) -> list[tuple[dict[str, str], Column]]:
    if header is not None:
        if not (columns := find_columns(table, header)):
            raise InputError(
                f"{table.place()}: there is no column {quoted(header)}. {table.describe_columns()}"
            )
        return [({}, columns[0] if len(columns) == 1 else table.summed(columns))]
    by_bank = [
        ({"bank": bank}, column)
        for bank in (() if has_banks else _BANKS)
        if (column := table.find(bank, f"{bank} bank"))
    ]
    likely = [*filter(None, [table.find(*_COUNT)])] or _count_like(table)
    if by_bank or len(likely) == 1:
        return by_bank or [({}, likely[0])]
    offered = (
        " or ".join(f"--column {answer('count', c)}" for c in likely) or "--column count=HEADER"
    )
    raise InputError(
        f'{table.place()}, row {table.header_row}: there is no column named "count". '
        f"{table.describe_columns()} Give {offered}."
    )


def _net_counts(table: Table, column: Column) -> np.ndarray:
    """More fish may go down than up, so a negative count is a count."""
    values = table.numbers(column)
    codes = np.array([is_missing_code(cell) for cell in table.cells(column)], dtype=bool)
    doubt = "this may be a code for no count. Leave it blank if so, or else change it by a fish."
    plain.refuse_cells(table, column, codes, doubt)
    if table.has_percent_signs(column):
        table.findings.problem(table.place(column=column), "holds percents, not fish.")
    return values


def _as_daily(table: Table, frame: pd.DataFrame, cumulative: bool | None) -> pd.DataFrame:
    """Daily counts as they are, or from running totals."""
    frame = frame.sort_values("date", kind="stable")
    keys = [name for name in ("year", "bank") if name in frame]
    if cumulative is None:
        steps = [rows.dropna().diff() for _, rows in frame.groupby(keys)["passage"]]
        rising = [
            not (each < 0).any() for each in steps if (each.fillna(0) != 0).sum() >= _LONGEST_RISE
        ]
        if 2 * sum(rising) > len(rising):
            raise InputError(
                f"{table.place()}: the counts never fall from one day to the next, so they may "
                "be running totals. Give --values cumulative or --values daily."
            )
    if not cumulative:
        return frame
    table.findings.notice(f"{table.place()}: each day's count is the rise in the running total.")
    seasons = []
    for _, rows in frame.dropna(subset="passage").groupby(keys):
        totals = rows.set_index(pd.to_datetime(rows["date"]))["passage"].asfreq("D").interpolate()
        daily = pd.DataFrame({"date": totals.index.date, "passage": np.diff(totals, prepend=0.0)})
        seasons.append(daily.assign(**rows[keys].iloc[0]))
    return pd.concat(seasons) if seasons else frame


def _hours(table: Table, column: Column) -> list[int]:
    hours = []
    for row, text in enumerate(dated.labels(table, column)):
        if len(values := set(readings(text).values())) == 1:
            text = f"{values.pop():g}"
        # Read 100 as 01:00, not as 10 with a stray 0.
        match = _CLOCK.fullmatch(text.zfill(4) if len(text) == 3 and text.isdigit() else text)
        hour = int(match[1]) if match else 24
        if match and match[2] and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (match[2].casefold() == "pm")
        if hour > 23:
            table.problem(row, column, f"{quoted(text)} is not an hour. Give 0 to 23, or 13:00.")
        hours.append(hour)
    return hours
