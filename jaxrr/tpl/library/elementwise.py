"""Functions of one number, which apply to each element of an array.

Where ADMB approximates a special function, the same published approximation is used, so that
objectives agree to their last digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import mul
from typing import Any

from jaxrr.tpl.faults import Unsupported
from jaxrr.tpl.kinds import INT, REAL, VOID, Type, widest
from jaxrr.tpl.library.registry import CONSTANTS, alike, first, offer
from jaxrr.tpl.runtime import scalars
from jaxrr.tpl.runtime.arrays import Array, combine, each
from jaxrr.tpl.runtime.paths import Cell
from jaxrr.tpl.runtime.scalars import Number, divide, exp, floor, log, select, sqrt, truncate
from jaxrr.tpl.runtime.tape import Var

CONSTANTS |= {
    name: (value, REAL)
    for name, value in {
        **{"PI": math.pi, "M_PI": math.pi, "M_E": math.e, "M_SQRT2": math.sqrt(2)},
        **{"M_LN2": math.log(2), "M_LN10": math.log(10), "M_PI_2": math.pi / 2},
        **{"DBL_MAX": 1.7976931348623157e308, "DBL_MIN": 2.0**-1022, "DBL_EPSILON": 2.0**-52},
        **{"INFINITY": math.inf, "HUGE_VAL": math.inf, "NAN": math.nan},
    }.items()
}
# Abramowitz and Stegun, 26.2.17 and 26.2.23
_NORMAL_TAIL = (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0.0)
_QUANTILE = (0.010328, 0.802853, 2.515517), (0.001308, 0.189269, 1.432788, 1.0)
# Lanczos's series, for g = 5 and for g = 7
_LANCZOS_5 = (76.18009173, -86.50532033, 24.01409822, -1.231739516, 0.120858003e-2, -0.536382e-5)
_LANCZOS_7 = (
    *(676.5203681218851, -1259.1392167224028, 771.32342877765313, -176.61502916214059),
    *(12.507343278686905, -0.13857109526572012, 9.9843695780195716e-6, 1.5056327351493116e-7),
)


def _polynomial(coefficients: Sequence[float], x: Number) -> Number:
    total: Number = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def sin(x: Number) -> Number:
    if type(x) is not Var and math.isfinite(x):
        return math.sin(x)
    half = scalars.tan(x / 2)
    return 2 * half / (1 + half * half)


def cos(x: Number) -> Number:
    if type(x) is not Var and math.isfinite(x):
        return math.cos(x)
    half = scalars.tan(x / 2)
    return (1 - half * half) / (1 + half * half)


def _asin(x: Number) -> Number:
    return 2 * scalars.atan(x / (1 + sqrt(1 - x * x)))


def _tanh(x: Number) -> Number:
    if type(x) is not Var:
        return math.tanh(x)
    sign = select(x < 0, -1.0, 1.0)
    decay = exp(-2 * sign * x)
    return sign * (1 - decay) / (1 + decay)


def _atan2(y: Number, x: Number) -> Number:
    if type(x) is not Var and type(y) is not Var:
        return math.atan2(y, x)
    radius = sqrt(x * x + y * y)
    return 2 * scalars.atan(select(x > 0, y / (radius + x), divide(radius - x, y)))


def cumd_norm(x: Number) -> Number:
    sign = select(x >= 0, 1.0, -1.0)
    tail = (
        0.3989422804 * exp(-0.5 * x * x) * _polynomial(_NORMAL_TAIL, 1 / (1 + 0.2316419 * sign * x))
    )
    return select(x >= 0, 1.0 - tail, tail)


def inv_cumd_norm(p: Number) -> Number:
    t = sqrt(-2 * log(select(p <= 0.5, p, 1 - p)))
    rough = (_polynomial(_QUANTILE[0], t) / _polynomial(_QUANTILE[1], t) - t) * select(
        p <= 0.5, 1, -1
    )
    return rough + 2.50662827 * exp(0.5 * rough * rough) * (p - cumd_norm(rough))


def _lanczos(z: Number, series: Sequence[float], lead: float, g: int) -> Number:
    total = lead
    for k, coefficient in enumerate(series):
        total = total + divide(coefficient, z + k)
    return (z - 0.5) * log(z + (g - 0.5)) - (z + (g - 0.5)) + log(total)


def data_gammln(z: Number) -> Number:
    """ADMB's for a double, good to about 10 digits."""
    return _lanczos(z, _LANCZOS_5, 1.0, 5) + math.log(2.50662827465)


