"""Tidy tables of the observations: beside the fit's values, and beside one another."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from jaxrr import Fit
from jaxrr.analysis.assessment_parts import Tables
from jaxrr.inputs.data import COUNTS, MAIN_SERIES, RiverData, RunData, SurveyedData, YukonData

_FEWEST_SHARED_YEARS = 4


def survey_tables(data: SurveyedData, fit: Fit) -> Tables:
    fitted = fit.estimate("fitted")
    if isinstance(data, YukonData):
        parts = [data.main[list(MAIN_SERIES)], data.weirs, data.aerials]
    elif isinstance(data, RiverData):
        parts = [data.counts]
    else:
        assert isinstance(data, RunData)
        parts = [data.counts[list(COUNTS)], data.indices]
    observed = pd.concat(parts, axis=1).set_axis(fitted.index, axis=1)
    counts = _long(
        "series",
        observed=observed.reindex(fitted.columns).T,
        fitted=fitted,
        residual=fit.estimate("residual"),
    )

    groups = {name: table.dropna(how="all", axis=1) for name, table in _groups(data, observed)}
    groups = {name: table for name, table in groups.items() if table.shape[1] > 1}
    tables = {"fitted_counts": counts.dropna(subset="residual")}
    if data.ages.shape[1] and len(by_age := fit.estimate("run_by_age")) > 1:
        sizes = fit.model.data["sample_size"]
        sampled = by_age * 0 + np.where(sizes > 0, fit.model.data["age_proportions"], np.nan)
        tables["fitted_ages"] = _long("age", observed=sampled, fitted=by_age / by_age.sum())
    if groups:
        tables["survey_counts"] = pd.concat(
            _long("series", count=table.T).dropna().assign(group=name)
            for name, table in groups.items()
        )
        tables["survey_correlations"] = pd.DataFrame(
            [(name, *row) for name, table in groups.items() for row in _correlations(table)],
            columns=["group", "first", "second", "years", "correlation", "r_squared"],
        )
    return tables


def _long(key: str, **wide: pd.DataFrame) -> pd.DataFrame:
    """Tables of one shape, with a column for each year, as columns of one table."""
    first = next(iter(wide.values()))
    index = pd.MultiIndex.from_product([first.index, first.columns], names=[key, "year"])
    columns = {name: table.to_numpy().ravel() for name, table in wide.items()}
    return pd.DataFrame(columns, index=index).reset_index()


def _groups(data: SurveyedData, observed: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Series that should rise and fall together, each group led by a count of the whole."""
    if isinstance(data, RiverData):
        return [("indices", observed)]
    if not isinstance(data, YukonData):
        return [("indices", observed.drop(columns="harvest"))] if data.series_names else []
    pilot, harvest = data.main.pilot_station, data.harvest
    run, end = pilot + harvest.iloc[:, :2].sum(axis=1), data.transition_year
    periods = {f"run index to {end}": run.loc[:end], f"run index after {end}": run.loc[end + 1 :]}
    upriver = pilot - data.main.anvik_sonar - harvest.iloc[:, 2:].sum(axis=1)
    upriver = upriver.where(upriver > 0).rename("upriver index")
    return [
        ("main", pd.DataFrame(periods).join(data.main.drop(columns="pilot_station"))),
        ("weirs", pd.concat([upriver, data.weirs], axis=1)),
        ("aerials", pd.concat([upriver, data.aerials], axis=1)),
    ]


def _correlations(table: pd.DataFrame) -> list[tuple[str, str, int, float, float]]:
    seen = table.notna().to_numpy(dtype=int)
    shared, r = seen.T @ seen, table.corr(min_periods=_FEWEST_SHARED_YEARS).to_numpy()
    return [
        (table.columns[i], table.columns[j], shared[i, j], r[i, j], r[i, j] ** 2)
        for i, j in itertools.combinations(range(table.shape[1]), 2)
    ]
