"""Smooth maps between bounded parameters and the free coordinates the optimiser moves in.

Between two bounds the map is a wave, like ADMB's sine but made of cubics, which cost far less.
Beside one bound it is MINUIT's hyperbola. Each reaches its bound at a finite coordinate, so an
optimum on a bound is an ordinary minimum and converges as fast.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array


class Mapped(NamedTuple):
    """Parameter values, with their first and second derivatives by the free coordinates."""

    value: Array
    slope: Array
    bend: Array


def to_bounded(free: Array, lower: Array, upper: Array) -> Mapped:
    has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
    width = jnp.where(has_lower & has_upper, upper - lower, 0.0)
    # The lower bound lies at 0, ±4, …, and the upper at ±2, ±6, …. Measuring from the nearer one
    # keeps the digits of a value that is tiny beside its range.
    crest = jnp.floor((free + 1) / 2)
    odd, past = crest != 2 * jnp.floor(crest / 2), free - 2 * crest
    swing, size = jnp.where(odd, -width, width) / 4, jnp.abs(past)
    between = (
        jnp.where(odd, upper, lower) + swing * past**2 * (3 - size),
        3 * swing * past * (2 - size),
        6 * swing * (1 - size),
    )
    side = jnp.where(has_lower, 1.0, -1.0)
    radius = jnp.sqrt(free**2 + 1)
    beside = (
        jnp.where(has_lower, lower, upper) + side * free**2 / (radius + 1),
        side * free / radius,
        side / radius**3,
    )
    unbounded = (free, jnp.ones(()), jnp.zeros(()))
    return Mapped(
        *(
            jnp.where(has_lower & has_upper, two, jnp.where(has_lower | has_upper, one, none))
            for two, one, none in zip(between, beside, unbounded, strict=True)
        )
    )


def to_free(value: Any, lower: Any, upper: Any) -> Array:
    """The inverse map. A value on a bound moves just inside, where the slope is not zero."""
    has_lower, has_upper = jnp.isfinite(lower), jnp.isfinite(upper)
    above, below = value - lower, upper - value
    share = jnp.maximum(jnp.minimum(above, below) / (upper - lower), 1e-28)
    angle = 2 / 3 * jnp.arcsin(jnp.sqrt(share))
    past = 2 * jnp.sin(angle / 2) ** 2 + np.sqrt(3) * jnp.sin(angle)
    gap = jnp.maximum(jnp.where(has_lower, above, below), 1e-30)
    return jnp.where(
        has_lower & has_upper,
        jnp.where(above <= below, past, 2 - past),
        jnp.where(has_lower | has_upper, jnp.sqrt(gap * (gap + 2)), value),
    )


def off_bounds(value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Move values that sit on a bound a little inside, so that they leave it promptly."""
    width = upper - lower
    margin = 1e-4 * np.where(np.isfinite(width), width, 1e-4)
    return np.where(value <= lower, lower + margin, np.where(value >= upper, upper - margin, value))
