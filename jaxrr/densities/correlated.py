"""Log densities of normal series and vectors, which lie along the last axis."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from jaxrr.densities.continuous import centred_normal
from jaxrr.densities.gaps import reals
from jaxrr.densities.special import LN_ROOT_TWO_PI
from jaxrr.engine import observed


def ar1(x: ArrayLike, phi: ArrayLike, sd: ArrayLike, mean: ArrayLike = 0.0) -> Array:
    """A stationary AR(1) series whose innovations have this SD: each value, given the earlier."""
    x, phi, sd, mean = reals(x, phi, sd, mean)
    stationary = sd / jnp.sqrt(1 - phi**2)
    if (seen := observed(x)) is None:
        deviation, later = x - mean, np.arange(x.shape[-1]) > 0
        surprise = deviation - phi * _lagged(deviation, 0.0)
        return centred_normal(surprise, jnp.where(later, sd, stationary))
    deviation = jnp.where(seen, jnp.where(seen, x, 0.0) - mean, 0.0)
    before, gaps = _last_seen(deviation, seen)
    carried = jnp.where(gaps > 0, whole_power(phi, gaps, x.shape[-1]), 0.0)
    found = centred_normal(deviation - carried * before, stationary * jnp.sqrt(1 - carried**2))
    return jnp.where(seen, found, 0.0)


def random_walk(x: ArrayLike, sd: ArrayLike) -> Array:
    """Each value given the one before, for steps of this SD. The first has a flat density, of 0."""
    x, sd = reals(x, sd)
    if (seen := observed(x)) is None:
        return jnp.where(np.arange(x.shape[-1]) > 0, centred_normal(x - _lagged(x, 0.0), sd), 0.0)
    x = jnp.where(seen, x, 0.0)
    before, gaps = _last_seen(x, seen)
    found = centred_normal(x - before, sd * jnp.sqrt(jnp.maximum(gaps, 1).astype(float)))
    return jnp.where(seen & (gaps > 0), found, 0.0)


def multivariate_normal(x: ArrayLike, mean: ArrayLike, covariance: ArrayLike) -> Array:
    """For each row of `x`, under one covariance matrix. Missing elements are integrated out."""
    x, mean, covariance = reals(x, mean, covariance)
    if (seen := observed(x)) is None:
        return _whole_rows(x - mean, covariance)
    deviation = jnp.where(seen, jnp.where(seen, x, 0.0) - mean, 0.0)

    def with_gaps(row: Array, seen: Array) -> Array:
        reduced = jnp.where(seen[:, None] & seen, covariance, np.eye(seen.size))
        return _whole_rows(row, reduced) + jnp.sum(~seen) * LN_ROOT_TWO_PI

    if deviation.ndim == 1:
        return with_gaps(deviation, seen)
    each_row = jnp.vectorize(with_gaps, signature="(n),(n)->()")
    return lax.cond(
        seen.all(), lambda: _whole_rows(deviation, covariance), lambda: each_row(deviation, seen)
    )


def _whole_rows(deviation: Array, covariance: Array) -> Array:
    factor, size = jnp.linalg.cholesky(covariance), len(covariance)
    whitened = solve_triangular(factor, deviation.reshape(-1, size).T, lower=True)
    squares = jnp.sum(whitened**2, axis=0).reshape(deviation.shape[:-1])
    return -squares / 2 - jnp.log(jnp.diagonal(factor)).sum() - size * LN_ROOT_TWO_PI


def _lagged(x: Array, first: float) -> Array:
    return jnp.concatenate([jnp.full_like(x[..., :1], first), x[..., :-1]], axis=-1)


def _last_seen(x: Array, seen: Array) -> tuple[Array, Array]:
    """The last value seen before each, and how many steps before; 0 steps if there was none."""
    places = np.arange(x.shape[-1])
    marked = jnp.where(jnp.broadcast_to(seen, x.shape), places, -1)
    last = _lagged(lax.cummax(marked, axis=x.ndim - 1), -1)
    before = jnp.take_along_axis(x, jnp.maximum(last, 0), axis=-1)
    return before, jnp.where(last < 0, 0, places - last)


def whole_power(base: Array, exponents: Array, largest: int) -> Array:
    """By repeated squaring, which has every derivative at 0 and below it, as `**` has not."""
    result = jnp.ones(exponents.shape)
    for bit in range(largest.bit_length()):
        result, base = result * jnp.where((exponents >> bit) & 1, base, 1.0), base * base
    return result
