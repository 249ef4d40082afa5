"""The incomplete gamma and beta functions, their inverses, and Bessel functions.

Plain numbers go to SciPy. On recorded ones each series has a fixed length, and gives NaN for a
shape too large for it. The series are Abramowitz and Stegun's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from jaxrr.tpl.faults import Unsupported
from jaxrr.tpl.kinds import VAR, Type
from jaxrr.tpl.library.elementwise import cumd_norm, gammln, inv_cumd_norm, invlogit
from jaxrr.tpl.library.registry import SCALAR, alike, offer
from jaxrr.tpl.runtime.arrays import by_element
from jaxrr.tpl.runtime.scalars import (
    Number,
    divide,
    exp,
    larger,
    log,
    power,
    select,
    smaller,
    sqrt,
    truncate,
)
from jaxrr.tpl.runtime.tape import Var, unknown

_TERMS, _LARGEST_GAMMA_SHAPE, _LARGEST_BETA_SHAPES = 100, 170, 2000
_LARGEST_BESSEL_ARGUMENT = 100
_NEWTON_STEPS, _LONGEST_STEP, _CONVERGED = 12, 4.0, 1e-6


def _by_scipy(name: str, *values: Number) -> float | None:
    if any(type(value) is Var for value in values):
        return None
    import scipy.special

    return float(getattr(scipy.special, name)(*values))


def _gamma_share(a: Number, x: Number) -> tuple[Number, Number]:
    """The distribution function, by 6.5.29 or 6.5.31, and its derivative by ln x."""
    slope = exp(a * log(x) - x - gammln(a))
    series: Number = 1.0
    for n in range(_TERMS, 0, -1):
        series = 1 + series * x / (a + n)
    tail: Number = 0.0
    for n in range(_TERMS * 3 // 5, 0, -1):
        tail = divide(n * (n - a), x - a + (2 * n + 1) - tail)
    share = select(x < a + 1, slope * series / a, 1 - divide(slope, x - a + 1 - tail))
    return select(a <= _LARGEST_GAMMA_SHAPE, share, math.nan), slope


def _beta_share(a: Number, b: Number, x: Number) -> tuple[Number, Number]:
    """The distribution function, by 26.5.8, and its derivative by the logit of x."""
    slope = exp(a * log(x) + b * log(1 - x) + gammln(a + b) - gammln(a) - gammln(b))
    direct = x * (a + b + 2) < a + 1
    p, q, at = select(direct, a, b), select(direct, b, a), select(direct, x, 1 - x)
    fraction: Number = 1.0
    for m in range(_TERMS // 2, -1, -1):
        fraction = 1 - (p + m) * (p + q + m) / ((p + 2 * m) * (p + 2 * m + 1)) * at / fraction
        if m:
            fraction = 1 + m * (q - m) / ((p + 2 * m - 1) * (p + 2 * m)) * at / fraction
    part = slope / (p * fraction)
    return select(a + b <= _LARGEST_BETA_SHAPES, select(direct, part, 1 - part), math.nan), slope


def _inverted(share: Callable[[Number], tuple[Number, Number]], p: Number, at: Number) -> Number:
    """Newton's method on the log of the nearer tail, which is concave."""
    low = p < 0.5
    sign, wanted = select(low, 1.0, -1.0), log(select(low, p, 1 - p))
    for _ in range(_NEWTON_STEPS):
        found, slope = share(at)
        tail = select(low, found, 1 - found)
        step = sign * (wanted - log(tail)) * tail / slope
        longest = select(sign * step < 0, _LONGEST_STEP, math.inf)  # only outward can overshoot
        at = at + larger(smaller(step, longest), -longest)
    return select(abs(step) < _CONVERGED, at, math.nan)


def _by_element(names: str) -> Callable[[Callable[..., Number]], Callable[..., Number]]:
    def register(function: Callable[..., Number]) -> Callable[..., Number]:
        offer(names, alike)(partial(by_element, function))
        return function

    return register


