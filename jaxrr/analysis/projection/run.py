"""A projection from the data on: the fit, the posterior, the tables and the hindcast."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxrr import Model, fit, sample
from jaxrr.analysis.assessment_parts import Range, Tables, rounded_goal, scale_findings
from jaxrr.analysis.modelling import model_for
from jaxrr.analysis.projection.hindcast import FEWEST_YEARS, hindcast_cautions, hindcast_tables
from jaxrr.analysis.projection.tables import projection_tables
from jaxrr.analysis.stock_tables import curve_draws
from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.inputs.data import StockData, SurveyedData, has_free_runs
from jaxrr.salmon.goal_range import check_goal
from jaxrr.salmon.goals import analyse_goals
from jaxrr.salmon.harvest_rules import Management, Rule
from jaxrr.tables.findings import spans


@dataclass(frozen=True, kw_only=True, eq=False)
class Projection:
    """Made by `project`.

    Attributes:
        tables: By file name, as listed in docs/projections.md.
        goal: The range whose lower end the risks refer to; None if none was given or found.
        faults: Why the results cannot be trusted, if they cannot.
    """

    tables: Tables
    goal: Range | None
    faults: tuple[str, ...]
    notices: tuple[str, ...]

    @property
    def trusted(self) -> bool:
        return not self.faults


def project(
    data: StockData,
    *,
    rules: Mapping[str, Rule] | None = None,
    goal: Range | None = None,
    recent: bool = False,
    hindcast: int = 10,
    model: Mapping[str, Any] | None = None,
    adjust: Callable[[Model], Model] = lambda model: model,
    sampler: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda step: None,
    **management: Any,
) -> Projection:
    """Forecast a stock's next runs, and compare harvest rules, from its posterior.

    Args:
        rules: By name, functions from an array of forecast runs to the harvests aimed at.
        goal: In place of the range that `assess` finds by default.
        recent: Try the rules under recent productivity, if it is a random walk.
        hindcast: How many of the latest runs to forecast from the years before them.
        model, adjust, sampler, progress: As for `assess`.
        management: `horizon`, `forecast_cv`, `implementation_cv` and `runs_below`.
    """
    options, sampler, managed = dict(model or {}), sampler or {}, Management(**management)
    if not isinstance(data, SurveyedData) or has_free_runs(data):
        raise InputError(
            f"{data.name} has no runs by age, so its broods at sea are unknown. A projection needs "
            "escapement, a harvest or run, and ages (or --age); or else a brood table by age, "
            'which in Python is read with needs="runs".'
        )
    if "through" in options:
        raise InputError("To project from an earlier year, shorten the data with `through`.")
    if recent and options.get("productivity") != "random-walk":
        raise InputError("--recent needs --productivity random-walk.")
    if hindcast < 0:
        raise InputError(f"The hindcast is of {hindcast} runs; give 0 or more.")
    if goal:
        check_goal(*goal)
    years, seed = data.ages.index.to_numpy(), sampler.get("seed", 0)
    convention = {
        "curve": options.get("curve", "ricker"),
        "bias_correction": options.get("bias_correction", True),
    }
    notices = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JaxrrWarning)  # each becomes a fault or a notice
        progress("Fitting the model")
        result = fit(adjust(model_for(data, **options)))
        progress("Sampling the posterior")
        posterior = sample(result, **sampler)
        if posterior.interrupted:
            raise KeyboardInterrupt
        if goal is None:
            found = analyse_goals(curve_draws(posterior), **convention).goal_range()
            goal = rounded_goal(found.lower, found.upper) if found.found else None
        progress("Projecting")
        chosen: dict[str, Any] = {"rules": rules, "management": managed, "recent": recent}
        tables = projection_tables(
            result.model, posterior, years, convention, goal, seed=seed, **chosen
        )
        last_years = years[FEWEST_YEARS - 1 : -1][::-1][:hindcast].tolist()
        if last_years:
            progress(f"Forecasting the last {len(last_years)} runs from the years before them")
        earlier = {y: fit(adjust(model_for(data, through=y, **options))) for y in last_years}
    if failed := [year for year, each in earlier.items() if not each.trusted]:
        notices.append(f"The hindcast leaves out the fits through {spans(failed)}, which failed.")
    if earlier := {year: each for year, each in earlier.items() if each.trusted}:
        runs = pd.Series(np.median(posterior["run"], axis=(0, 1)), years)
        tables |= hindcast_tables(earlier, runs, seed)
        notices += hindcast_cautions(tables["hindcast_errors"])
    elif hindcast and not last_years:
        notices.append(f"A hindcast needs more than {FEWEST_YEARS} runs.")
    if goal is None:
        notices.append("No goal range meets the usual criteria. Give one to have its risks.")
    escapement = pd.Series(np.median(posterior["escapement"], axis=(0, 1)))
    notices += [finding.message for finding in scale_findings([goal], escapement)]
    checks = pd.concat({"fit": result.checks, "chains": posterior.checks}, names=["part"])
    faults = (
        *["the model fit failed its checks"] * (not result.trusted),
        *["the posterior sample failed its checks"] * (result.trusted and not posterior.trusted),
    )
    for fault in faults:
        warnings.warn(f"This projection cannot be trusted: {fault}.", JaxrrWarning, stacklevel=2)
    tables["checks"] = checks.reset_index()
    return Projection(tables=tables, goal=goal, faults=faults, notices=tuple(notices))
