"""Daily counts over one season or many: which season a day is in, and the days not counted."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon import checks
from jaxrr.salmon.sonar_samples import by_date_and_bank

Fill = Literal["interpolate", "timing", "zero"]
METHODS = {"interpolate": "interpolated", "timing": "from timing", "zero": "taken as zero"}
MUCH_FILLED = 0.2  # of a season's passage
_SHORTEST_OFF_SEASON = pd.Timedelta(days=90)
_MOST_ROUNDS = 20_000


def first_month(months: Iterable[int]) -> int:
    """The month that a season's year starts in: January, unless the run goes on past New Year."""
    seen = sorted(set(months))
    if not {1, 12} <= set(seen) or len(seen) == 12:
        return 1
    return seen[int(np.argmax(np.diff(seen))) + 1]


def is_unbroken(dates: pd.Series) -> bool:
    """Whether no off-season lies among these dates."""
    return not (dates.sort_values().diff() > _SHORTEST_OFF_SEASON).any()


def season_of(dates: pd.Series) -> pd.Series:
    """The year in which each date's season began."""
    if dates.max() - dates.min() < pd.Timedelta(days=366) and is_unbroken(dates):
        return pd.Series(dates.min().year, index=dates.index)
    return dates.dt.year - (dates.dt.month < first_month(dates.dt.month))


def fill_days(daily: pd.DataFrame, fill: Fill = "interpolate") -> pd.DataFrame:
    """year, date, bank, passage, variance, method and filled: a row for every day of each season.

    `daily` has date and passage, which may be negative or blank, and optionally bank, variance and
    the season's year. `filled` is the passage that was not counted.

    Args:
        fill: `interpolate` draws a line across each gap between a season's first count and its
            last, and `zero` takes no fish to have passed. `timing` fills every day of the year
            that any season counted, so it also adds the days before and after a season.
    """
    if fill not in METHODS:
        raise InputError(f"fill is {fill!r}; choose {', '.join(map(repr, METHODS))}")
    days = _checked(daily)
    if fill == "timing" and days["year"].nunique() < 2:
        raise InputError("filling from other years' timing needs two seasons or more")
    whole = pd.concat(_across_gaps(rows, fill) for _, rows in days.groupby(["year", "bank"]))
    if fill == "timing":
        whole = pd.concat(_from_timing(rows) for _, rows in whole.groupby("bank"))
    counted = whole["method"] == "counted"
    whole["filled"] = whole["filled"].where(counted, whole["passage"])
    return whole.sort_values(["date", "bank"], ignore_index=True)[list(days.columns)]


def _checked(daily: pd.DataFrame) -> pd.DataFrame:
    checks.check_columns(daily, ["passage"], "the daily passage")
    table = by_date_and_bank(daily, "the daily passage").sort_index()
    checks.check_unique(table.index, "passage")
    days = pd.DataFrame({"passage": checks.check_numbers(table["passage"], "passage")})
    days["variance"] = (
        checks.check_counts(table["variance"], "variance") if "variance" in table else np.nan
    )
    days = days.assign(method=table.get("method", "counted"), filled=table.get("filled", 0.0))
    days = days.assign(**table.filter(["year"])).reset_index().dropna(subset="passage")
    if days.empty:
        raise InputError("no day has a count")
    days.insert(0, "year", days.pop("year") if "year" in days else season_of(days["date"]))
    return days


def _across_gaps(counted: pd.DataFrame, fill: Fill) -> pd.DataFrame:
    dates = pd.date_range(counted["date"].iloc[0], counted["date"].iloc[-1], name="date")
    days = counted.set_index("date").reindex(dates)
    gaps = days["passage"].isna()
    for name in ("passage", "variance"):
        days.loc[gaps, name] = days[name].interpolate() * (fill != "zero")
    days.loc[gaps, "method"] = METHODS["zero" if fill == "zero" else "interpolate"]
    return days.assign(year=counted["year"].iloc[0], bank=counted["bank"].iloc[0]).reset_index()


def _from_timing(days: pd.DataFrame) -> pd.DataFrame:
    """Each gap becomes its year's total × its day's total / the grand total, until none moves."""
    new_year = pd.to_datetime(days["year"].astype(str), format="%Y")
    days = days.assign(day=(days["date"] - new_year).dt.days)
    counts = days[days["method"] == "counted"].pivot(index="year", columns="day", values="passage")
    gaps, fish = counts.isna().to_numpy(), counts.fillna(0.0).to_numpy()
    for _ in range(_MOST_ROUNDS if fish.sum() > 0 else 0):
        before, fish = fish, np.where(gaps, np.outer(fish.sum(1), fish.sum(0)) / fish.sum(), fish)
        if np.allclose(fish.sum(1), before.sum(1), rtol=1e-10, atol=0):
            break
    else:
        raise InputError("the seasons share too few days with fish to be filled from their timing")
    rows, columns = np.nonzero(gaps)
    added = pd.DataFrame({"year": counts.index[rows], "day": counts.columns[columns]})
    added = added.assign(
        date=pd.to_datetime(added["year"].astype(str), format="%Y")
        + pd.to_timedelta(added["day"], unit="D"),
        bank=days["bank"].iloc[0],
        passage=np.maximum(fish[gaps], 0.0),
        method=METHODS["timing"],
    )
    # A day that no season counted stays interpolated.
    return pd.concat([added, days]).drop_duplicates(["year", "day"])
