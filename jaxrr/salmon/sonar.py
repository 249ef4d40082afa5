"""Sonar escapement: daily and season passage with intervals, by species, and run timing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon import checks
from jaxrr.salmon.amounts import amount
from jaxrr.salmon.seasons import Fill, fill_days, is_unbroken
from jaxrr.salmon.sonar_samples import by_date_and_bank, hourly_passage

__all__ = [
    "SonarEscapement",
    "daily_passage",
    "hourly_passage",
    "run_timing",
    "sonar_escapement",
    "sonar_seasons",
    "yearly_escapement",
]

QUARTILES = (0.25, 0.5, 0.75)


@dataclass(frozen=True, eq=False)
class SonarEscapement:
    """A season's passage. The last columns are passage, se, lower and upper.

    `filled` is the part of a passage that was not counted; `filling` totals it for the season.
    """

    by_bank: pd.DataFrame = field(repr=False)  # a row for each species, date and bank
    daily: pd.DataFrame = field(repr=False)  # each species and date, with cumulative passage
    season: pd.DataFrame  # each species
    timing: pd.DataFrame  # species, share, date
    level: float
    notices: tuple[str, ...]
    filling: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)  # each species

    def passage(self, species: str | None = None) -> pd.Series:
        """One species' passage by date. It need not be named if it is the only one."""
        known = list(self.season["species"])
        if species is None and len(known) == 1:
            species = known[0]
        if species not in known:
            raise InputError(f"name one of the species: {', '.join(known)}")
        return self.daily[self.daily["species"] == species].set_index("date")["passage"]


def daily_passage(hourly: pd.DataFrame) -> pd.DataFrame:
    """date, bank, passage, variance, samples and filled, from `hourly_passage`'s table.

    The variance is the successive-difference one, N²·(1 − f)/n · Σ(yₚ − yₚ₋₁)²/(2(n − 1)), over
    the n samples counted in the day's N hours; f is the share of that time sampled. A day with
    under two samples borrows its bank's relative variance and counts as one sample.
    """
    table = hourly.sort_values(["date", "bank", "hour"])
    keys = [table["date"], table["bank"]]
    counted = table["passage"].where(table["method"] == "counted")
    steps = counted - counted.groupby(keys).ffill().groupby(keys).shift()
    passage, hours = table["passage"].groupby(keys).sum(), counted.groupby(keys).size()
    samples = counted.groupby(keys).count()
    spread = (steps**2).groupby(keys).mean() / 2
    squared_rate = (passage / hours) ** 2
    relative = spread.groupby("bank").transform("sum") / (
        squared_rate.where(spread.notna()).groupby("bank").transform("sum")
    )
    spread = spread.fillna((relative * squared_rate).where(passage > 0, 0.0))
    unsampled = 1 - table["minutes"].groupby(keys).sum() / (60 * hours)
    variance = hours**2 * unsampled * spread / samples.clip(lower=1)
    filled = table["passage"].where(counted.isna(), 0.0).groupby(keys).sum()
    return pd.DataFrame(
        {"passage": passage, "variance": variance, "samples": samples, "filled": filled}
    ).reset_index()


def sonar_escapement(
    daily: pd.DataFrame,
    species: pd.DataFrame | None = None,
    *,
    level: float = 0.9,
    fill: Fill = "interpolate",
) -> SonarEscapement:
    """One season's totals and normal intervals, from date, passage, and any bank and variance.

    `species` has date, optionally bank, and one column of fish identified for each species. A
    day with under two fish identified uses the nearest day's sample. Without a variance there
    are no intervals. Days with no count are filled as `seasons.fill_days` describes.
    """
    dates = by_date_and_bank(daily, "the daily passage").reset_index()["date"]
    if "year" not in daily and is_unbroken(dates):
        daily = daily.assign(year=dates.min().year)
    seasons = sonar_seasons(daily, species, level=level, fill=fill)
    if len(seasons) > 1:
        raise InputError(
            f"the counts are of {len(seasons)} seasons, {min(seasons)} to {max(seasons)}; keep "
            "one, or use sonar_seasons"
        )
    return seasons.popitem()[1]


