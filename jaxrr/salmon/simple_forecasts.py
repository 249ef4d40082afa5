"""The forecasts that a model has to beat: a recent mean, and sibling regression."""

from __future__ import annotations

import numpy as np

from jaxrr.salmon.curves import Floats

RECENT_RUNS = 5


def recent_mean(runs: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
    """Draws of the next run, from the last five taken as a lognormal sample."""
    logs = np.log(runs[-RECENT_RUNS:])
    spread = logs.std(ddof=1) * np.sqrt(1 + 1 / logs.size)
    return np.exp(logs.mean() + spread * rng.standard_t(logs.size - 1, n_draws))


def sibling_regression(by_age: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
    """Draws of the next run, from fish by age and year.

    Each age is regressed, in logs, on the age below in the year before. The youngest has no
    sibling, and takes its recent mean.
    """
    total, logs = recent_mean(by_age[0], n_draws, rng), np.log(by_age)
    for younger, older in zip(logs[:-1], logs[1:, 1:], strict=True):
        x, latest = younger[:-1] - younger[:-1].mean(), younger[-1] - younger[:-1].mean()
        slope, freedom = x @ older / (x @ x), x.size - 2
        variance = np.sum((older - older.mean() - slope * x) ** 2) / freedom
        spread = np.sqrt(variance * (1 + 1 / x.size + latest**2 / (x @ x)))
        total += np.exp(older.mean() + slope * latest + spread * rng.standard_t(freedom, n_draws))
    return total
