"""Log densities of measurements and shares."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrr.densities.gaps import where_rows_seen, where_seen
from jaxrr.densities.special import LN_ROOT_TWO_PI, ln_beta, ln_gamma, ln_rising, log1p_over


def sd_from_cv(cv: ArrayLike) -> Array:
    """The SD of the log of a lognormal variable."""
    return jnp.sqrt(jnp.log1p(jnp.square(cv)))


def centred_normal(deviation: Array, sd: Array) -> Array:
    return -jnp.log(sd) - LN_ROOT_TWO_PI - jnp.square(deviation / sd) / 2


def normal(x: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> Array:
    """The normal density."""
    return where_seen(lambda x, mean, sd: centred_normal(x - mean, sd), x, mean, sd)


def lognormal(x: ArrayLike, median: ArrayLike, cv: ArrayLike, *, by_mean: bool = False) -> Array:
    """The density of `x`, and not of its log. With `by_mean`, the second argument is the mean."""

    def formula(x: Array, centre: Array, cv: Array) -> Array:
        sd, ln_x = sd_from_cv(cv), jnp.log(x)
        ln_median = jnp.log(centre) - sd**2 / 2 if by_mean else jnp.log(centre)
        return centred_normal(ln_x - ln_median, sd) - ln_x

    return where_seen(formula, x, median, cv)


def student_t(x: ArrayLike, centre: ArrayLike, scale: ArrayLike, df: ArrayLike) -> Array:
    """Student's t, which becomes the normal as its degrees of freedom grow."""

    def formula(x: Array, centre: Array, scale: Array, df: Array) -> Array:
        square = jnp.square((x - centre) / scale)
        fall = square * log1p_over(square / df) + jnp.log1p(square / df)
        return ln_rising(df / 2, 0.5) - LN_ROOT_TWO_PI - jnp.log(scale) - fall / 2

    return where_seen(formula, x, centre, scale, df)


def gamma(x: ArrayLike, shape: ArrayLike, scale: ArrayLike) -> Array:
    """The gamma density, of mean shape·scale and CV 1/√shape."""

    def formula(x: Array, shape: Array, scale: Array) -> Array:
        return (shape - 1) * jnp.log(x) - shape * jnp.log(scale) - x / scale - ln_gamma(shape)

    return where_seen(formula, x, shape, scale)


def beta(x: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """The beta density, of mean a/(a + b)."""

    def formula(x: Array, a: Array, b: Array) -> Array:
        return (a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x) - ln_beta(a, b)

    return where_seen(formula, x, a, b)


def dirichlet(x: ArrayLike, shapes: ArrayLike) -> Array:
    """The Dirichlet density of shares along the last axis, which are scaled to sum to 1."""

    def formula(x: Array, shapes: Array) -> Array:
        x, shapes = jnp.broadcast_arrays(x / x.sum(axis=-1, keepdims=True), shapes)
        parts = (shapes - 1) * jnp.log(x) - ln_gamma(shapes)
        return parts.sum(axis=-1) + ln_gamma(shapes.sum(axis=-1))

    return where_rows_seen(formula, x, shapes)