def sonar_seasons(
    daily: pd.DataFrame,
    species: pd.DataFrame | None = None,
    *,
    level: float = 0.9,
    fill: Fill = "interpolate",
    year: int | None = None,
) -> dict[int, SonarEscapement]:
    """`sonar_escapement` for each season by its year, or for the one of `year` alone."""
    checks.check_fraction("the interval's level", level)
    seasons = dict(list(fill_days(daily, fill).groupby("year")))
    if year is not None and year not in seasons:
        raise InputError(f"{year} has no counts; the seasons are {', '.join(map(str, seasons))}")
    return {
        int(season): _season(days.reset_index(drop=True), species, level)
        for season, days in seasons.items()
        if year in (None, season)
    }


def yearly_escapement(seasons: Mapping[int, SonarEscapement]) -> pd.DataFrame:
    """A row for each season and species, which `jaxrr percentile` and `jaxrr assess` read."""
    table = pd.concat(
        each.season.merge(each.filling).assign(
            year=year, first_date=each.daily["date"].min(), last_date=each.daily["date"].max()
        )
        for year, each in seasons.items()
    ).rename(columns={"passage": "escapement"})
    columns = ["year", "escapement", "se", "filled", "share_filled", "days_filled"]
    named = ["species"] if (table["species"] != "all").any() else []
    return table[[*named, *columns, "first_date", "last_date"]].reset_index(drop=True)


def _season(days: pd.DataFrame, species: pd.DataFrame | None, level: float) -> SonarEscapement:
    notices = [
        f"{rows['date'].nunique():,} of {days['date'].nunique():,} days have no count and are "
        f"{'filled ' * (method == 'from timing')}{method}: {amount(rows['passage'].sum())} fish."
        for method, rows in days[days["method"] != "counted"].groupby("method")
    ]
    if absent := days["date"].nunique() * days["bank"].nunique() - len(days):
        notices.append(
            f"{absent:,} bank-days lie outside their bank's own season, and add nothing."
        )
    if species is None:
        parts = days.assign(species="all", sample=0, share=1.0, share_variance=0.0)
    else:
        parts = _apportion(days, _near(species, days["date"]), notices)
    totals = _totals(parts, ["species", "date"], level)
    cumulative = totals.groupby("species")["passage"].cumsum()
    totals.insert(2, "cumulative", cumulative)
    totals.insert(
        3, "cumulative_share", cumulative / cumulative.groupby(totals["species"]).transform("last")
    )
    timing = pd.concat(
        run_timing(rows.set_index("date")["passage"]).assign(species=name)
        for name, rows in totals.groupby("species", sort=False)
    )
    by_bank, season = (
        _totals(parts, keys, level) for keys in (["species", "date", "bank"], ["species"])
    )
    methods = days.set_index(["date", "bank"])["method"]
    by_bank.insert(3, "method", by_bank.join(methods, on=["date", "bank"])["method"])
    uncounted = days[days["method"] != "counted"].groupby("date")["method"].first()
    totals.insert(4, "method", [uncounted.get(date, "counted") for date in totals["date"]])
    filled = season.pop("filled")
    share = (filled / season["passage"]).fillna(0.0)
    return SonarEscapement(
        by_bank=by_bank,
        daily=totals,
        season=season,
        timing=timing[["species", "share", "date"]].reset_index(drop=True),
        level=level,
        notices=tuple(notices),
        filling=season[["species"]].assign(
            filled=filled, share_filled=share, days_filled=len(uncounted)
        ),
    )


def run_timing(passage: pd.Series, shares: Sequence[float] = QUARTILES) -> pd.DataFrame:
    """share and date: the first day by whose end each share of the run had passed."""
    for share in shares:
        checks.check_fraction("a share of the run", share)
    checks.check_unique(passage.index, "passage")
    cumulative = checks.check_numbers(passage, "passage", blanks=False).sort_index().cumsum()
    total = cumulative.iloc[-1] if len(cumulative) else 0.0
    dates = [(cumulative >= share * total).idxmax() if total > 0 else pd.NaT for share in shares]
    return pd.DataFrame({"share": shares, "date": dates})


