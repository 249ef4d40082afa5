"""Starting values and simulation for the state-space model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

import jaxrr.models.single_stock.productivity as shared
from jaxrr.models.noise import lognormal_like, multinomial_like
from jaxrr.models.rough import mean_where_seen, rough_broods


def starts_from_data(d: Any, *, curve: str, kind: str) -> dict[str, Any]:
    run, rate = _rough_run(d)
    escapement = run * (1 - rate * d.fished)
    by_brood = rough_broods(run, d.age_proportions, d.sample_size)
    recruits, n_linked = by_brood.sum(axis=0), d.brood_used.size
    maturity = (by_brood / recruits).mean(axis=1)
    tracked = np.where(d.index_of_run[:, None], run, escapement)
    return {
        **shared.productivity_starts(curve, kind, escapement[:n_linked], recruits[-n_linked:]),
        "ln_r0": np.log(recruits[:-n_linked]).mean(),
        "maturation": (maturity / np.cumsum(maturity[::-1])[::-1])[:-1],
        "mean_harvest_rate": rate.mean(),
        "ln_q": mean_where_seen(np.log(d.indices / tracked), 0.0),
        "ln_recruits": np.log(recruits),
        "maturity_logit": np.log(by_brood[:-1] / by_brood[-1]),
        "harvest_logit": np.log(rate / (1 - rate)),
    }


def _rough_run(d: Any) -> tuple[np.ndarray, np.ndarray]:
    """The run and the harvest rate in every year, from whichever counts that year has."""
    rates = [d.harvest / (d.harvest + d.escapement), d.harvest / d.run, 1 - d.escapement / d.run]
    rate = mean_where_seen(np.transpose(rates), np.nan)
    rate = np.where(np.isnan(rate), mean_where_seen(np.where(d.fished, rate, np.nan), 0.4), rate)
    rate = np.clip(rate, 0.001, 0.97)
    runs = [d.run, d.escapement / (1 - rate * d.fished), d.harvest / rate]
    ln_run = mean_where_seen(np.log(runs).T, np.nan)
    return np.exp(np.where(np.isnan(ln_run), mean_where_seen(ln_run, 0.0), ln_run)), rate


def informed(d: Mapping[str, np.ndarray], n_ages: int) -> dict[str, np.ndarray]:
    """Which elements of each parameter the data bear on."""
    counted = np.isfinite(d["indices"])
    n_broods = d["year_used"].size + n_ages - 1
    brood_used = np.arange(n_broods) < n_broods - np.sum(~d["year_used"])
    return {
        "ln_recruits": brood_used,
        "maturity_logit": np.tile(brood_used, (n_ages - 1, 1)),
        "maturity_spread": np.array(n_ages > 1),
        "sigma_r0": np.array(n_broods - d["brood_used"].size > 1),
        "harvest_logit": d["fished"],
        "mean_harvest_rate": d["fished"].any(),
        "harvest_spread": d["fished"].sum() > 1,
        "ln_q": counted.any(axis=1),
        "index_sd": (counted & np.isnan(d["index_cvs"])).any(axis=1),
    }


def simulate(
    fitted: Any, d: Any, rng: np.random.Generator, *, curve: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A new history of recruitment, maturity and fishing, observed as the real one was."""
    n_ages, n_years = d.age_proportions.shape
    n_broods, n_linked = n_years + n_ages - 1, d.brood_used.size
    ln_maturity = _ln_dirichlet(fitted.mean_maturity / fitted.maturity_spread**2, n_broods, rng)
    fates = np.array([fitted.mean_harvest_rate, 1 - fitted.mean_harvest_rate])
    ln_fates = _ln_dirichlet(fates / fitted.harvest_spread**2, n_years, rng)
    survival = np.where(d.fished, np.exp(ln_fates[1]), 1.0)
    residuals, effects = shared.simulated_residuals(fitted, d, rng)

    ln_recruits = rng.normal(fitted.ln_r0, fitted.sigma_r0, n_broods)
    by_age, ages = np.empty((n_ages, n_years)), np.arange(n_ages)
    for year in range(n_years):
        broods = year + n_ages - 1 - ages
        by_age[:, year] = np.exp(ln_maturity[ages, broods] + ln_recruits[broods])
        if year < n_linked:
            spawners = by_age[:, year].sum() * survival[year]
            median = shared.CURVES[curve][0](spawners, fitted.ln_alpha, fitted.beta)
            ln_recruits[year - n_linked] = median + residuals[year]

    run = by_age.sum(axis=0)
    true = {"escapement": run * survival, "harvest": run * np.exp(ln_fates[0]), "run": run}
    data = {
        name: lognormal_like(d[name], value, np.sqrt(np.log1p(d[f"{name}_cv"] ** 2)), rng)
        for name, value in true.items()
    }
    tracked = np.where(d.index_of_run[:, None], run, true["escapement"])
    sd = np.where(
        np.isnan(d.index_cvs), fitted.index_sd[:, None], np.sqrt(np.log1p(d.index_cvs**2))
    )
    data["indices"] = lognormal_like(d.indices, tracked * np.exp(fitted.ln_q)[:, None], sd, rng)
    data["age_proportions"] = multinomial_like(d.age_proportions, by_age, d.sample_size, rng)
    return data, effects | {
        "ln_recruits": ln_recruits,
        "maturity_logit": ln_maturity[:-1] - ln_maturity[-1],
        "harvest_logit": ln_fates[0] - ln_fates[1],
    }


def _ln_dirichlet(shapes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The logs of Dirichlet draws, by a route on which a small shape cannot underflow to zero."""
    size, shapes = (shapes.size, count), shapes[:, None]
    ln_gamma = np.log(rng.gamma(shapes + 1, size=size)) - rng.standard_exponential(size) / shapes
    return ln_gamma - np.logaddexp.reduce(ln_gamma, axis=0)
