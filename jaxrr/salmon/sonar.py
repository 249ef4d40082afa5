"""Sonar escapement: daily and season passage with intervals, by species, and run timing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon import checks
from jaxrr.salmon.sonar_samples import by_date_and_bank, hourly_passage

__all__ = ["SonarEscapement", "daily_passage", "hourly_passage", "run_timing", "sonar_escapement"]

QUARTILES = (0.25, 0.5, 0.75)


@dataclass(frozen=True, eq=False)
class SonarEscapement:
    """A season's passage. The last columns are passage, se, lower and upper."""

    by_bank: pd.DataFrame = field(repr=False)  # a row for each species, date and bank
    daily: pd.DataFrame = field(repr=False)  # each species and date, with cumulative passage
    season: pd.DataFrame  # each species
    timing: pd.DataFrame  # species, share, date
    level: float
    notices: tuple[str, ...]

    def passage(self, species: str | None = None) -> pd.Series:
        """One species' passage by date. It need not be named if it is the only one."""
        known = list(self.season["species"])
        if species is None and len(known) == 1:
            species = known[0]
        if species not in known:
            raise InputError(f"name one of the species: {', '.join(known)}")
        return self.daily[self.daily["species"] == species].set_index("date")["passage"]


def daily_passage(hourly: pd.DataFrame) -> pd.DataFrame:
    """date, bank, passage, variance and samples, from the table that `hourly_passage` gives.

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
    return pd.DataFrame(
        {"passage": passage, "variance": variance, "samples": samples}
    ).reset_index()


def sonar_escapement(
    daily: pd.DataFrame, species: pd.DataFrame | None = None, *, level: float = 0.9
) -> SonarEscapement:
    """Totals with normal intervals, from date, passage, and optionally bank and variance.

    `species` has date, optionally bank, and one column of fish identified for each species. A
    day with under two fish identified uses the nearest day's sample. Without a variance there
    are no intervals.
    """
    checks.check_fraction("the interval's level", level)
    checks.check_columns(daily, ["passage"], "the daily passage")
    table = by_date_and_bank(daily, "the daily passage").sort_index()
    days = pd.DataFrame({"passage": checks.check_counts(table["passage"], "passage", blanks=False)})
    days["variance"] = (
        checks.check_counts(table["variance"], "variance") if "variance" in table else np.nan
    )
    days, notices = days.reset_index(), []
    span = pd.date_range(days["date"].min(), days["date"].max())
    if absent := len(span) * days["bank"].nunique() - len(days):
        notices.append(f"{absent:,} bank-days within the season have no row and add no passage.")
    if species is None:
        parts = days.assign(species="all", sample=0, share=1.0, share_variance=0.0)
    else:
        parts = _apportion(days, species, notices)
    totals = _totals(parts, ["species", "date"], level)
    cumulative = totals.groupby("species")["passage"].cumsum()
    totals.insert(2, "cumulative", cumulative)
    totals.insert(
        3, "cumulative_share", cumulative / cumulative.groupby(totals["species"]).transform("max")
    )
    timing = pd.concat(
        run_timing(rows.set_index("date")["passage"]).assign(species=name)
        for name, rows in totals.groupby("species", sort=False)
    )
    return SonarEscapement(
        by_bank=_totals(parts, ["species", "date", "bank"], level),
        daily=totals,
        season=_totals(parts, ["species"], level),
        timing=timing[["species", "share", "date"]].reset_index(drop=True),
        level=level,
        notices=tuple(notices),
    )


def run_timing(passage: pd.Series, shares: Sequence[float] = QUARTILES) -> pd.DataFrame:
    """share and date: the first day by whose end each share of the run had passed."""
    for share in shares:
        checks.check_fraction("a share of the run", share)
    cumulative = checks.check_counts(passage, "passage", blanks=False).sort_index().cumsum()
    total = cumulative.max()
    dates = [(cumulative >= share * total).idxmax() if total > 0 else pd.NaT for share in shares]
    return pd.DataFrame({"share": shares, "date": dates})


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
        .agg({"passage": "sum", "variance": "sum", "share": "first", "share_variance": "first"})
    )
    y, p, var_p = pooled["passage"], pooled["share"], pooled["share_variance"]
    var_y = pooled["variance"].where(pooled["variance"] >= 0)
    variance = (y**2 * var_p + p**2 * var_y - var_y * var_p).clip(lower=0).groupby(keys)
    passage = (y * p).groupby(keys).sum()
    se = np.sqrt(variance.sum().where(variance.count() == variance.size()))
    margin = NormalDist().inv_cdf((1 + level) / 2) * se
    return pd.DataFrame(
        {"passage": passage, "se": se, "lower": (passage - margin).clip(lower=0)}
        | {"upper": passage + margin}
    ).reset_index()
