"""A weir's, a tower's or a sonar's counts, by hour or day, over one season or many."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs import plain
from jaxrr.inputs.daily import dated
from jaxrr.inputs.daily.counts import COUNT_NAMES, as_daily, count_like, net_counts
from jaxrr.inputs.daily.samples import read_age_samples, read_species_counts
from jaxrr.inputs.daily.season_columns import by_season_column, no_such_season, season_columns
from jaxrr.inputs.headers import SPECIES, words
from jaxrr.inputs.plain import PlainTable
from jaxrr.inputs.request import answer
from jaxrr.inputs.roles import find_columns
from jaxrr.inputs.stocks import Stock, matching, several_stocks, split_stocks
from jaxrr.tables.findings import quoted
from jaxrr.tables.keys import parse_year
from jaxrr.tables.numbers import readings
from jaxrr.tables.reader import Column, ReadOptions, Table
from jaxrr.tables.table import MOST_SLIPS

__all__ = ["Counts", "read_age_samples", "read_sonar_counts", "read_species_counts"]

_ROLES = ("date", "count", "stock")
_MINUTES = ("minutes", "minutes counted", "min", "duration")
_BANKS = ("right", "left", "north", "south", "east", "west")
_CLOCK = re.compile(r"(\d{1,2})(?::[0-5]\d(?::\d\d)?|00)? ?([ap]m)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Counts(PlainTable):
    species: str | None = None  # if the table names it
    days_of_others: frozenset[datetime.date] = frozenset()  # with rows of other species or kinds


def read_sonar_counts(
    source: str | Path,
    options: ReadOptions | None = None,
    *,
    year: int | None = None,
    minutes: float | None = None,
    columns: Mapping[str, str] | None = None,
    stock: str | Sequence[str] | None = None,
    pool: bool = False,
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
        pool: Add up all that answer to `stock`, such as a species' counted and estimated rows,
            and the rows of each day, as in a log of shifts.
        cumulative: Whether the values are running totals. If they seem to be, this must be given.
    """
    chosen = dict(columns or {})
    if unknown := sorted(set(chosen) - set(_ROLES)):
        raise InputError(f"{unknown[0]} is not a role. The roles are {', '.join(_ROLES)}.")
    whole = dated.open_dated(source, options, chosen.get("date"))
    stocks = _stocks(whole, chosen)
    found = matching(stocks, stock, whole.place())
    if len(found) > 1 and not pool:
        advice = ", or add up those that answer to it with --pool"
        raise several_stocks([each.name for each in found], whole.place(), advice)
    only = None if other_seasons else year

    def read(one: Stock) -> PlainTable:
        table = one.part()
        if by_year := {} if "count" in chosen else season_columns(table):
            frame = by_season_column(table, by_year, only)
        else:
            table, days = _season_rows(one, year, only)
            frame = _by_row(table, days, chosen.get("count"), minutes, pool and not cumulative)
        if "passage" in frame and not table.findings.has_problems:
            frame = _by_day(table, as_daily(table, frame, cumulative))
        return plain.finish(table, frame)

    # One of those pooled may have no rows in the season asked for.
    present = [each for each in found if pool and only and only in _seasons(each, only)]
    parts = [read(each) for each in present or found]
    species = {each.species() for each in found}
    return Counts(
        frame=_pooled([part.frame for part in parts], whole),
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
        source=parts[0].source,
        readings=tuple(dict.fromkeys(reading for part in parts for reading in part.readings)),
        species=species.pop() if len(species) == 1 else None,
        days_of_others=_days_of_others(found, year) if len(stocks) > len(found) else frozenset(),
    )


def _by_day(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in ("year", "date", "bank") if name in frame]
    if not (extra := frame.duplicated(keys).sum()):
        return frame
    table.findings.notice(f"{table.place()}: {extra:,} counts are added to others of their day.")
    return frame.groupby(keys).sum(min_count=1).reset_index()


def _pooled(frames: list[pd.DataFrame], table: Table) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    days = pd.concat(frames)
    if "hour" in days:
        raise InputError(f"{table.place()}: --pool is for daily counts, not for samples by hour.")
    keys = [name for name in ("year", "date", "bank") if name in days]
    return days.groupby(keys).sum(min_count=1).reset_index()


def _days_of_others(found: list[Stock], year: int | None) -> frozenset[datetime.date]:
    """The days with other rows and none of these, in a table of several species."""
    table, own = found[0].table, {row for stock in found for row in stock.rows}
    if found[0].species() is None:
        return frozenset()
    try:
        dates = dated.read_dates(table.part(range(len(table))), year)["date"].tolist()
    except InputError:  # other rows' faults block nothing
        return frozenset()
    return frozenset(dates) - {dates[row] for row in own}


def _stocks(table: Table, chosen: Mapping[str, str]) -> list[Stock]:
    """The table's stocks by row, and by column where each species has one."""
    keys = [*dated.date_columns(table), table.find("bank", "side"), table.find(*dated.HOUR_NAMES)]
    rows = list(zip(*map(table.cells, filter(None, keys)), strict=True))
    stocks = split_stocks(table, rows, chosen.get("stock"))
    counts = count_like(table)
    by_species = [column for column in counts if not set(SPECIES).isdisjoint(words(column.header))]
    if "count" in chosen or not by_species or table.find(*COUNT_NAMES):
        return stocks
    return [
        replace(
            each.within(column.header, "its column"),
            label_columns=(*each.label_columns, *(other for other in counts if other != column)),
        )
        for each in stocks
        for column in by_species
    ]


def _seasons(stock: Stock, year: int) -> list[int]:
    """Each row's season. A row that names none is of `year`."""
    if column := dated.year_column(stock.table):
        return [parse_year(stock.table.cells(column)[row]) or year for row in stock.rows]
    return dated.read_dates(stock.part(), year)["year"].tolist()


def _season_rows(stock: Stock, year: int | None, only: int | None) -> tuple[Table, pd.DataFrame]:
    """The rows of the season asked for, so that the others' faults block nothing."""
    table, rows = stock.table, list(stock.rows)
    if only is not None:
        seasons = _seasons(stock, only)
        rows = [row for row, season in zip(rows, seasons, strict=True) if season == only]
        if not rows:
            raise no_such_season(table, only, seasons)
    table = stock.part(rows)
    return table, dated.read_dates(table, year)


def _by_row(
    table: Table, days: pd.DataFrame, header: str | None, minutes: float | None, pool: bool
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
    rows = [" ".join(key) for key in zip(*parts, strict=True)]
    if hour is not None:
        table.refuse_repeats(rows)
    elif not pool or len(rows) - len(set(rows)) <= MOST_SLIPS:
        table.refuse_repeats(rows, " If they are parts of a day's count, add them up with --pool.")
    name = "passage" if hour is None else "count"
    return pd.concat(frame.assign(**bank, **{name: net_counts(table, c)}) for bank, c in counts)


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
    likely = [*filter(None, [table.find(*COUNT_NAMES)])] or count_like(table)
    if by_bank or len(likely) == 1:
        return by_bank or [({}, likely[0])]
    offered = (
        " or ".join(f"--column {answer('count', c)}" for c in likely) or "--column count=HEADER"
    )
    raise InputError(
        f'{table.place()}, row {table.header_row}: there is no column named "count". '
        f"{table.describe_columns()} Give {offered}."
    )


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