def _near(species: pd.DataFrame, season: pd.Series) -> pd.DataFrame:
    """The species counts of this season, so that no day borrows another year's."""
    checks.check_columns(species, ["date"], "the species counts")
    dates, margin = checks.check_dates(species["date"], "date"), pd.Timedelta(days=60)
    if not (near := dates.between(season.min() - margin, season.max() + margin)).any():
        raise InputError(f"the species counts have no day in the season of {season.min():%Y}")
    return species[near.to_numpy()]


def _apportion(days: pd.DataFrame, species: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    """A row for each day, bank and species, with that species' share and the sample it is from."""
    table = by_date_and_bank(species, "the species counts")
    if table.columns.empty:
        raise InputError("the species counts need one column for each species")
    for name in table.columns:  # several counts on one day are pooled, so rows may repeat
        fish = checks.check_numbers(table[name], str(name))
        checks.refuse(checks.rows_where(fish, fish < 0, str(name), "it cannot be negative"))
        table[name] = fish
    table = table.groupby(["date", "bank"]).sum()
    table = table[table.sum(axis=1) >= 2]
    size = table.sum(axis=1).to_numpy()
    samples = table.index.to_frame(index=False).assign(sample=range(len(table)))
    source = days["bank"] if "bank" in species else pd.Series("all", index=days.index)
    checks.refuse(
        f"the species counts have no day with two or more fish for bank {bank}"
        for bank in sorted(set(source) - set(samples["bank"]))
    )
    checks.refuse(
        f"the species counts name bank {bank}, which has no sonar counts"
        for bank in sorted(set(samples["bank"]) - set(source))
    )
    nearest = pd.merge_asof(
        pd.DataFrame({"date": days["date"].dt.as_unit("s"), "bank": source}),
        samples.assign(date=samples["date"].dt.as_unit("s"), sampled=samples["date"]),
        on="date",
        by="bank",
        direction="nearest",
    )
    if len(away := (nearest["sampled"] - nearest["date"]).dt.days.abs().loc[lambda d: d > 0]):
        notices.append(
            f"{len(away):,} bank-days have no species sample and use the nearest day's, "
            f"up to {away.max():,} days away."
        )
    sample = nearest["sample"].to_numpy()
    shares = {str(name): (table[name].to_numpy() / size)[sample] for name in table.columns}
    return pd.concat(
        days.assign(
            species=name,
            sample=sample,
            share=share,
            share_variance=share * (1 - share) / (size[sample] - 1),
        )
        for name, share in shares.items()
    )


def _totals(parts: pd.DataFrame, keys: list[str], level: float) -> pd.DataFrame:
    # Days that share a species sample share its error, so they are added before Goodman's
    # formula for the variance of a product is applied. An unknown variance is carried as -inf.
    pooled = (
        parts.fillna({"variance": -np.inf})
        .groupby([*keys, "sample"])
        .agg(
            {
                "filled": "sum",
                "passage": "sum",
                "variance": "sum",
                "share": "first",
                "share_variance": "first",
            }
        )
    )
    y, p, var_p = pooled["passage"], pooled["share"], pooled["share_variance"]
    var_y = pooled["variance"].where(pooled["variance"] >= 0)
    variance = (y**2 * var_p + p**2 * var_y - var_y * var_p).clip(lower=0).groupby(keys)
    passage = (y * p).groupby(keys).sum()
    se = np.sqrt(variance.sum().where(variance.count() == variance.size()))
    margin = NormalDist().inv_cdf((1 + level) / 2) * se
    return pd.DataFrame(
        {"filled": (pooled["filled"] * p).groupby(keys).sum(), "passage": passage, "se": se}
        | {"lower": (passage - margin).where(passage < 0, (passage - margin).clip(lower=0))}
        | {"upper": passage + margin}
    ).reset_index()