def gammln(z: Number) -> Number:
    small = z < 0.5
    whole = _lanczos(select(small, 1 - z, z), _LANCZOS_7, 0.99999999999980993, 7)
    whole = whole + 0.5 * math.log(2 * math.pi)
    if small is False:
        return whole
    return select(small, math.log(math.pi) - log(sin(math.pi * z)) - whole, whole)


def gammln_for(*types: Type) -> Callable[[Number], Number]:
    return gammln if any(each.base == "var" for each in types) else data_gammln


def _sfabs(x: Number) -> Number:
    size = abs(x)
    return select(size > 0.001, size, x * x * (2000 - 1e6 * size))


def _round(x: Number) -> Number:
    return select(x < 0, -floor(0.5 - x), floor(x + 0.5))


def invlogit(x: Number) -> Number:
    return 1 / (1 + exp(-x))


_ONE_ARGUMENT: dict[str, Callable[[Number], Number]] = {
    **{"exp": exp, "log": log, "sqrt": sqrt, "sin": sin, "cos": cos, "tan": scalars.tan},
    **{"atan": scalars.atan, "asin": _asin, "tanh": _tanh, "erf": scalars.erf, "sfabs": _sfabs},
    **{"floor": floor, "round": _round, "cumd_norm": cumd_norm, "inv_cumd_norm": inv_cumd_norm},
    **{"lgamma": gammln, "invlogit": invlogit},
    "fabs": lambda x: abs(x) * 1.0,
    "sqr": lambda x: x * 1.0 * x,
    "square": lambda x: x * 1.0 * x,
    "cube": lambda x: x * 1.0 * x * x,
    "fourth": lambda x: x * 1.0 * x * (x * x),
    "log10": lambda x: log(x) / math.log(10),
    "log2": lambda x: log(x) / math.log(2),
    "log1p": lambda x: log(1 + x),
    "acos": lambda x: math.pi / 2 - _asin(x),
    "sinh": lambda x: (exp(x) - exp(-x)) / 2,
    "cosh": lambda x: (exp(x) + exp(-x)) / 2,
    "erfc": lambda x: 1 - scalars.erf(x) if type(x) is Var else math.erfc(x),
    "tgamma": lambda x: exp(gammln(x)),
    "ceil": lambda x: 0.0 - floor(-x),
    "trunc": lambda x: truncate(x) * 1.0,
    "logit": lambda x: log(divide(x, 1 - x)),
    "cumd_logistic": invlogit,
    "inv_cumd_logistic": lambda x: log(divide(x, 1 - x)),
    "cumd_cauchy": lambda x: 0.5 + scalars.atan(x / math.sqrt(2)) / math.pi,
    "inv_cumd_cauchy": lambda p: math.sqrt(2) * scalars.tan(math.pi * (p - 0.5)),
    "density_cauchy": lambda x: 1 / (math.pi * math.sqrt(2) * (1 + 0.5 * x * x)),
    "log_density_cauchy": lambda x: -log(math.pi * math.sqrt(2) * (1 + 0.5 * x * x)),
    "sigmoid": lambda x: scalars.atan(x) / 2.8,
    "expm1": lambda x: exp(x) - 1 if type(x) is Var or x > 1 else math.expm1(x),
    "cumd_exponential": lambda x: select(x <= 0, 0.5 * exp(x), 1 - 0.5 * exp(-x)),  # two-sided
}
for _name, _function in _ONE_ARGUMENT.items():
    offer(_name, alike)(lambda x, *, f=_function: each(f, x) if type(x) is Array else f(x))

_TWO_ARGUMENTS: dict[str, Callable[[Number, Number], Number]] = {
    "pow": scalars.power,
    "elem_div": divide,
    "atan2": _atan2,
    "fmod": lambda a, b: a - truncate(divide(a, b)) * 1.0 * b,
    **dict.fromkeys(("fmax", "dmax"), lambda a, b: scalars.larger(a, b) * 1.0),
    **dict.fromkeys(("fmin", "dmin"), lambda a, b: scalars.smaller(a, b) * 1.0),
    "ffmax": lambda a, b: scalars.larger(a, b) * 1.0,
    "ffmin": lambda a, b: scalars.smaller(a, b) * 1.0,
    "avg": lambda a, b: 0.5 * (a + b),
    "hypot": lambda a, b: sqrt(a * a + b * b),
    "cumd_norm_logistic": lambda x, share: (1 - share) * cumd_norm(x) + share * invlogit(x),
    "bounded_cumd_norm": lambda x, beta: beta * (cumd_norm(x) - 0.5) + 0.5,
}
for _name, _pairwise in _TWO_ARGUMENTS.items():
    offer(_name, alike)(partial(combine, _pairwise))

