"""Broods as the Yukon report has them: a logistic maturity curve, and deviations that sum to zero.

Log recruitments are the parameters, in place of the report's recruitment deviations. The optimum
and the posterior are the same, but nothing is recursive. A described river may use this form too.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr import Objective, Parameter
from jaxrr.models.broods import broods_used, curve_quantities
from jaxrr.models.rough import rough_broods, rough_ricker
from jaxrr.salmon.maturity import MATURE_AT_LAST_AGE, logistic_maturity, run_by_age
from jaxrr.salmon.recruitment import innovations, ricker

AGE_PADDING = 0.001
BY_BROOD = ("ln_recruits", "maturity_dev")
KNOWN_BOUNDS = ("ln_r0", "recruit_dev", "ln_alpha", "beta", "phi", "omega0")
_REVERSAL = np.array([0.0, -1.0])


def returns(p: Any, d: Any) -> Array:
    """The run by age and year."""
    maturity = logistic_maturity(jnp.exp(p.ln_maturity + p.maturity_dev), len(d.age_proportions))
    return run_by_age(jnp.exp(p.ln_recruits), maturity)


def process(p: Any, d: Any, escapement: Array) -> Objective:
    """Ricker residuals are AR(1). The deviations sum to zero, which settles ln R₀."""
    n_unlinked = d.broods.size - d.linked_broods.size
    used = broods_used(d)
    freedom = used.sum() - 1
    spawners = escapement[: d.linked_broods.size]
    residual = p.ln_recruits[n_unlinked:] - ricker(spawners, p.ln_alpha, p.beta)
    linked_dev = jnp.where(used[n_unlinked:], innovations(residual, p.phi, p.omega0), 0.0)
    ln_r0 = (p.ln_recruits[:n_unlinked].sum() + linked_dev.sum()) / n_unlinked
    recruit_dev = jnp.concatenate([p.ln_recruits[:n_unlinked] - ln_r0, linked_dev])
    if "ln_recruit_sd" in p:
        recruit_sd, maturity_sd = jnp.exp(p.ln_recruit_sd), jnp.exp(p.ln_maturity_sd)
        recruit_scale = freedom * (p.ln_recruit_sd + np.log(2 * np.pi) / 2)
        maturity_scale = freedom * (p.ln_maturity_sd + np.log(2 * np.pi) / 2)
        sigma = recruit_sd
    else:
        recruit_sd, maturity_sd, recruit_scale, maturity_scale = d.recruit_sd, d.maturity_sd, 0, 0
        sigma = jnp.sqrt(jnp.sum(recruit_dev**2) / freedom)
    likelihood = {
        "recruit_deviation": jnp.sum(recruit_dev**2) / (2 * recruit_sd**2) + recruit_scale,
        "maturity_deviation": jnp.sum(p.maturity_dev**2) / (2 * maturity_sd**2) + maturity_scale,
    }
    penalties = {
        "ln_r0_bounds": _beyond(ln_r0, *d.ln_r0_bounds),
        "recruit_dev_bounds": _beyond(recruit_dev, *d.recruit_dev_bounds),
    }
    derived = {"ln_r0": ln_r0, **curve_quantities(p, d, sigma, recruit_dev, residual)}
    return Objective(likelihood, derived, penalties)


def _beyond(value: Array, lower: Array, upper: Array) -> Array:
    """Bounds on what is derived here, but was a parameter in the report."""
    # Equal bounds hold a value fixed, and must still be felt exactly on it.
    return 1e8 * jnp.where(value > lower, jnp.maximum(value - upper, 0.0), value - lower) ** 2


def bounded(bounds: Sequence[float], **more: Any) -> Parameter:
    lower, upper = bounds
    return Parameter((lower + upper) / 2, lower=lower, upper=upper, **more)


def parameters(
    bounds: Mapping[str, Any], broods: np.ndarray, ages: Sequence[int], *, random: bool
) -> dict[str, Parameter]:
    maturity_dev = bounded(bounds["maturity_dev"], labels=broods, sum_to_zero=True)
    if random:
        maturity_dev = Parameter(labels=broods, sum_to_zero=True, random=True)
    return {
        **{name: bounded(bounds[name]) for name in ("ln_alpha", "beta", "phi", "omega0")},
        "ln_recruits": Parameter(labels=broods, random=random),
        "ln_maturity": bounded(bounds["ln_maturity"]),
        "maturity_dev": maturity_dev,
    }


def process_sds(ages: Sequence[int]) -> dict[str, Parameter]:
    return {
        "ln_recruit_sd": Parameter(np.log(0.5), lower=-5.0, upper=2.0),
        "ln_maturity_sd": Parameter(np.log(0.1), lower=-5.0, upper=2.0),
    }


def starts(d: Any, run: np.ndarray, escapement: np.ndarray) -> dict[str, Any]:
    by_brood = rough_broods(run, d.age_proportions, d.sample_size)
    recruits = by_brood.sum(axis=0)
    ln_maturity = _ln_steepness(by_brood)
    mean_maturity, n_linked = ln_maturity.sum() / ln_maturity.size, d.linked_broods.size
    ln_alpha, beta, phi, _ = rough_ricker(escapement[:n_linked], recruits[-n_linked:])
    return {
        "ln_alpha": ln_alpha,
        "beta": beta,
        "phi": phi,
        "omega0": 0.0,
        "ln_recruits": np.log(recruits),
        "ln_maturity": mean_maturity,
        "maturity_dev": ln_maturity - mean_maturity,
    }


def new_broods(
    fitted: Any, d: Any, rng: np.random.Generator
) -> tuple[dict[str, Any], np.ndarray, dict[str, Any]]:
    """New deviations with the spread that the fit found.

    Returns `run_forward`'s values and its maturity, and the maturity parameters that give that.
    """
    maturity_sd = np.std(fitted.maturity_dev, ddof=1)
    if "ln_maturity_sd" in fitted:
        maturity_sd = np.exp(fitted.ln_maturity_sd)
    shocks = rng.standard_normal((2, d.broods.size)) * np.array([[fitted.sigma], [maturity_sd]])
    recruit_dev, maturity_dev = shocks - shocks.mean(axis=1, keepdims=True)
    maturity = maturity_by_brood(fitted.ln_maturity, maturity_dev, len(d.age_proportions))
    return {**fitted, "recruit_dev": recruit_dev}, maturity, {"maturity_dev": maturity_dev}


def maturity_by_brood(ln_maturity: Any, maturity_dev: np.ndarray, n_ages: int) -> np.ndarray:
    """Shares by age and brood, after any leading axes."""
    steepness = np.exp(np.asarray(ln_maturity)[..., None] + maturity_dev)
    return np.stack(np.broadcast_arrays(*logistic_maturity(steepness, n_ages)), axis=-2)


def _ln_steepness(by_brood: np.ndarray) -> np.ndarray:
    """The maturity curve through each brood's cumulative share at the most telling age."""
    returned = by_brood.cumsum(axis=0)
    mature = np.minimum(np.maximum(returned[:-1] / returned[-1], 0.03), 0.97)
    age = np.abs((mature - 0.5).sum(axis=1)).argmin()
    drop = np.log(1 / mature[age] - 1) - np.log(1 / MATURE_AT_LAST_AGE - 1)
    return np.log(drop / (len(mature) - age))