@_by_element("cumd_gamma")
def _cumd_gamma(x: Number, a: Number) -> Number:
    plain = _by_scipy("gammainc", a, x)
    return _gamma_share(a, x)[0] if plain is None else plain


@_by_element("inv_cumd_gamma")
def _inv_cumd_gamma(p: Number, a: Number) -> Number:
    if (plain := _by_scipy("gammaincinv", a, p)) is not None:
        return plain
    # Wilson and Hilferty's cube, or the first term of the series if that is more
    root = larger(1 - 1 / (9 * a) + inv_cumd_norm(p) / sqrt(9 * a), 1e-100)
    start = larger(log(a) + 3 * log(root), (log(p) + gammln(a + 1)) / a)
    return exp(_inverted(lambda at: _gamma_share(a, exp(at)), p, start))


@_by_element("betai")
def _betai(a: Number, b: Number, x: Number, most_terms: int = 0) -> Number:
    plain = _by_scipy("betainc", a, b, x)
    return _beta_share(a, b, x)[0] if plain is None else plain


@_by_element("inv_cumd_beta_stable old_inv_cumd_beta_stable")
def _inv_cumd_beta(a: Number, b: Number, p: Number, tolerance: float = 0.0) -> Number:
    if (plain := _by_scipy("betaincinv", a, b, p)) is not None:
        return plain
    low = p < 0.5  # the upper tail is the lower tail of the mirror image
    a, b, p = select(low, a, b), select(low, b, a), select(low, p, 1 - p)
    least = (log(p * a) + gammln(a) + gammln(b) - gammln(a + b)) / a
    start = select(a < 1, least, larger(log(a / b) + inv_cumd_norm(p) * sqrt(1 / a + 1 / b), least))
    found = _inverted(lambda at: _beta_share(a, b, invlogit(at)), p, start)
    return invlogit(select(low, found, -found))


@_by_element("inv_cumd_t")
def _inv_cumd_t(n: Number, p: Number, tolerance: float = 0.0) -> Number:
    share = _inv_cumd_beta(0.5 * n, 0.5, 2 * smaller(p, 1 - p))
    return select(p < 0.5, -1.0, 1.0) * sqrt(n * (divide(1.0, share) - 1))


_by_element("pbeta")(lambda x, a, b, most_terms=0: _betai(a, b, x))
_by_element("qbeta")(lambda p, a, b, tolerance=0.0: _inv_cumd_beta(a, b, p))
# ADMB keeps these two away from the far tails.
_by_element("gamma_deviate")(lambda z, a: _inv_cumd_gamma(0.9999 * cumd_norm(z) + 0.00005, a))
_by_element("beta_deviate")(
    lambda a, b, z, tolerance=0.0: _inv_cumd_beta(a, b, 0.9999999 * cumd_norm(z) + 0.00000005)
)
_by_element("norm_to_gamma")(
    lambda z, a, width=0.999999: _inv_cumd_gamma(width * (cumd_norm(z) - 0.5) + 0.5, a)
)


def _bessel(name: str, types: Sequence[Type], x: Number, order: Number) -> Any:
    order = order if types[1] == VAR else truncate(order)  # as ADMB's overloads have it
    if (plain := _by_scipy(name, order, x)) is not None:
        return plain
    if name == "iv":  # by 9.6.10
        series: Number = 1.0
        for n in range(_TERMS, 0, -1):
            series = 1 + series * (x * x / 4) / (n * (n + order))
        value = power(x / 2, order) * exp(-gammln(order + 1.0)) * series
        return select(abs(x) <= _LARGEST_BESSEL_ARGUMENT, value, math.nan)
    cause = "of the Bessel functions, only besselI of parameters may be fitted."
    return unknown(Unsupported(f"{cause} Write its series as a FUNCTION."))


for _letter in "IJKY":
    offer(f"bessel{_letter}", SCALAR, typed=True)(partial(_bessel, f"{_letter.lower()}v"))
