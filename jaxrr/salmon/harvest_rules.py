"""Harvest rules, and what each would bring when forecasts and fishing are both in error."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxrr.errors import InputError
from jaxrr.salmon.curves import Floats
from jaxrr.salmon.projection import Outlook, Population

Rule = Callable[[Floats], ArrayLike]  # from forecasts of the run to the harvests aimed at
MOST_HARVESTED = 0.99  # of a run, however far a fishery overshoots
MOST_YEARS, MOST_RULES = 1_000, 200
_RULES_AT_ONCE = 20  # which bounds the memory used


def no_fishing(forecast: Floats) -> Floats:
    return np.zeros_like(forecast)


def escapement_goal(goal: float) -> Rule:
    """Take whatever the forecast holds beyond the goal."""
    if not 0 <= goal < math.inf:
        raise InputError(f"the escapement goal is {goal:g}; give a number of fish")
    return lambda forecast: forecast - goal


def fixed_rate(rate: float) -> Rule:
    _check_rate(rate)
    return lambda forecast: rate * forecast


def ramp(closed_below: float, full_above: float, rate: float) -> Rule:
    """A harvest rate that rises in a line from 0 to `rate` between two sizes of run."""
    _check_rate(rate)
    if not 0 <= closed_below < full_above < math.inf:
        raise InputError(f"a ramp from {closed_below:g} to {full_above:g} fish does not rise")
    return lambda forecast: forecast * np.interp(forecast, [closed_below, full_above], [0, rate])


def _check_rate(rate: float) -> None:
    if not 0 <= rate < 1:
        raise InputError(f"the harvest rate is {rate:g}; give 0 to 1 (0.3 means 30%)")


@dataclass(frozen=True, kw_only=True)
class Management:
    """How long the rules run, how well they are followed, and what counts as a risk.

    Attributes:
        horizon: Years to project.
        forecast_cv: Of the forecast that a rule acts on, about the true run.
        implementation_cv: Of the harvest taken, about the one aimed at.
        runs_below: So many low escapements running are the risk that is reported.
    """

    horizon: int = 50
    forecast_cv: float = 0.25
    implementation_cv: float = 0.1
    runs_below: int = 3

    def __post_init__(self) -> None:
        if self.horizon not in range(1, MOST_YEARS + 1):
            raise InputError(f"the horizon is {self.horizon}; give 1 to {MOST_YEARS:,} years")
        if self.runs_below not in range(1, self.horizon + 1):
            raise InputError(f"{self.runs_below} runs in a row do not fit in {self.horizon} years")
        for cv in (self.forecast_cv, self.implementation_cv):
            if not 0 <= cv <= 2:
                raise InputError(f"a CV is {cv:g}; give a fraction up to 2 (0.2 is 20%)")


def compare_rules(
    outlook: Outlook,
    rules: Mapping[str, Rule],
    management: Management,
    thresholds: Mapping[str, ArrayLike],
    *,
    step: int = 1,
    seed: int = 0,
) -> pd.DataFrame:
    """A row for each rule. All meet the same recruitment and the same errors.

    Args:
        thresholds: Escapements by name, one or one for each draw. Each gives a `risk_below_NAME`.
        step: Years from one run to the next.
    """
    if not 0 < len(rules) <= MOST_RULES:
        raise InputError(f"there are {len(rules)} harvest rules; give 1 to {MOST_RULES}")
    n_runs, named = management.horizon // step, list(rules.items())
    if n_runs < management.runs_below:
        raise InputError(f"{management.horizon} years hold under {management.runs_below} runs")
    parts = [dict(named[at : at + _RULES_AT_ONCE]) for at in range(0, len(named), _RULES_AT_ONCE)]
    tables = [_compare(outlook, part, management, thresholds, n_runs, seed) for part in parts]
    return pd.concat(tables, ignore_index=True)


def _compare(
    outlook: Outlook,
    rules: Mapping[str, Rule],
    management: Management,
    thresholds: Mapping[str, ArrayLike],
    n_runs: int,
    seed: int,
) -> pd.DataFrame:
    nature, errors = np.random.default_rng(seed).spawn(2)
    population, shape = Population(outlook, nature), (len(rules), outlook.n_draws)

    def error(cv: float) -> Floats:
        variance = np.log1p(cv**2)
        return errors.lognormal(-variance / 2, np.sqrt(variance), outlook.n_draws)

    harvests, squares, escapements, closed = np.zeros((4, *shape))
    streaks, longest = np.zeros((2, len(thresholds), *shape), dtype=int)
    for _ in range(n_runs):
        run = np.broadcast_to(sum(population.next_run()), shape)
        forecasts = run * error(management.forecast_cv)
        aimed = np.array([_aim(*pair) for pair in zip(rules.items(), forecasts, strict=True)])
        harvest = np.clip(aimed * error(management.implementation_cv), 0, MOST_HARVESTED * run)
        population.spawn(escapement := run - harvest)
        harvests += harvest
        squares += harvest**2
        escapements += escapement
        closed += aimed <= 0
        for streak, threshold in zip(streaks, thresholds.values(), strict=True):
            # A draw with no S_gen is of a stock that cannot rebuild, and so counts as below it.
            streak[:] = (streak + 1) * ~(escapement >= np.asarray(threshold))
        np.maximum(longest, streaks, out=longest)

    means = harvests / n_runs
    sds = np.sqrt(np.maximum(squares / n_runs - means**2, 0.0))
    cvs = pd.DataFrame(sds / np.where(means > 0, means, np.nan))
    at_risk = (longest >= management.runs_below).mean(axis=-1)
    return pd.DataFrame(
        {
            "rule": list(rules),
            "mean_harvest": means.mean(axis=1),
            "median_harvest": np.median(means, axis=1),
            "harvest_cv": cvs.mean(axis=1),
            "share_closed": closed.mean(axis=1) / n_runs,
            "mean_escapement": escapements.mean(axis=1) / n_runs,
            **{f"risk_below_{name}": risk for name, risk in zip(thresholds, at_risk, strict=True)},
        }
    )


def _aim(named: tuple[str, Rule], forecast: Floats) -> Floats:
    name, rule = named
    try:
        aimed = np.broadcast_to(np.asarray(rule(forecast), dtype=float), forecast.shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"the rule {name!r} must take an array of forecasts and give a harvest for each; use "
            f"np.where in place of `if` ({error})"
        ) from error
    if np.isnan(aimed).any():
        raise InputError(f"the rule {name!r} gave a harvest that is not a number")
    return aimed
