"""Spawner-recruit curves and their autocorrelated residuals, for use inside models."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def ricker(spawners: ArrayLike, ln_alpha: ArrayLike, beta: ArrayLike) -> Array:
    """Median log recruits: ln S + ln α − βS."""
    return jnp.log(spawners) + ln_alpha - beta * spawners


def beverton_holt(spawners: ArrayLike, ln_alpha: ArrayLike, beta: ArrayLike) -> Array:
    """Median log recruits: ln S + ln α − ln(1 + βS)."""
    return jnp.log(spawners) + ln_alpha - jnp.log1p(beta * spawners)


def innovations(residuals: Array, phi: ArrayLike, earlier: ArrayLike) -> Array:
    """What an AR(1) process adds each year, given the residual `earlier` than the first."""
    return residuals - phi * jnp.concatenate([jnp.atleast_1d(earlier), residuals[:-1]])
