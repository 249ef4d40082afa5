"""From escapement to run: removals, mixed-stock harvest and borrowed exploitation rates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon.checks import check_columns, check_count_table, check_counts, refuse, rows_where

Share: TypeAlias = float | pd.Series  # one value, or one for each year


def harvest_rates(escapement: pd.Series, harvest: pd.Series, run: pd.Series) -> pd.Series:
    """The share of each year's run that was caught, from its run or else its harvest."""
    return (1 - escapement / run.fillna(escapement + harvest)).rename("harvest_rate")


def inriver_run(escapement: pd.Series, *removals: pd.Series) -> pd.Series:
    """Escapement plus brood stock and other removals. A year with no entry had none."""
    run = check_counts(escapement, "escapement")
    for removed in removals:
        run = run + check_counts(removed, "the removal").reindex(run.index).fillna(0.0)
    return run.rename("run")


def apportion_harvest(harvest: pd.DataFrame, shares: Share | Mapping[str, Share]) -> pd.DataFrame:
    """One stock's part of a mixed harvest, whose columns are fisheries or ages.

    `shares` applies to every column, or names the columns to keep and gives each its own.
    """
    return _scaled(check_count_table(harvest, "the harvest"), shares, "the harvest")


def sweep_harvest_share(
    harvest: pd.DataFrame,
    shares: Iterable[float],
    analyse: Callable[[pd.DataFrame], Mapping[str, float]],
) -> pd.DataFrame:
    """One row of `analyse(the stock's harvest)` for each assumed share."""
    rows = {share: dict(analyse(apportion_harvest(harvest, share))) for share in shares}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("share")


def exploitation_rates(harvest: pd.DataFrame, survivors: pd.Series) -> pd.DataFrame:
    """Each fishery's harvest of a stock over its whole run: all harvests plus the survivors."""
    harvest = check_count_table(harvest, "the harvest")
    run = harvest.sum(axis=1, skipna=False) + check_counts(survivors, "the surviving run")
    refuse(rows_where(run, run == 0, "the run", "it has no exploitation rate"))
    return harvest.div(run, axis=0)


def borrow_exploitation(rates: pd.DataFrame, exposure: Mapping[str, Share]) -> pd.Series:
    """A stock's exploitation rate from an indicator stock's rates by fishery.

    `exposure` names the fisheries that the stock passes, and the part of each that it meets.
    """
    borrowed = _scaled(check_count_table(rates, "the rates"), exposure, "the rates")
    return _check_rate(borrowed.sum(axis=1, skipna=False)).rename("exploitation")


def run_before_harvest(survivors: pd.Series, exploitation: pd.Series) -> pd.DataFrame:
    """survivors, exploitation, harvest and run, where run = survivors/(1 − exploitation)."""
    survivors = check_counts(survivors, "the surviving run")
    rate = _check_rate(exploitation).reindex(survivors.index)
    cause = "every year with fish needs one"
    refuse(rows_where(rate, rate.isna() & survivors.notna(), "the exploitation rate", cause))
    run = survivors / (1 - rate)
    return pd.DataFrame(
        {"survivors": survivors, "exploitation": rate, "harvest": run - survivors, "run": run}
    )


def _check_rate(rate: pd.Series) -> pd.Series:
    rate = check_counts(rate, "the exploitation rate")
    refuse(rows_where(rate, rate >= 1, "the exploitation rate", "it must be below 1 (0.4 is 40%)"))
    return rate


def _scaled(table: pd.DataFrame, shares: Share | Mapping[str, Share], what: str) -> pd.DataFrame:
    by_column = shares if isinstance(shares, Mapping) else dict.fromkeys(table.columns, shares)
    check_columns(table, by_column, what)
    scaled = {}
    for name, share in by_column.items():
        label = f"the share of {name}"
        if isinstance(share, pd.Series):
            share = check_counts(share, label, most=1).reindex(table.index)
            refuse(rows_where(share, share.isna() & table[name].notna(), label, "give one"))
        elif not 0 <= share <= 1:
            raise InputError(f"{label} is {share:g}; it must lie between 0 and 1 (0.15 is 15%)")
        scaled[name] = table[name] * share
    return pd.DataFrame(scaled)
