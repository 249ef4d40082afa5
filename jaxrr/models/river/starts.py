"""Starting values for a river, by a few Gauss-Newton steps on the logs of its counts."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaxrr.models.river.forms import FORMS
from jaxrr.models.rough import mean_where_seen
from jaxrr.salmon.river_design import linearise
from jaxrr.salmon.rivers import River

_MOST_STEPS, _LONGEST_STEP, _SHORT_STEP = 25, 2.0, 0.7
_USUAL_VARIANCE = 0.2  # of a log count whose SD is to be estimated
_LEAST_VARIANCE = 0.02  # so that no one count drags the start
_PULL = 0.3  # of each year toward the mean year, and of each share toward an equal one
_ROOM = 1.15  # the least run, against what its fisheries need


def starts_from_data(river: River, form: str | None, d: Any) -> dict[str, Any]:
    seen = ~np.isnan(d.counts)
    ln_counts = np.log(np.where(seen, d.counts, 1.0))
    variance = np.where(np.isnan(d.cvs), _USUAL_VARIANCE, np.maximum(d.cvs**2, _LEAST_VARIANCE))
    escapement, ln_k, shares, misfit = _rough(river, d, ln_counts, seen / variance)
    found: dict[str, Any] = {"share": shares, "ln_k": ln_k}
    own = np.array([[each.error == error for each in river.series] for error in river.errors])
    if own.size:
        squares = own @ (seen * misfit**2).sum(axis=1) / np.maximum(own @ seen.sum(axis=1), 1)
        found["ln_sd"] = np.log(np.maximum(squares, 0.09)) / 2
    found = {name: values for name, values in found.items() if values.size}
    if form is None:
        return found | {"ln_escapement": np.log(escapement)}
    return found | FORMS[form].starts(d, escapement + d.harvest.sum(axis=0), escapement)


def _rough(
    river: River, d: Any, ln_counts: np.ndarray, precision: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The escapements, the log scales, the shares and the residuals."""
    n_scales, harvest = len(river.scales), d.harvest.sum(axis=0)
    equal = river.equal_shares()
    logits = equal_logits = np.log(equal / (1 - equal))
    pull = np.repeat([1e-6, _PULL], [n_scales, len(equal)])

    def feasible(escapement: np.ndarray) -> np.ndarray:
        shares = river.shares_by_year(1 / (1 + np.exp(-logits)), d.years)
        least = _ROOM * river.least_run(d.harvest, shares) - harvest
        return np.maximum(escapement, np.maximum(least, 1.4 * d.escapement_floor))

    is_full = ~river.scale_matrix.any(axis=1)
    levels = mean_where_seen(np.log(d.counts), -np.inf)
    level = levels[is_full].max() if np.isfinite(levels[is_full]).any() else levels.max()
    escapement, ln_k = feasible(np.full(d.years.size, np.exp(level))), None
    for _ in range(_MOST_STEPS):
        ln_fish, by_year, by_others = linearise(river, d.years, d.harvest, escapement, logits)
        if ln_k is None:
            weights = np.maximum(precision.sum(axis=1) @ river.scale_matrix, 1e-300)
            ln_k = (precision * (ln_fish - ln_counts)).sum(axis=1) @ river.scale_matrix / weights
        misfit = ln_counts - ln_fish + (river.scale_matrix @ ln_k)[:, None]
        # The normal equations, with the years eliminated: each bears on its own counts only.
        ln_escapement, weighted = np.log(escapement), precision * by_year
        curvature = (weighted * by_year).sum(axis=0) + _PULL
        slope = (weighted * misfit).sum(axis=0) + _PULL * (ln_escapement.mean() - ln_escapement)
        cross, flat = (by_others * weighted).sum(axis=1), by_others.reshape(len(pull), misfit.size)
        scaled = flat * precision.ravel()
        step = np.linalg.solve(
            scaled @ flat.T + np.diag(pull) - (cross / curvature) @ cross.T,
            scaled @ misfit.ravel()
            + pull * np.append(np.zeros(n_scales), equal_logits - logits)
            - cross @ (slope / curvature),
        )
        yearly = (slope - step @ cross) / curvature
        shrink = _LONGEST_STEP / abs(step).max(initial=_LONGEST_STEP)
        ln_k, logits = ln_k + shrink * step[:n_scales], logits + shrink * step[n_scales:]
        escapement = feasible(escapement * np.exp(np.clip(shrink * yearly, -1.5, 1.5)))
        if max(abs(step).max(initial=0), np.std(np.log(escapement) - ln_escapement)) < _SHORT_STEP:
            break
    assert ln_k is not None
    return escapement, ln_k, 1 / (1 + np.exp(-logits)), misfit
