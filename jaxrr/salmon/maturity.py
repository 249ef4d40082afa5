"""From recruits by brood year to the run by age and calendar year. Ages are the first axis."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

MATURE_AT_LAST_AGE = 0.999


def logistic_maturity(steepness: Any, n_ages: int) -> list[Any]:
    """Each age's share of each brood, from a logistic curve that reaches 0.999 at the last age."""
    odds, per_year = 1 / MATURE_AT_LAST_AGE - 1, steepness.__array_namespace__().exp(steepness)
    mature = [1 / (1 + odds * per_year**years) for years in range(n_ages - 1, 0, -1)]
    return [
        later - earlier
        for earlier, later in zip([0.0, *mature], [*mature, MATURE_AT_LAST_AGE], strict=True)
    ]


def stick_breaking(maturing: Array) -> Array:
    """Each age's share, given the share of those still at sea that mature at each but the last."""
    shares, at_sea = [], jnp.ones(())
    for rate in maturing:
        shares.append(at_sea * rate)
        at_sea *= 1 - rate
    return jnp.stack([*shares, at_sea])


def ln_shares(logits: Array) -> Array:
    """Log shares along the first axis, from their log ratios to one more, last share."""
    return jnp.vstack([logits, jnp.zeros(logits.shape[1])]) - jnp.log1p(jnp.exp(logits).sum(axis=0))


def run_by_age(recruits: Array, maturity: list[Array] | Array) -> Array:
    """Returns by age and year. The first brood is the one that is oldest in the first year."""
    n_ages = len(maturity)
    n_years = recruits.size - n_ages + 1
    return jnp.stack(
        [(share * recruits)[n_ages - 1 - age :][:n_years] for age, share in enumerate(maturity)]
    )
