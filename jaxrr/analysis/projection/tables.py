"""The forecast, the comparison of harvest rules, and reference points where productivity drifts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrr import Model, Posterior
from jaxrr.analysis.assessment_parts import Range, Tables
from jaxrr.analysis.projection import outlooks
from jaxrr.engine import diagnose
from jaxrr.errors import InputError
from jaxrr.inputs.draws import CURVE_PARAMETERS
from jaxrr.salmon import harvest_rules
from jaxrr.salmon.amounts import amount
from jaxrr.salmon.generations import generation_time
from jaxrr.salmon.goals import GoalAnalysis, analyse_goals
from jaxrr.salmon.harvest_rules import Management, Rule
from jaxrr.salmon.projection import forecast_runs

FUTURES = 10_000


def projection_tables(
    model: Model,
    posterior: Posterior,
    years: np.ndarray,
    convention: Mapping[str, Any],
    goal: Range | None,
    *,
    rules: Mapping[str, Rule] | None = None,
    management: Management | None = None,
    recent: bool = False,
    seed: int = 0,
) -> Tables:
    """forecast, harvest_rules and, for a random walk, reference_points_by_period."""
    tables = {"forecast": _forecast(model, posterior, years, seed)}
    draws = outlooks.posterior_draws(posterior, FUTURES)
    curve = pd.DataFrame({name: draws[name] for name in CURVE_PARAMETERS if name in draws})
    periods = {"long-term": curve}
    if "ln_alpha_by_brood" in draws:
        periods["recent"] = curve.assign(ln_alpha=outlooks.recent_ln_alpha(draws))
    elif recent:
        raise InputError("Productivity is recent or long-term only if it is a random walk.")
    points = {period: analyse_goals(each, **convention) for period, each in periods.items()}
    if len(points) > 1:
        by_period = {period: each.reference_points() for period, each in points.items()}
        table = pd.concat(by_period, names=["period", None]).reset_index("period")
        tables["reference_points_by_period"] = table.filter(
            ["period", "name", "median", "lower", "upper", "level"]
        ).reset_index(drop=True)

    # Over decades a walk would wander anywhere, so the rules are tried at one level of it.
    period = "recent" if recent else "long-term"
    outlook = replace(
        outlooks.outlook_of(model, draws, years),
        ln_alpha=periods[period]["ln_alpha"].to_numpy(),
        sigma_walk=np.zeros(len(curve)),
    )
    thresholds: dict[str, Any] = {"goal": goal[0]} if goal else {}
    thresholds["s_gen"] = points[period].draws["s_gen"].to_numpy()
    management = management or Management()
    compared = harvest_rules.compare_rules(
        outlook,
        usual_rules(points[period], goal) if rules is None else rules,
        management,
        thresholds,
        step=generation_time(years),
        seed=seed,
    )
    tables["harvest_rules"] = compared.assign(**vars(management), productivity=period)
    return tables


def usual_rules(points: GoalAnalysis, goal: Range | None) -> dict[str, Rule]:
    """No fishing, the goal's ends, U_msy and half of it, and a ramp from the lower end to U_msy."""
    rules: dict[str, Rule] = {"no fishing": harvest_rules.no_fishing}
    s_msy, u_msy = points.draws[["s_msy", "u_msy"]].median()
    ends = [end for end in goal or (s_msy,) if np.isfinite(end)]
    rules |= {f"goal of {amount(end)}": harvest_rules.escapement_goal(end) for end in ends}
    if (rate := min(round(u_msy, 2), 0.98)) >= 0.02:
        for each in (round(rate / 2, 2), rate):
            rules[f"rate of {each:.0%}"] = harvest_rules.fixed_rate(each)
        full = float(f"{max(s_msy, ends[0]) / (1 - rate):.3g}")
        name = f"ramp from {amount(ends[0])} to {rate:.0%} at {amount(full)}"
        rules[name] = harvest_rules.ramp(ends[0], full, rate)
    return rules


def _forecast(model: Model, posterior: Posterior, years: np.ndarray, seed: int) -> pd.DataFrame:
    """Each coming run and its ages, with the columns of the posterior's summary."""
    outlook = outlooks.outlook_of(model, outlooks.posterior_draws(posterior), years)
    by_age = forecast_runs(outlook, np.random.default_rng(seed))
    coming = years[-1] + generation_time(years) * np.arange(1, len(by_age) + 1)
    named = {f"run[{year}]": fish.sum(axis=0) for year, fish in zip(coming, by_age, strict=True)}
    for position, age in enumerate(outlooks.ages_of(model)):
        for year, fish in zip(coming, by_age[:, position], strict=True):
            named[f"run_by_age[{age},{year}]"] = fish
    values = np.array(list(named.values()))
    lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975], axis=1)
    table = pd.DataFrame(
        {"name": list(named), "mean": values.mean(axis=1), "sd": values.std(axis=1, ddof=1)}
        | {"q2.5": lower, "median": median, "q97.5": upper, "undefined": 0}
        | diagnose(values.reshape(len(named), *posterior["beta"].shape))
    )
    return table[["name", *posterior.summary.columns]]