def rivals(p: Any, d: Any) -> Iterator[dict[str, Any]]:
    """Paths to the two kinds of second optimum that the model has.

    φ cannot change sign without sending ω₀ to a bound. And a brood seen at only some ages can give
    the same returns as a small one that matured then, or as a large one that mostly did not.
    """
    yield {"phi": p.phi * _REVERSAL, "omega0": p.omega0 * _REVERSAL}
    n_ages = len(d.age_proportions)
    shifts, of_mean, of_deviations, is_brood = _maturity_shifts(n_ages, d.broods.size)
    steepness = np.exp(p.ln_maturity + p.maturity_dev[1 : n_ages - 1, None] + shifts)
    shares = logistic_maturity(steepness, n_ages)
    for row in range(n_ages - 2):
        seen = np.log(shares[n_ages - 2 - row][row])
        yield {
            "ln_maturity": p.ln_maturity + of_mean[row],
            "maturity_dev": p.maturity_dev + of_deviations[row],
            "ln_recruits": p.ln_recruits + (seen[0] - seen[1:, None]) * is_brood[row],
        }


@functools.lru_cache(maxsize=64)
def _maturity_shifts(n_ages: int, n_broods: int) -> tuple[np.ndarray, ...]:
    """By early brood: changes to its log steepness, after one of none; and how each is shared."""
    early = np.arange(1, n_ages - 1)[:, None]
    # A brood seen at its last two ages may have matured later; any other, earlier.
    shifts = np.linspace(0.05, 0.75, 11) * np.where(early == 1, 1, -1)
    is_brood = 1.0 * (np.arange(n_broods) == early)
    of_deviations = shifts[..., None] * (is_brood[:, None] - 1 / n_broods)
    return np.pad(shifts, [(0, 0), (1, 0)]), shifts / n_broods, of_deviations, is_brood
