"""Broods in their usual form: any mean age composition, and AR(1) residuals that start stationary.

`jaxrr.models.yukon.broods` offers the same names for the form of the Yukon report.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr import Objective, Parameter
from jaxrr.models.broods import broods_used, curve_quantities
from jaxrr.models.rough import rough_broods, rough_ricker
from jaxrr.salmon.maturity import run_by_age
from jaxrr.salmon.recruitment import innovations, ricker

AGE_PADDING = 0.0
BY_BROOD = ("ln_recruits", "maturity_logit")
KNOWN_BOUNDS = ()
rivals = None


def _shares(logits: Any) -> Any:
    """Each age's share of each brood, from its log odds against the last age."""
    xp = logits.__array_namespace__()
    odds = xp.concatenate([xp.exp(logits), xp.ones((1, logits.shape[1]))])
    return odds / odds.sum(axis=0)


def returns(p: Any, d: Any) -> Array:
    """The run by age and year."""
    recruits = jnp.exp(p.ln_recruits)
    return (
        run_by_age(recruits, _shares(p.maturity_logit)) if "maturity_logit" in p else recruits[None]
    )


def process(p: Any, d: Any, escapement: Array) -> Objective:
    n_linked, used = d.linked_broods.size, broods_used(d)
    residual = p.ln_recruits[-n_linked:] - ricker(escapement[:n_linked], p.ln_alpha, p.beta)
    # The first residual has the variance of the whole process, not of one shock.
    first = jnp.where(np.arange(n_linked) == 0, jnp.sqrt(1 - p.phi**2), 1.0)
    linked_dev = jnp.where(used[-n_linked:], first * innovations(residual, p.phi, 0.0), 0.0)
    recruit_dev = jnp.concatenate([p.ln_recruits[:-n_linked] - p.ln_r0, linked_dev])
    if "ln_recruit_sd" in p:
        sigma = recruit_sd = jnp.exp(p.ln_recruit_sd)
    else:
        sigma, recruit_sd = jnp.sqrt(jnp.sum(linked_dev**2) / used[-n_linked:].sum()), d.recruit_sd
    likelihood = {
        "recruit_deviation": _normal(jnp.sum(recruit_dev**2), used.sum(), recruit_sd)
        - jnp.log1p(-(p.phi**2)) / 2
    }
    if "maturity_logit" in p:
        # Each age's log share takes its own shock, so the last age is no more steady than the rest.
        shifts = jnp.where(used, p.maturity_logit - p.mean_maturity_logit[:, None], 0.0)
        squares = jnp.sum(shifts**2) - jnp.sum(shifts.sum(axis=0) ** 2) / (len(shifts) + 1)
        sd = jnp.exp(p.ln_maturity_sd) if "ln_maturity_sd" in p else d.maturity_sd
        likelihood["maturity_deviation"] = _normal(squares, used.sum() * len(shifts), sd)
    return Objective(likelihood, curve_quantities(p, d, sigma, recruit_dev, residual))


def _normal(squares: Array, count: Array, sd: Array) -> Array:
    return count * jnp.log(sd * np.sqrt(2 * np.pi)) + squares / (2 * sd**2)


def parameters(
    bounds: Mapping[str, Any], broods: np.ndarray, ages: Sequence[int], *, random: bool
) -> dict[str, Parameter]:
    declared = {
        name: Parameter(np.clip(0.5, *bounds[name]), lower=bounds[name][0], upper=bounds[name][1])
        for name in ("ln_alpha", "beta", "phi")
    }
    declared |= {"ln_r0": Parameter(), "ln_recruits": Parameter(labels=broods, random=random)}
    if len(ages) > 1:
        declared["mean_maturity_logit"] = Parameter(labels=ages[:-1], lower=-12.0, upper=12.0)
        declared["maturity_logit"] = Parameter(labels=(ages[:-1], broods), random=random)
    return declared


def process_sds(ages: Sequence[int]) -> dict[str, Parameter]:
    names = ("ln_recruit_sd", "ln_maturity_sd")[: min(len(ages), 2)]
    return dict.fromkeys(names, Parameter(np.log(0.5), lower=-3.0, upper=1.0))


def starts(d: Any, run: np.ndarray, escapement: np.ndarray) -> dict[str, Any]:
    by_brood = rough_broods(run, d.age_proportions, d.sample_size)
    recruits, n_linked = by_brood.sum(axis=0), d.linked_broods.size
    ln_alpha, beta, phi, _ = rough_ricker(escapement[:n_linked], recruits[-n_linked:])
    found = {"ln_alpha": ln_alpha, "beta": beta, "phi": phi, "ln_recruits": np.log(recruits)}
    found["ln_r0"] = np.log(recruits[:-n_linked]).mean()
    if len(by_brood) > 1:
        logits = np.log(by_brood[:-1] / by_brood[-1])
        found |= {"maturity_logit": logits, "mean_maturity_logit": logits.mean(axis=1)}
    return found


def new_broods(
    fitted: Any, d: Any, rng: np.random.Generator
) -> tuple[dict[str, Any], np.ndarray, dict[str, Any]]:
    """`run_forward`'s values and its maturity, and the maturity parameters that give that."""
    shocks = fitted.sigma * rng.standard_normal(d.broods.size + 1)
    values = {**fitted, "recruit_dev": shocks[1:], "omega0": shocks[0] / np.sqrt(1 - fitted.phi**2)}
    if "maturity_logit" not in fitted:
        return values, np.ones((1, d.broods.size)), {}
    sd = np.exp(fitted.ln_maturity_sd) if "ln_maturity_sd" in fitted else d.maturity_sd
    shifts = sd * rng.standard_normal((len(d.age_proportions), d.broods.size))
    logits = fitted.mean_maturity_logit[:, None] + shifts[:-1] - shifts[-1]
    return values, _shares(logits), {"maturity_logit": logits}
