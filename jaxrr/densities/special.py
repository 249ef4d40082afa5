"""Pieces of densities, in forms that lose no digits as a dispersion vanishes."""

from __future__ import annotations

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

LN_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_SMALL = 0.03  # below this, twelve terms of a series beat a quotient, to the third derivative
_QUOTIENT_SERIES = [(-1) ** power / (power + 1) for power in range(12)]
_SHIFT = 8  # from here on, seven terms of Stirling's series are exact in float64
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]


def _polynomial(coefficients: list[float], x: Array) -> Array:
    total = jnp.asarray(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def log1p_over(u: Array) -> Array:
    """ln(1 + u)/u, which is 1 at 0."""
    small = jnp.abs(u) < _SMALL
    near, far = jnp.where(small, u, 0.0), jnp.where(small, 1.0, u)
    return jnp.where(small, _polynomial(_QUOTIENT_SERIES, near), jnp.log1p(far) / far)


def ln_rising(shape: Array, count: Array | float) -> Array:
    """ln(Γ(shape + count)/(Γ(shape)·shape^count)), which tends to 0 as the shape grows."""

    def stirling(z: Array) -> Array:
        return _polynomial(_STIRLING, (1 / z) ** 2) / z

    shape = jnp.where((count == 0) & (shape == 0), 1.0, shape)
    shifted = shape + _SHIFT
    u = count / shifted
    large = count * (log1p_over(u) - 1) + (count - 0.5) * jnp.log1p(u)
    large += stirling(shifted + count) - stirling(shifted)
    steps = jnp.log1p(jnp.asarray(count)[..., None] / (shape[..., None] + np.arange(_SHIFT)))
    found = large + count * jnp.log1p(_SHIFT / shape) - steps.sum(axis=-1)
    return jnp.where(shape > 0, found, np.nan)


def times_log(count: Array, share: Array) -> Array:
    """count·ln(share), where 0·ln 0 is 0 and has derivatives by the share."""
    return count * jnp.log(jnp.where((count == 0) & (share >= 0), 1.0, share))


def ln_factorial(count: Array) -> Array:
    return jnp.where(count < 0, np.inf, lax.lgamma(count + 1))


def ln_gamma(shape: Array) -> Array:
    return jnp.where(shape > 0, lax.lgamma(shape), np.nan)


def ln_beta(a: Array, b: Array) -> Array:
    return ln_gamma(a) + ln_gamma(b) - lax.lgamma(a + b)
