"""The gamma and beta CDFs, which JAX cannot differentiate twice by their shapes.

The smaller tail is integrated on the log or logit scale by a fixed double-exponential rule
(Takahasi and Mori 1974). That is plain arithmetic, and so has every derivative.
"""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrr.densities.gaps import where_seen
from jaxrr.densities.special import ln_beta, ln_gamma

_STEP = 1 / 20
_GRID = np.arange(-3.8, 2.9, _STEP)
_NODES = np.exp(np.pi / 2 * np.sinh(_GRID))
_WEIGHTS = _NODES * np.pi / 2 * np.cosh(_GRID) * _STEP
_FAR = 100.0  # on the log scale, where a gamma's upper tail has long vanished


def _tail(ln_ratio: Callable[[Array], Array], slope: Array, curvature: Array) -> Array:
    """∫ exp(ln_ratio(s)) from 0 to ∞, given the first two derivatives at 0 to set the scale."""
    width = lax.stop_gradient(1 / (jnp.abs(slope) + jnp.sqrt(curvature)))
    return width * (jnp.exp(ln_ratio(width[..., None] * _NODES)) @ _WEIGHTS)


def _either(tail: Array, is_upper: Array, upper: bool, below: Array, above: Array) -> Array:
    inside = jnp.where(is_upper == upper, tail, 1 - tail)
    return jnp.where(below, float(upper), jnp.where(above, float(not upper), inside))


def gamma_cdf(x: ArrayLike, shape: ArrayLike, scale: ArrayLike, *, upper: bool = False) -> Array:
    """The probability of a value below `x`; or with `upper`, above it. 1 where `x` is missing."""

    def formula(x: Array, a: Array, scale: Array) -> Array:
        below, above = x <= 0, x == np.inf
        z, a = jnp.broadcast_arrays(jnp.where(below | above, 1.0, x) / scale, a)
        is_upper = z > a + 1

        def ln_ratio(s: Array) -> Array:
            s = jnp.where(is_upper[..., None], jnp.minimum(s, _FAR), -s)
            return a[..., None] * s - z[..., None] * jnp.expm1(s)

        tail = jnp.exp(a * jnp.log(z) - z - ln_gamma(a)) * _tail(ln_ratio, z - a, z)
        return _either(tail, is_upper, upper, below, above)

    return where_seen(formula, x, shape, scale, otherwise=1.0)


def beta_cdf(x: ArrayLike, a: ArrayLike, b: ArrayLike, *, upper: bool = False) -> Array:
    """The probability of a value below `x`; or with `upper`, above it. 1 where `x` is missing."""

    def formula(x: Array, a: Array, b: Array) -> Array:
        below, above = x <= 0, x >= 1
        x = jnp.where(below | above, 0.5, x)
        density = jnp.exp(a * jnp.log(x) + b * jnp.log1p(-x) - ln_beta(a, b))
        # An upper tail is the lower tail of 1 − x, with the shapes exchanged.
        total, is_upper = a + b, x > (a + 1) / (a + b + 2)
        near, rest = jnp.where(is_upper, 1 - x, x), jnp.where(is_upper, x, 1 - x)
        own = jnp.where(is_upper, b, a)

        def ln_ratio(s: Array) -> Array:
            shrunk = jnp.log1p(near[..., None] * jnp.expm1(-s))
            return -own[..., None] * s - total[..., None] * shrunk

        tail = density * _tail(ln_ratio, total * near - own, total * near * rest)
        return _either(tail, is_upper, upper, below, above)

    return where_seen(formula, x, a, b, otherwise=1.0)
