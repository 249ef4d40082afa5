"""The Yukon model run forward in time, from deviations to recruits, and data drawn from it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrr.errors import ModelError
from jaxrr.models.broods import run_forward
from jaxrr.models.noise import lognormal_like, multinomial_like
from jaxrr.models.yukon import broods


def project(
    p: Any, n_unlinked: int, n_ages: int, spawners_of: Callable[[int, Any], Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The report's recursion: log recruits by brood, and the run by age and year.

    `p` holds `ln_r0` and `recruit_dev` in place of `ln_recruits`; its arrays may have leading axes
    for draws. `spawners_of(year index, run)` gives that year's escapement.
    """
    maturity = broods.maturity_by_brood(p["ln_maturity"], p["maturity_dev"], n_ages)
    return run_forward(p, maturity, n_unlinked, spawners_of)


def simulate(
    fitted: Any, d: Any, rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, Any]]:
    """New deviations, fished at the fitted harvest rates, and surveyed in the same years.

    The deviations have the spread that the fit found. Fishing stops short of the escapement
    floor, and a history that falls below it even unfished is drawn again: the model rules it out.
    """
    if d.last_year < d.years[-1]:
        raise ModelError("Simulate from a model of all its years: shorten the data themselves.")
    rates = d.harvest / fitted.run
    least = 1.05 * d.escapement_floor

    def spawners_of(year: Any, run: Any) -> Any:
        return np.maximum(run * (1 - rates[:, year].sum(axis=0)), np.minimum(run, least))

    for _ in range(1000):
        p, maturity, true = broods.new_broods(fitted, d, rng)
        n_unlinked = d.broods.size - d.linked_broods.size
        ln_recruits, by_age = run_forward(p, maturity, n_unlinked, spawners_of)
        run = by_age.sum(axis=0)
        escapement = spawners_of(slice(None), run)
        harvest = rates / np.maximum(rates.sum(axis=0), 1e-300) * (run - escapement)
        expected = _expected_counts(fitted, d, escapement, harvest)
        if run.min() > least and all((value > 0).all() for value in expected.values()):
            break
    else:
        raise ModelError("Every simulated history fell below the escapement floor.")

    cv = d.pilot_station_sd / d.pilot_station
    sd = dict.fromkeys(("weirs", "andreafsky_weir"), np.exp(fitted.ln_sd_weir))
    sd |= {"pilot_station": np.sqrt(np.log1p(cv**2)), "anvik_sonar": np.exp(fitted.ln_sd_anvik)}
    counts = {
        name: lognormal_like(d[name], value, sd.get(name, np.exp(fitted.ln_sd_aerial)), rng)
        for name, value in expected.items()
    }
    data = {
        **counts,
        "pilot_station_sd": cv * counts["pilot_station"],
        "harvest": harvest,
        "age_proportions": multinomial_like(d.age_proportions, by_age, d.sample_size, rng),
    }
    return data, {"ln_recruits": ln_recruits, **true}


def _expected_counts(p: Any, d: Any, escapement: Any, harvest: Any) -> dict[str, np.ndarray]:
    period = (d.years > d.transition_year) * 1
    andreafsky = (escapement + harvest[1:].sum(axis=0)) / np.exp(p.ln_k_andreafsky)[period]
    anvik = (escapement + harvest[3] - andreafsky) / np.exp(p.ln_k_anvik)[period]
    efficiency = np.where(d.years < d.first_full_sonar_year, p.sonar_efficiency, 1.0)
    from_air = andreafsky / np.exp(p.ln_k_andreafsky_aerial)
    return {
        "pilot_station": efficiency * (escapement + harvest[2:].sum(axis=0) - andreafsky),
        "andreafsky_weir": andreafsky * p.east_fork_share,
        "andreafsky_east_aerial": from_air * p.east_fork_share,
        "andreafsky_west_aerial": from_air * (1 - p.east_fork_share),
        "anvik_sonar": anvik,
        "weirs": (escapement - andreafsky - anvik) / np.exp(p.ln_k_weir)[:, None],
        "aerials": escapement / np.exp(p.ln_k_aerial)[:, None],
    }
