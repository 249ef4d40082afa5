"""Smooth maps between bounded parameters and the free coordinates the optimiser moves in.

Between two bounds the map is a wave, like ADMB's sine but made of cubics, which cost far less.
Beside one bound it is MINUIT's hyperbola. Each reaches its bound at a finite coordinate, so an
optimum on a bound is an ordinary minimum and converges as fast.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.flow import xp


class Mapped(NamedTuple):
    """Parameter values, with their first and second derivatives by the free coordinates."""

    value: Any
    slope: Any
    bend: Any


def to_bounded(free: Any, lower: Any, upper: Any) -> Mapped:
    has_lower, has_upper = xp.isfinite(lower), xp.isfinite(upper)
    width = xp.where(has_lower & has_upper, upper - lower, 0.0)
    # The lower bound lies at 0, ±4, …, and the upper at ±2, ±6, …. Measuring from the nearer one
    # keeps the digits of a value that is tiny beside its range.
    crest = xp.floor((free + 1) / 2)
    odd, past = crest != 2 * xp.floor(crest / 2), free - 2 * crest
    swing, size = xp.where(odd, -width, width) / 4, xp.abs(past)
    between = (
        xp.where(odd, upper, lower) + swing * past**2 * (3 - size),
        3 * swing * past * (2 - size),
        6 * swing * (1 - size),
    )
    side = xp.where(has_lower, 1.0, -1.0)
    radius = xp.sqrt(free**2 + 1)
    beside = (
        xp.where(has_lower, lower, upper) + side * free**2 / (radius + 1),
        side * free / radius,
        side / radius**3,
    )
    unbounded = (free, xp.ones(()), xp.zeros(()))
    return Mapped(
        *(
            xp.where(has_lower & has_upper, two, xp.where(has_lower | has_upper, one, none))
            for two, one, none in zip(between, beside, unbounded, strict=True)
        )
    )


def to_free(value: Any, lower: Any, upper: Any) -> Any:
    """The inverse map. A value on a bound moves just inside, where the slope is not zero."""
    has_lower, has_upper = xp.isfinite(lower), xp.isfinite(upper)
    above, below = value - lower, upper - value
    share = xp.maximum(xp.minimum(above, below) / (upper - lower), 1e-28)
    angle = 2 / 3 * xp.arcsin(xp.sqrt(share))
    past = 2 * xp.sin(angle / 2) ** 2 + np.sqrt(3) * xp.sin(angle)
    gap = xp.maximum(xp.where(has_lower, above, below), 1e-30)
    return xp.where(
        has_lower & has_upper,
        xp.where(above <= below, past, 2 - past),
        xp.where(has_lower | has_upper, xp.sqrt(gap * (gap + 2)), value),
    )


def off_bounds(value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Move values that sit on a bound a little inside, so that they leave it promptly."""
    width = upper - lower
    margin = 1e-4 * np.where(np.isfinite(width), width, 1e-4)
    return np.where(value <= lower, lower + margin, np.where(value >= upper, upper - margin, value))
