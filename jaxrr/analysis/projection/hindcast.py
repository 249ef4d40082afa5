"""How well the latest runs would have been forecast, by the model and by two simple methods."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import bdtr

from jaxrr import Fit
from jaxrr.analysis.assessment_parts import Tables
from jaxrr.analysis.projection import outlooks
from jaxrr.salmon.projection import forecast_runs
from jaxrr.salmon.simple_forecasts import recent_mean, sibling_regression

LEVEL = 0.8
FEWEST_YEARS = 12  # that a hindcast is made from
_DRAWS = 4_000
_UNLIKELY = 0.025


def hindcast_tables(earlier: Mapping[int, Fit], runs: pd.Series, seed: int) -> Tables:
    """hindcast and hindcast_errors.

    Args:
        earlier: Fits by their last year of data.
        runs: Each year's run as it is now estimated, which the forecasts are judged by.
    """
    rng, rows = np.random.default_rng(seed), []
    for last_year, fit in sorted(earlier.items()):
        years = runs.index[runs.index <= last_year].to_numpy()
        outlook = outlooks.outlook_of(
            fit.model, outlooks.approximate_draws(fit, _DRAWS, rng), years
        )
        by_age = np.asarray(fit.estimate("run_by_age"))[:, : len(years)]
        forecasts = {
            "model": forecast_runs(outlook, rng)[0].sum(axis=0),
            "five-year mean": recent_mean(by_age.sum(axis=0), _DRAWS, rng),
        }
        if len(by_age) > 1:
            forecasts["sibling regression"] = sibling_regression(by_age, _DRAWS, rng)
        year = runs.index[len(years)]
        for method, draws in forecasts.items():
            spread = np.quantile(draws, [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2])
            rows.append((method, year, *spread, LEVEL, runs[year]))
    table = pd.DataFrame(
        rows, columns=["method", "year", "median", "lower", "upper", "level", "run"]
    )
    error = 100 * (table["median"] / table["run"] - 1)
    scores = pd.DataFrame(
        {
            "mean_percent_error": error,
            "mean_absolute_percent_error": error.abs(),
            "coverage": table["run"].between(table["lower"], table["upper"]),
        }
    )
    errors = scores.groupby(table["method"], sort=False).mean()
    return {
        "hindcast": table,
        "hindcast_errors": errors.assign(level=LEVEL, years=len(earlier)).reset_index(),
    }


def hindcast_cautions(errors: pd.DataFrame) -> list[str]:
    """A caution if the model's intervals missed more runs than chance explains."""
    model = errors.set_index("method").loc["model"].to_dict()
    held, years = round(model["coverage"] * model["years"]), int(model["years"])
    if bdtr(held, years, LEVEL) >= _UNLIKELY:
        return []
    return [
        f"The model's {LEVEL:.0%} intervals held only {held} of the last {years} runs, with a mean "
        f"error of {model['mean_percent_error']:+.0f}%, so its forecast may well miss too. "
        "Productivity or the age of return may have changed."
    ]
