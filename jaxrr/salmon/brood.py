"""Brood tables: what each year's spawners produced, summed over the ages at which it returned."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon.ages import by_total_age
from jaxrr.salmon.checks import check_counts, check_years, refuse, row_name


def returns_by_brood(run_by_age: pd.DataFrame) -> pd.DataFrame:
    """Move fish from the year of their return to the year of their parents' spawning."""
    run = by_total_age(run_by_age, "the run by age")
    years = check_years(run.index, "the run by age")
    returns = pd.DataFrame({age: run[age].set_axis(years - int(age)) for age in run.columns})
    return returns.sort_index().rename_axis(index="brood_year", columns="age")


def extrapolate_returns(
    returns: pd.DataFrame,
    *,
    composition: pd.Series | None = None,
    most_extrapolated: float = 1.0,
) -> pd.DataFrame:
    """Fill a brood's unseen ages, taking its seen ages to be their usual share of the whole.

    The usual shares are the mean over complete broods, or `composition`. A brood stays as it is
    when its unseen ages usually make up more than `most_extrapolated` of it.
    """
    if not 0 <= most_extrapolated <= 1:
        raise InputError(f"the most to extrapolate is {most_extrapolated:g}; give 0 to 1")
    returns = by_total_age(returns, "the returns")
    if composition is None:
        usual = _mean_shares(returns, "no brood is complete, so none can be extrapolated")
    else:
        usual = _given_shares(composition, returns.columns)
        usual = usual / usual.sum()
    seen_share = returns.notna().astype(float) @ usual
    allowed = (seen_share > 0) & (1 - seen_share <= most_extrapolated + 1e-12)
    total = returns.sum(axis=1) / seen_share.where(allowed)
    return returns.fillna(pd.DataFrame(np.outer(total, usual), returns.index, returns.columns))


def add_jacks(
    large: pd.DataFrame, jacks: pd.DataFrame, *, shares: Mapping[int, float] | None = None
) -> pd.DataFrame:
    """Returns by brood and age with jacks added to the large fish.

    Where jacks of an age were not counted they are taken to be that age's usual share of the
    brood, jacks included: the mean over fully counted broods, or `shares`.
    """
    large = by_total_age(large, "the large fish")
    jacks = by_total_age(jacks, "the jacks").reindex(large.index)
    if shares is None:
        both = pd.concat({"large": large, "jacks": jacks}, axis=1)
        usual = _mean_shares(both, "no brood has full counts of both jacks and large fish")["jacks"]
    else:
        usual = _given_shares(pd.Series(shares), jacks.columns)
    if usual.sum() >= 1:
        raise InputError(f"the jacks' shares add to {usual.sum():g}; the sum must be below 1")
    brood = large.sum(axis=1, skipna=False) / (1 - usual.sum())
    jacks = jacks.fillna(pd.DataFrame(np.outer(brood, usual), jacks.index, jacks.columns))
    ages = large.columns.union(jacks.columns)
    return large.reindex(columns=ages, fill_value=0.0) + jacks.reindex(columns=ages, fill_value=0.0)


def brood_table(
    spawners: pd.Series,
    returns: pd.DataFrame,
    *,
    incomplete: Literal["omit", "extrapolate"] = "omit",
    most_extrapolated: float = 0.25,
    composition: pd.Series | None = None,
) -> pd.DataFrame:
    """One row for each brood year of `spawners`, from `returns` by brood year and age.

    Columns: spawners, age_N, recruits, recruits_per_spawner, share_extrapolated and status
    (complete, extrapolated or incomplete). An incomplete brood has no recruits, so fits leave
    it out. Ages at which no fish ever returned do not make a brood incomplete. The last two
    options are those of `extrapolate_returns`.
    """
    if incomplete not in ("omit", "extrapolate"):
        raise InputError(f"incomplete is {incomplete!r}; choose 'omit' or 'extrapolate'")
    years = check_years(spawners.index.rename("brood_year"), "the spawners")
    spawners = check_counts(spawners.set_axis(years), "spawners").sort_index()
    seen = by_total_age(returns, "the returns")
    seen = seen.set_axis(check_years(seen.index, "the returns"))
    seen = seen.loc[:, seen.max() != 0]
    if seen.columns.empty:
        raise InputError("the returns hold no fish")
    filled = seen
    if incomplete == "extrapolate":
        filled = extrapolate_returns(
            seen, composition=composition, most_extrapolated=most_extrapolated
        )
    seen, filled = seen.reindex(spawners.index), filled.reindex(spawners.index)
    recruits = filled.sum(axis=1, skipna=False)
    table = filled.add_prefix("age_").rename_axis(columns=None)
    table.insert(0, "spawners", spawners)
    return table.assign(
        recruits=recruits,
        recruits_per_spawner=recruits / spawners.where(spawners > 0),
        share_extrapolated=filled.where(seen.isna()).sum(axis=1) / recruits.replace(0.0, 1.0),
        status=np.select(
            [seen.notna().all(axis=1), recruits.notna()], ["complete", "extrapolated"], "incomplete"
        ),
    )


def _mean_shares(returns: pd.DataFrame, complaint: str) -> pd.Series:
    complete = returns[returns.sum(axis=1, skipna=False) > 0]
    if complete.empty:
        raise InputError(complaint)
    return complete.div(complete.sum(axis=1), axis=0).mean()


def _given_shares(shares: pd.Series, ages: pd.Index) -> pd.Series:
    by_age = by_total_age(shares.to_frame().T, "the usual shares").iloc[0]
    lacking = np.flatnonzero(by_age.reindex(ages).isna())
    refuse(f"{row_name(ages, at)}: has no usual share" for at in lacking)
    return by_age.reindex(ages)
