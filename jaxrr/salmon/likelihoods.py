"""Negative log-likelihoods for salmon data. NaN marks a value that was not observed."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


def sd_from_cv(cv: ArrayLike) -> Array:
    """The SD of the log of a lognormal variable."""
    return jnp.sqrt(jnp.log1p(jnp.square(cv)))


def normal_nll(deviation: ArrayLike, sd: ArrayLike) -> Array:
    """Element by element, with its constant."""
    return jnp.log(sd) + 0.5 * jnp.log(2 * jnp.pi) + 0.5 * jnp.square(deviation / sd)


def dirichlet_nll(ln_shares: Array, shapes: Array) -> Array:
    """For each column of log shares, as a density of their log ratios to the last share."""
    return jnp.sum(lax.lgamma(shapes)) - lax.lgamma(shapes.sum()) - shapes @ ln_shares


def lognormal_nll(observed: ArrayLike, ln_expected: ArrayLike, sd: ArrayLike) -> Array:
    """Σ ln sd + ½((ln observed − ln_expected)/sd)², without the constant. Skips NaN counts.

    `sd` is one number, or broadcasts against the counts and is finite wherever they are.
    """
    seen = ~jnp.isnan(observed)
    squares = _log_residuals(observed, ln_expected) ** 2
    if jnp.ndim(sd) == 0:
        return seen.sum() * jnp.log(sd) + squares.sum() / (2 * sd**2)
    sd = jnp.where(seen, sd, 1.0)
    return jnp.sum(jnp.log(sd) + squares / (2 * sd**2))


def weighted_squares(observed: ArrayLike, ln_expected: ArrayLike, sd: ArrayLike) -> Array:
    """Σ ((ln observed − ln_expected)/sd)², for known SDs. Skips NaN counts."""
    weight = jnp.where(jnp.isnan(observed), 0.0, 1 / jnp.square(sd))
    return jnp.sum(weight * _log_residuals(observed, ln_expected) ** 2)


def age_composition_nll(
    observed: ArrayLike, expected: Array, sample_size: ArrayLike, padding: float = 0.0
) -> Array:
    """The multinomial for proportions by age and year, less its value at a perfect fit.

    `padding` is added to both proportions inside the logs, to soften rare ages.
    """
    observed = jnp.nan_to_num(observed)
    fish = sample_size * observed
    best = jnp.sum(fish * jnp.log(jnp.where(fish > 0, observed + padding, 1.0)))
    return best - jnp.sum(fish * jnp.log(expected + padding))


def _log_residuals(observed: ArrayLike, ln_expected: ArrayLike) -> Array:
    seen = ~jnp.isnan(observed)
    return jnp.where(seen, jnp.log(jnp.where(seen, observed, 1.0)) - ln_expected, 0.0)
