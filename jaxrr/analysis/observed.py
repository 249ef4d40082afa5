"""The tables that the classical methods need, from any kind of data that holds them."""

from __future__ import annotations

from typing import Any, Literal

import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.data import EscapementData, RunData, SpawnerRecruitData, StockData
from jaxrr.salmon.ages import age_composition, split_by_age
from jaxrr.salmon.brood import brood_table, returns_by_brood
from jaxrr.salmon.checks import refuse, rows_where
from jaxrr.salmon.harvest import harvest_rates
from jaxrr.salmon.percentile import PercentileGoal, percentile_goal


def observed_escapement(data: StockData) -> pd.Series:
    """Escapement by year, blank where it is unknown."""
    if isinstance(data, EscapementData):
        return data.escapement
    if isinstance(data, SpawnerRecruitData):
        spawners = data.broods["spawners"] if data.escapement is None else data.escapement
        return spawners.rename("escapement")
    if isinstance(data, RunData):
        counts = data.counts
        return counts["escapement"].fillna(counts["run"] - counts["harvest"])
    raise InputError(
        "this input has no escapement series until a model estimates one; use `jaxrr assess`."
    )


def observed_harvest_rate(data: StockData, years: pd.Index) -> float | None:
    """The mean over those of these years that show one; None if none does."""
    rates = data.harvest_rate if isinstance(data, EscapementData) else None
    if isinstance(data, RunData):
        rates = harvest_rates(observed_escapement(data), data.counts["harvest"], data.counts["run"])
    if rates is None or (rates := rates.reindex(years).dropna()).empty:
        return None
    return float(rates.clip(0, 0.999).mean())


def observed_percentile_goal(
    data: StockData, **options: Any
) -> tuple[PercentileGoal, float | None]:
    """`percentile_goal`, and the harvest rate that it checked: as given, or the data's mean."""
    escapement = observed_escapement(data)
    if (rate := options.get("harvest_rate")) is None:
        rate = observed_harvest_rate(data, escapement.index)
    return percentile_goal(escapement, **{**options, "harvest_rate": rate}), rate


def observed_broods(
    data: StockData,
    *,
    incomplete: Literal["omit", "extrapolate"] = "omit",
    most_extrapolated: float = 0.25,
) -> pd.DataFrame:
    """Spawners and recruits by brood year: as given, or built from run and age data.

    A built table is `brood_table`'s, with share_from_average_ages: the part of the recruits that
    returned in years with no age sample, which take the average composition.
    """
    if isinstance(data, SpawnerRecruitData):
        return data.broods.rename_axis("brood_year")
    escapement = observed_escapement(data)
    if not isinstance(data, RunData):
        raise InputError(
            "this input has escapement alone. Add recruits, or runs with their ages (--age, if "
            "there is only one); or use `jaxrr percentile`."
        )
    run = data.counts["run"].fillna(escapement + data.counts["harvest"])
    refuse(rows_where(run, run < escapement, "the run", "it is below the escapement"))
    by_age = split_by_age(run, age_composition(data.ages))
    table = brood_table(
        escapement,
        returns_by_brood(by_age),
        incomplete=incomplete,
        most_extrapolated=most_extrapolated,
    )
    assumed = returns_by_brood(by_age.mul(data.ages.isna().all(axis=1), axis=0)).sum(axis=1)
    return table.assign(share_from_average_ages=assumed / table["recruits"])


def classical_notices(data: StockData) -> list[str]:
    """The reader's notices that bear on the classical methods."""
    if not isinstance(data, RunData):
        return list(data.notices)
    return [text for text in data.notices if text not in data.model_notices]
