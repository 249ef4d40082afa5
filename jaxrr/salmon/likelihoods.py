"""Negative log-likelihoods for salmon data. NaN marks a value that was not observed."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrr.densities import normal
from jaxrr.densities import sd_from_cv as sd_from_cv


def normal_nll(deviation: ArrayLike, sd: ArrayLike) -> Array:
    """Element by element, with its constant."""
    return -normal(deviation, 0.0, sd)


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


def scaled_counts_nll(observed: Array, ln_fish: Array, ln_scales: Array, sd: Array) -> Array:
    """`lognormal_nll` of counts by survey and year that each expect fish[year]/scale[survey].

    The square is multiplied out, which leaves one product as large as the table of counts.
    """
    seen = ~jnp.isnan(observed)
    weights, ln_counts = seen * 1.0, jnp.log(jnp.where(seen, observed, 1.0))
    # Centring on each survey's own mean keeps the terms that cancel small.
    centres = ln_counts.sum(axis=1) / jnp.maximum(weights.sum(axis=1), 1)
    centred = weights * (ln_counts - centres[:, None])
    ln_fish = jnp.where(seen.any(axis=0), ln_fish, 0.0)
    level = ln_fish @ weights.sum(axis=0) / jnp.maximum(weights.sum(), 1)
    by_year, by_survey = ln_fish - level, ln_scales + centres - level
    squares = (
        jnp.sum(centred**2)
        + by_year @ (weights.sum(axis=0) * by_year - 2 * centred.sum(axis=0))
        + by_survey @ (weights.sum(axis=1) * by_survey - 2 * (weights @ by_year))
    )
    return weights.sum() * jnp.log(sd) + squares / (2 * sd**2)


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
