"""Log probabilities of counts. A count need not be whole, as when a sample is scaled down."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrr.densities.gaps import where_rows_seen, where_seen
from jaxrr.densities.special import ln_factorial, ln_rising, log1p_over, times_log


def poisson(x: ArrayLike, mean: ArrayLike) -> Array:
    """The Poisson probability."""
    return where_seen(lambda x, mean: times_log(x, mean) - mean - ln_factorial(x), x, mean)


def negative_binomial(x: ArrayLike, mean: ArrayLike, size: ArrayLike) -> Array:
    """Of variance mean + mean²/size. It becomes the Poisson as the size grows."""

    def formula(x: Array, mean: Array, size: Array) -> Array:
        excess = mean / size
        spread = ln_rising(size, x) - x * jnp.log1p(excess) - mean * log1p_over(excess)
        return times_log(x, mean) - ln_factorial(x) + spread

    return where_seen(formula, x, mean, size)


def _binomial(x: Array, trials: Array, share: Array) -> Array:
    ways = ln_factorial(trials) - ln_factorial(x) - ln_factorial(trials - x)
    return ways + times_log(x, share) + times_log(trials - x, 1 - share)


def binomial(x: ArrayLike, trials: ArrayLike, share: ArrayLike) -> Array:
    """Of `x` successes, each with the probability `share`."""
    return where_seen(_binomial, x, trials, share)


def beta_binomial(x: ArrayLike, trials: ArrayLike, share: ArrayLike, precision: ArrayLike) -> Array:
    """With beta shapes that sum to `precision`. It becomes the binomial as that grows."""

    def formula(x: Array, trials: Array, share: Array, precision: Array) -> Array:
        spread = ln_rising(share * precision, x) + ln_rising((1 - share) * precision, trials - x)
        return _binomial(x, trials, share) + spread - ln_rising(precision, trials)

    return where_seen(formula, x, trials, share, precision)


def _scaled(shares: Array) -> Array:
    return shares / shares.sum(axis=-1, keepdims=True)


def _multinomial(x: Array, shares: Array) -> Array:
    parts = times_log(x, _scaled(shares)) - ln_factorial(x)
    return parts.sum(axis=-1) + ln_factorial(x.sum(axis=-1))


def multinomial(x: ArrayLike, shares: ArrayLike) -> Array:
    """Of counts along the last axis. The shares are scaled to sum to 1."""
    return where_rows_seen(_multinomial, x, shares)


def dirichlet_multinomial(x: ArrayLike, shares: ArrayLike, precision: ArrayLike) -> Array:
    """With Dirichlet shapes that sum to `precision`, which is one number or one for each row.

    It becomes the multinomial as that grows.
    """

    def formula(x: Array, shares: Array, precision: Array) -> Array:
        spread = ln_rising(_scaled(shares) * precision, x).sum(axis=-1)
        return _multinomial(x, shares) + spread - ln_rising(precision[..., 0], x.sum(axis=-1))

    return where_rows_seen(formula, x, shares, jnp.asarray(precision)[..., None])
