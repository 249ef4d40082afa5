"""The two spawner-recruit curves in NumPy: recruits, and the escapements that meet a target."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrr.errors import InputError
from jaxrr.salmon import reference_points as points
from jaxrr.salmon.curve_names import CURVE_NAMES, Curve

Floats = NDArray[np.float64]


def check_curve(curve: str, hilborn: bool = False) -> None:
    if curve not in CURVE_NAMES:
        raise InputError(f"curve is {curve!r}; choose {' or '.join(map(repr, CURVE_NAMES))}")
    if hilborn and curve != "ricker":
        raise InputError("Hilborn's approximation applies to the Ricker curve only")


def ln_recruits_per_spawner(
    curve: Curve, ln_alpha: ArrayLike, beta: ArrayLike, spawners: ArrayLike
) -> Floats:
    crowding = np.multiply(beta, spawners)
    if curve == "ricker":
        return np.subtract(ln_alpha, crowding)
    # With β < 0 the Beverton-Holt curve has a pole, beyond which recruitment is unlimited.
    with np.errstate(divide="ignore"):
        return np.subtract(ln_alpha, np.log1p(np.maximum(crowding, -1.0)))


def all_reference_points(
    curve: Curve, ln_alpha: ArrayLike, beta: ArrayLike, hilborn: bool = False
) -> dict[str, Floats]:
    """Every reference point that the curve has, s_gen included."""
    if curve == "ricker":
        found = points.ricker_reference_points(ln_alpha, beta, hilborn=hilborn)
        return found | {"s_gen": points.ricker_s_gen(ln_alpha, beta, hilborn=hilborn)}
    found = points.beverton_holt_reference_points(ln_alpha, beta)
    del found["s_max"]
    return found | {"s_gen": points.beverton_holt_s_gen(ln_alpha, beta)}


def yield_window(
    curve: Curve, ln_alpha: Floats, beta: Floats, u_msy: Floats, fraction: float
) -> tuple[Floats, Floats]:
    """For each draw, the two escapements between which yield exceeds `fraction` of its MSY."""
    if curve == "beverton-holt":
        # The roots of a quadratic in βS, divided through by α so that nothing overflows.
        target = fraction * u_msy**2
        middle = (-np.expm1(-ln_alpha) - target) / 2
        root = middle + np.sqrt(middle**2 - target * np.exp(-ln_alpha))
        with np.errstate(over="ignore"):
            return target / root / beta, root * np.exp(ln_alpha) / beta

    # x = βS. Yields are divided by α, for the same reason.
    def ln_yield(x: Floats) -> Floats:
        return np.log(-x * np.expm1(x - ln_alpha)) - x

    ln_target = np.log(fraction) + ln_yield(u_msy)
    starts = (
        np.exp(ln_target) / -np.expm1(-ln_alpha),
        -np.logaddexp(-ln_alpha, ln_target - np.log(ln_alpha)),
    )
    ends = []
    for x in starts:
        # Log yield is concave and each start lies outside its root, so Newton cannot overshoot.
        for _ in range(100):
            step = (ln_yield(x) - ln_target) / (1 / x + 1 / np.expm1(x - ln_alpha))
            x = x - step
            if np.all(np.abs(step) <= 1e-11 * x):
                break
        ends.append(x / beta)
    return ends[0], ends[1]


def recruitment_window(curve: Curve, beta: Floats, fraction: float) -> tuple[Floats, Floats]:
    """For each draw, the escapements between which recruitment exceeds `fraction` of its most."""
    if curve == "beverton-holt":
        return fraction / (1 - fraction) / beta, np.full_like(beta, np.inf)
    level = np.log(fraction) - 1
    x = np.array([np.exp(level), -2 * level])
    for _ in range(60):
        x = x - (np.log(x) - x - level) / (1 / x - 1)
    return x[0] / beta, x[1] / beta
