"""Spawner-recruit curves and their autocorrelated residuals, for NumPy and JAX arrays alike."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def ricker(spawners: Any, ln_alpha: Any, beta: Any) -> Any:
    """Median log recruits: ln S + ln α − βS."""
    return spawners.__array_namespace__().log(spawners) + ln_alpha - beta * spawners


def beverton_holt(spawners: Any, ln_alpha: Any, beta: Any) -> Any:
    """Median log recruits: ln S + ln α − ln(1 + βS)."""
    return spawners.__array_namespace__().log(spawners / (1 + beta * spawners)) + ln_alpha


def innovations(residuals: Array, phi: ArrayLike, earlier: ArrayLike) -> Array:
    """What an AR(1) process adds each year, given the residual `earlier` than the first."""
    return residuals - phi * jnp.concatenate([jnp.atleast_1d(earlier), residuals[:-1]])