offer("elem_prod", lambda types: alike(types)._replace(base=widest(*types)))(partial(combine, mul))
offer("admax", INT)(scalars.larger)
offer("admin", INT)(scalars.smaller)
offer("sgn", lambda types: Type("int", types[0].rank))(
    partial(each, lambda x: select(x > 0, 1, -1))
)
offer("nograd_assign", lambda types: Type("var", types[0].rank))(partial(each, lambda x: x))
offer("abs labs", first)(partial(each, abs))
offer("value", lambda types: Type("real", types[0].rank))(partial(each, scalars.cut))
offer("isnan", INT)(lambda x: x != x)
offer("isinf", INT)(lambda x: abs(x) == math.inf)
offer("isfinite finite", INT)(lambda x: abs(x) < math.inf)


@offer("mfexp", alike)
def mfexp(x: Any, limit: float | None = None) -> Any:
    if limit is not None:
        if type(x) is Array and x.rank > 1:
            raise Unsupported("mfexp of a matrix with a limit is not supported. Give it each row.")
        return each(partial(_levelled, limit, type(x) is not Array), x)
    if type(x) is Array:  # ADMB levels off an array only above
        return combine(scalars.mfexp, x, -math.inf)
    return scalars.mfexp(x)


def _levelled(limit: float, both_ways: bool, x: Number) -> Number:
    excess = abs(x) - limit
    tail = divide(1 + 2 * excess, 1 + excess)
    below = select(x < -limit, divide(exp(-limit), tail), exp(x)) if both_ways else exp(x)
    return select(x > limit, exp(limit) * tail, below)


@offer("gammln", alike, typed=True)
def _gammln(types: Sequence[Type], x: Any) -> Any:
    return each(gammln_for(*types), x)


@offer("factln", alike, typed=True)
def _factln(types: Sequence[Type], x: Any) -> Any:
    return each(lambda n: gammln_for(*types)(n + 1.0), x)


@offer("log_comb", alike, typed=True)
def log_comb(types: Sequence[Type], n: Any, k: Any) -> Any:
    of_n, of_k, of_both = gammln_for(types[0]), gammln_for(types[1]), gammln_for(*types)
    return combine(lambda n, k: of_n(n + 1.0) - of_k(k + 1.0) - of_both(n - k + 1.0), n, k)


@offer("posfun", alike, changes=(2,))
def _posfun(x: Any, least: Number, penalty: Cell) -> Any:
    def raised(value: Number) -> Number:
        low = value < least
        penalty.set(penalty.get() + select(low, 0.01 * (value - least) * (value - least), 0.0))
        return select(low, divide(least, 2 - divide(value, least)), value)

    return each(raised, x)


@offer("posfun2", alike, changes=(2,))
def _posfun2(x: Number, least: Number, penalty: Cell) -> Number:
    t = divide(least - x, least)
    penalty.set(penalty.get() + select(x < least, 0.01 * scalars.power(t * t * t, 3), 0.0))
    return select(x < least, divide(least, 1 + t + t * t + t * t * t), x)


@offer("mf_upper_bound", alike, changes=(2,))
def _mf_upper_bound(x: Number, most: Number, penalty: Cell) -> Number:
    excess = x - most
    penalty.set(penalty.get() + select(x > most, excess * excess, 0.0))
    return select(x > most, most + divide(1 + 2 * excess, 1 + excess), x)


@offer("mf_upper_bound2", alike, changes=(2,))
def _mf_upper_bound2(x: Number, most: Number, penalty: Cell) -> Number:
    penalty.set(penalty.get() + select(x > most, 0.01 * (x - most) * (x - most), 0.0))
    return select(x > most, x + most - divide(x, 2 - divide(most, x)), x)


@offer("boundp", alike, changes=(3,))
def _boundp(x: Any, low: Number, high: Number, penalty: Cell | None = None) -> Any:
    """The sine that ADMB bounds its parameters with, and its penalty."""

    def bounded(free: Number) -> Number:
        share = 0.5 + 0.5 * sin(math.pi / 2 * free)
        if penalty:
            nearness = log(4 * (share + 1e-40) * (1 - share + 1e-40))
            penalty.set(penalty.get() - divide(1e-6, high - low) * nearness)
        return low + (high - low) * share

    return each(bounded, x)


@offer(" ".join(f"AD_SET_DERIVATIVES{n}" for n in range(1, 5)), VOID, changes=(0,))
def _set_derivatives(result: Cell, *arguments_and_slopes: Number) -> None:
    """Adds terms that are worth nothing, but have these slopes."""
    for x, slope in zip(arguments_and_slopes[::2], arguments_and_slopes[1::2], strict=True):
        result.set(result.get() + slope * (x - scalars.cut(x)))
