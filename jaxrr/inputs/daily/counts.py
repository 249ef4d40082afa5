"""Columns of counts by day: which they are, and their values as net daily passage."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs import plain
from jaxrr.inputs.headers import SPECIES, words
from jaxrr.inputs.yearly import is_missing_code
from jaxrr.tables.numbers import is_number
from jaxrr.tables.reader import Column, Table

COUNT_NAMES = ("count", "passage", "fish")
COUNT_WORDS = frozenset(
    {*COUNT_NAMES, *SPECIES, "counts", "daily", "net", "number", "num", "n", "no", "of", "total"}
    | {"weir", "tower", "sonar", "escapement", "esc", "estimate", "salmon", "adult", "adults"}
)
_DASHES = ("-", "–", "—")
_FEWEST_GAPS = 5
_NEW_YEAR_DAYS, _NEW_YEAR_SHARE = 15, 0.01  # of the passage, on each side of New Year
_LONGEST_RISE = 14  # days; daily counts that never fall in so many are running totals


def count_like(table: Table) -> list[Column]:
    return [
        column
        for column in table.columns
        if column.header
        and COUNT_WORDS.issuperset(words(column.bare_header))
        and not column.is_percent
        and any(map(is_number, table.cells(column)))
    ]


def net_counts(table: Table, column: Column) -> np.ndarray:
    """More fish may go down than up, so a negative count is a count."""
    values = table.numbers(column)
    codes = np.array([is_missing_code(cell) for cell in table.cells(column)], dtype=bool)
    codes &= values != -99  # as likely a true net count
    doubt = "this may be a code for no count. Leave it blank if so, or else change it by a fish."
    plain.refuse_cells(table, column, codes, doubt)
    if any(cell in _DASHES for cell in table.cells(column)):
        table.findings.notice(
            f"{table.place()}: a dash is taken as a day with no count. If it means no fish, as "
            "in Excel's accounting format, give --fill zero."
        )
    if table.has_percent_signs(column):
        table.findings.problem(table.place(column=column), "holds percents, not fish.")
    return values


def as_daily(table: Table, frame: pd.DataFrame, cumulative: bool | None) -> pd.DataFrame:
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
        _notice_no_zeros(table, frame)
        _notice_a_cut_run(table, frame)
        return frame
    table.findings.notice(f"{table.place()}: each day's count is the rise in the running total.")
    seasons = []
    for _, rows in frame.dropna(subset="passage").groupby(keys):
        totals = rows.set_index(pd.to_datetime(rows["date"]))["passage"].asfreq("D").interpolate()
        daily = pd.DataFrame({"date": totals.index.date, "passage": np.diff(totals, prepend=0.0)})
        seasons.append(daily.assign(**rows[keys].iloc[0]))
    return pd.concat(seasons) if seasons else frame


def _notice_no_zeros(table: Table, frame: pd.DataFrame) -> None:
    """Some databases leave a day without fish blank, and filling it would make fish up."""
    counted = frame.dropna(subset="passage")
    if (counted["passage"] == 0).any() or (counted["passage"] == 1).sum() < _FEWEST_GAPS:
        return
    seasons = [set(days) for _, days in counted.groupby("year")["date"]]
    if sum((max(days) - min(days)).days + 1 - len(days) for days in seasons) >= _FEWEST_GAPS:
        table.findings.notice(
            f"{table.place()}: some days have 1 fish and some no count, but none has 0. If no "
            "count means no fish, give --fill zero."
        )


def _notice_a_cut_run(table: Table, frame: pd.DataFrame) -> None:
    """Counts that go on all year have no off-season to show where a winter run ends."""
    days, fish = pd.to_datetime(frame["date"]).dt, frame["passage"].clip(lower=0)
    ends = (days.day_of_year <= _NEW_YEAR_DAYS, days.day_of_year > 365 - _NEW_YEAR_DAYS)
    is_busy = all(fish[end].sum() > _NEW_YEAR_SHARE * fish.sum() for end in ends)
    if is_busy and (days.year == frame["year"]).all():
        table.findings.notice(
            f"{table.place()}: fish pass at New Year, so a calendar year holds parts of two runs. "
            "To total by run, give each row's year in a column named season."
        )
