"""Reference points of the Ricker and Beverton-Holt curves, for NumPy and JAX arrays alike.

Each function computes with the library of its arguments, so it can be traced by JAX and yet
never imports it. Where a point does not exist (α ≤ 1, β ≤ 0) the result is NaN.
"""

from __future__ import annotations

from typing import Any

import numpy as np

Array = Any  # a number, a NumPy array or a JAX array


def corrected_ln_alpha(ln_alpha: Array, sigma: Array, phi: Array = 0.0) -> Array:
    """ln α of the mean curve: ln α + σ²/(2(1 − φ²)), with σ the SD of the AR(1) innovations."""
    xp = _namespace(ln_alpha, sigma, phi)
    stationary = abs(phi) < 1
    phi = xp.where(stationary, phi, 0.0)
    return xp.where(stationary, ln_alpha + sigma**2 / (2 * (1 - phi) * (1 + phi)), xp.nan)[()]


def ricker_reference_points(
    ln_alpha: Array, beta: Array, *, hilborn: bool = False
) -> dict[str, Array]:
    """s_msy, s_eq, s_max, u_msy and msy of R = αS·exp(−βS).

    Exact by default: u_msy = 1 − W(exp(1 − ln α)) (Scheuerell 2016). `hilborn` uses
    u_msy = ln α·(0.5 − 0.07 ln α) (Hilborn 1985), which is meant for ln α below 3.
    """
    xp = _namespace(ln_alpha, beta)
    defined, ln_alpha, beta = _stand_ins(xp, ln_alpha, beta, 0.5 / 0.07 if hilborn else np.inf)
    u_msy = ln_alpha * (0.5 - 0.07 * ln_alpha) if hilborn else _exact_u_msy(xp, ln_alpha)
    with np.errstate(over="ignore"):
        s_msy = u_msy / beta
        points = {
            "s_msy": s_msy,
            "s_eq": ln_alpha / beta,
            "s_max": 1 / beta,
            "u_msy": u_msy,
            "msy": s_msy * xp.expm1(ln_alpha - u_msy),
        }
    return _masked(xp, defined, points)


def beverton_holt_reference_points(ln_alpha: Array, beta: Array) -> dict[str, Array]:
    """The same points for R = αS/(1 + βS). Recruitment has no peak, so s_max is infinite."""
    xp = _namespace(ln_alpha, beta)
    defined, ln_alpha, beta = _stand_ins(xp, ln_alpha, beta)
    with np.errstate(over="ignore"):
        scaled_s_msy = xp.expm1(ln_alpha / 2)
        points = {
            "s_msy": scaled_s_msy / beta,
            "s_eq": xp.expm1(ln_alpha) / beta,
            "s_max": xp.inf,
            "u_msy": -xp.expm1(-ln_alpha / 2),
            "msy": scaled_s_msy**2 / beta,
        }
    return _masked(xp, defined, points)


def ricker_s_gen(ln_alpha: Array, beta: Array, *, hilborn: bool = False) -> Array:
    """The spawners that rebuild to s_msy in one generation without fishing."""
    xp = _namespace(ln_alpha, beta)
    u_msy = ricker_reference_points(ln_alpha, beta, hilborn=hilborn)["u_msy"]
    defined, ln_alpha, beta = _stand_ins(xp, xp.where(u_msy > 0, ln_alpha, 0.0), beta)
    # x = β·s_gen solves x = c·exp(x). As c < 0.17, far from the branch point 1/e, Newton is quick.
    c = xp.where(defined, u_msy, 0.1) * xp.exp(-ln_alpha)
    x = c / (1 - c)
    for _ in range(3):
        image = c * xp.exp(x)
        x = x - (x - image) / (1 - image)
    return xp.where(defined, x / beta, xp.nan)[()]


def beverton_holt_s_gen(ln_alpha: Array, beta: Array) -> Array:
    """The spawners that rebuild to s_msy in one generation without fishing."""
    xp = _namespace(ln_alpha, beta)
    defined, ln_alpha, beta = _stand_ins(xp, ln_alpha, beta)
    u_msy = -xp.expm1(-ln_alpha / 2)
    survival = xp.exp(-ln_alpha / 2)
    return xp.where(defined, u_msy * survival / (1 - u_msy * survival) / beta, xp.nan)[()]


def _exact_u_msy(xp: Any, ln_alpha: Array) -> Array:
    # In t = −ln(1 − u) the condition is t + u = ln α. Its slope stays between 1 and 2, and the
    # start is within 0.05 for every ln α, so three Newton steps reach rounding error.
    t = ln_alpha - xp.tanh(ln_alpha / 2)
    for _ in range(3):
        minus_u = xp.expm1(-t)
        t = t - (t - minus_u - ln_alpha) / (2 + minus_u)
    return -xp.expm1(-t)


def _stand_ins(
    xp: Any, ln_alpha: Array, beta: Array, ln_alpha_limit: float = np.inf
) -> tuple[Array, Array, Array]:
    """Swap undefined cases for harmless values first: a NaN made later would reach gradients."""
    defined = (ln_alpha > 0) & (ln_alpha < ln_alpha_limit) & (beta > 0)
    return defined, xp.where(defined, ln_alpha, 1.0), xp.where(defined, beta, 1.0)


def _masked(xp: Any, defined: Array, points: dict[str, Array]) -> dict[str, Array]:
    return {name: xp.where(defined, value, xp.nan)[()] for name, value in points.items()}


def _namespace(*values: Array) -> Any:
    for value in values:
        if hasattr(value, "__array_namespace__") and value.__array_namespace__() is not np:
            return value.__array_namespace__()
    return np
