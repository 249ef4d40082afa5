"""Data drawn from a fitted river, with counts and ages in the years that had them."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaxrr.errors import ModelError
from jaxrr.models.broods import run_forward
from jaxrr.models.noise import lognormal_like, multinomial_like
from jaxrr.models.river.forms import FORMS
from jaxrr.salmon.rivers import River

_MOST_TRIES = 1000


def simulate(
    river: River, form: str | None, fitted: Any, d: Any, rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, Any]]:
    """With ages, new broods are fished at the fitted rates. Without, the runs are as fitted."""
    if d.last_year < d.years[-1]:
        raise ModelError("Simulate from a model of all its years: shorten the data themselves.")
    escapement, data = fitted.escapement, {"harvest": d.harvest}
    true: dict[str, Any] = {}
    if form is not None:
        escapement, data, true = _new_history(FORMS[form], fitted, d, rng)
    shares = river.shares_by_year(fitted.get("share", ()), d.years)
    fish = river.fish(escapement, list(data["harvest"]), shares)
    ln_k = river.scale_matrix @ fitted.get("ln_k", np.zeros(0))
    expected = np.array([fish[series.counts] for series in river.series]) / np.exp(ln_k)[:, None]
    sd = np.sqrt(np.log1p(d.cvs**2))
    for row, series in enumerate(river.series):
        if series.error:
            sd[row] = np.exp(fitted.ln_sd[river.errors.index(series.error)])
    return {**data, "counts": lognormal_like(d.counts, expected, sd, rng)}, true


def _new_history(
    form: Any, fitted: Any, d: Any, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, Any], dict[str, Any]]:
    """Fishing stops short of any floor, and a history that falls below it is drawn again."""
    rates, least = d.harvest / fitted.run, 1.05 * d.escapement_floor

    def spawners_of(year: Any, run: Any) -> Any:
        return np.maximum(run * (1 - rates[:, year].sum(axis=0)), np.minimum(run, least))

    for _ in range(_MOST_TRIES):
        values, maturity, true = form.new_broods(fitted, d, rng)
        n_unlinked = d.broods.size - d.linked_broods.size
        ln_recruits, by_age = run_forward(values, maturity, n_unlinked, spawners_of)
        if (run := by_age.sum(axis=0)).min() > least:
            break
    else:
        raise ModelError("Every simulated history fell below the escapement floor.")
    escapement = spawners_of(slice(None), run)
    data = {
        "harvest": rates / np.maximum(rates.sum(axis=0), 1e-300) * (run - escapement),
        "age_proportions": multinomial_like(d.age_proportions, by_age, d.sample_size, rng),
    }
    return escapement, data, {"ln_recruits": ln_recruits, **true}
