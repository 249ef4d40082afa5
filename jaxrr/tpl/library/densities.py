"""statsLib's densities, which are negative log densities summed over their elements, and curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul, sub
from typing import Any

from jaxrr.tpl.faults import Unsupported
from jaxrr.tpl.kinds import INT, REAL, VAR, Type
from jaxrr.tpl.library.elementwise import cumd_norm, gammln, gammln_for, log_comb, mfexp
from jaxrr.tpl.library.registry import SCALAR, alike, offer
from jaxrr.tpl.library.statistics import added, elements, mean, norm2, size_count, total
from jaxrr.tpl.runtime.arrays import Array, assign, check_alike, combine, each
from jaxrr.tpl.runtime.paths import Cell, put
from jaxrr.tpl.runtime.scalars import Number, cut, divide, exp, larger, log, power, select, sqrt
from jaxrr.tpl.runtime.tape import unknown

_HALF_LN_2PI = 0.5 * math.log(2 * math.pi)
_TWEEDIE_TERMS, _NEGLIGIBLE = 120, 30


def summed(term: Callable[..., Number], *arguments: Any) -> Number:
    """Over the elements of any arrays among the arguments."""
    arrays = [argument for argument in arguments if type(argument) is Array]
    for array in arrays:
        check_alike(arrays[0], array)
    count = size_count(arrays[0]) if arrays else 1
    columns = [a.flat() if type(a) is Array else [a] * count for a in arguments]
    return added(map(term, *columns))


def _normal(gap: Number, sd: Number) -> Number:
    return _HALF_LN_2PI + log(sd) + 0.5 * divide(gap * gap, sd * sd)


@offer("dnorm", VAR, typed=True)
def _dnorm(
    types: Sequence[Type], x: Any, second: Any = None, sd: Any = None, logged: int = 1
) -> Number:
    if second is None:
        return 0.5 * size_count(x) * log(norm2(x))
    if sd is None and types[0].rank == 2:
        squares = summed(lambda o, p: divide((o - p) * (o - p), 0.01 + p), x, second)
        return 0.5 * size_count(x) * log(squares)
    if sd is None:
        return summed(_normal, x, second)
    result = summed(lambda x, mu, sd: _normal(x - mu, sd), x, second, sd)
    return result if logged else mfexp(-result)


@offer("dlnorm", VAR)
def _dlnorm(x: Any, mu: Any, sd: Any) -> Number:
    return summed(lambda x, mu, sd: _normal(log(x) - mu, sd) + log(x), x, mu, sd)


@offer("dgamma", VAR, typed=True)
def _dgamma(types: Sequence[Type], x: Any, shape: Any, rate: Any) -> Number:
    ln_gamma = gammln_for(*types[1:])
    return summed(
        lambda x, a, b: ln_gamma(a) - a * log(b) - (a - 1) * log(x) + b * x, x, shape, rate
    )


offer("log_gamma_density", SCALAR, typed=True)(lambda *given: -_dgamma(*given))
offer("gamma_density", SCALAR, typed=True)(lambda *given: exp(-_dgamma(*given)))


@offer("dinvgamma", VAR, typed=True)
def _dinvgamma(types: Sequence[Type], x: Number, a: Number, b: Number) -> Number:
    return gammln_for(*types[1:])(a) - a * log(b) + (a + 1) * log(x) + divide(b, x)


@offer("dbeta", VAR, typed=True)
def _dbeta(types: Sequence[Type], x: Number, a: Number, b: Number) -> Number:
    ln_gamma = gammln_for(*types[1:])
    return ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b) - (a - 1) * log(x) - (b - 1) * log(1 - x)


@offer("dbinom", VAR, typed=True)
def _dbinom(types: Sequence[Type], x: Any, n: Any, p: Any) -> Number:
    sign = 1 if any(each.rank for each in types) else -1  # as statsLib has it, for vectors

    def term(x: Number, n: Number, p: Number) -> Number:
        return sign * log_comb((types[1], VAR), n, x) - x * log(p) - (n - x) * log(1 - p)

    return summed(term, x, n, p)


@offer("dpois", VAR, typed=True)
def _dpois(types: Sequence[Type], k: Any, rate: Any) -> Number:
    return summed(lambda k, rate: rate - k * log(rate) + gammln_for(types[0])(k + 1.0), k, rate)


def _negative_binomial(x: Number, mu: Number, k: Number) -> Number:
    ways = gammln(k + x) - gammln(k) - gammln_for(REAL)(x + 1.0)
    return ways + k * log(k) + x * log(mu) - (k + x) * log(mu + k)


@offer("log_negbinomial_density log_density_negbinomial", VAR)
def by_overdispersion(x: Number, mu: Number, tau: Number) -> Number:
    return _negative_binomial(x, mu, divide(mu, 1e-120 + (tau - 1)))


offer("dnbinom", VAR)(lambda x, mu, k: -summed(_negative_binomial, x, mu, k))
offer("dnbinom_tau", VAR)(lambda x, mu, tau: -summed(by_overdispersion, x, mu, tau))
offer("log_density_poisson", VAR)(lambda x, mu: -_dpois((INT,), x, mu))
offer("dunif", VAR)(lambda x, lower, upper: log(upper - lower))


@offer("dzinbinom", VAR)
def _dzinbinom(x: Any, mu: Any, k: Any, p: Any) -> Number:
    def term(x: Number, mu: Number, k: Number, p: Number) -> Number:
        if x == 0:
            return -log(p + (1 - p) * power(divide(k, k + mu), k))
        return -log(1 - p) - _negative_binomial(x, mu, k)

    return summed(term, x, mu, k, p)


@offer("dstudent_t", VAR)
def _dstudent_t(residual: Array, df: Array) -> Number:
    def term(r: Number, df: Number) -> Number:
        half = 0.5 * (df + 1)
        scale = 0.5 * log(df * 3.141593) + gammln(0.5 * df) - gammln(half)  # statsLib's π
        return scale + half * log(1 + divide(r * r, df))

    return summed(term, residual, df)


@offer("dtweedie", VAR)
def _dtweedie(y: float, mean: Number, phi: Number, p: Number, logged: int = 1) -> Number:
    """Unlike statsLib's, this is not negated. By Dunn and Smyth's series, NaN if that is short."""
    result = -divide(power(mean, 2 - p), phi * (2 - p))
    if y > 0:
        shape = divide(2 - p, p - 1)
        step = shape * (log(y) - log(p - 1)) - (1 + shape) * log(phi) - log(2 - p)
        terms = [
            j * step - math.lgamma(j + 1) - gammln(j * shape) for j in range(1, _TWEEDIE_TERMS)
        ]
        top = reduce(larger, terms)
        series = top + log(added(exp(term - top) for term in terms))
        result += select(terms[-1] < top - _NEGLIGIBLE, series, math.nan)
        result -= divide(y, phi * (p - 1) * power(mean, p - 1)) + log(y)
    return result if logged else exp(result)


def shares(x: Array) -> Array:
    return combine(divide, x, total(x))


def _pooled(observed: Array, predicted: Array, least: float) -> list[tuple[int, Number, Number]]:
    """Shares by class, where a class with no more than `least` joins the next, or else the last."""
    pools: list[list[Any]] = []
    waiting = [0.0, 0.0]
    check_alike(observed, predicted)
    for index, o, p in zip(observed.indices, shares(observed), shares(predicted), strict=True):
        waiting = [waiting[0] + o, waiting[1] + p]
        if o > least:
            pools.append([index, *waiting])
            waiting = [0.0, 0.0]
    pools[-1][1:] = pools[-1][1] + waiting[0], pools[-1][2] + waiting[1]
    return [tuple(pool) for pool in pools]


@offer("dmultinom", VAR, changes=(3,))
def _dmultinom(
    x: Array, p: Array, residuals: Any = None, spread: Any = None, least: float = 0.0
) -> Number:
    if residuals is None:
        ln_gamma = gammln_for(REAL)
        ways = ln_gamma(total(x) + 1) - added(ln_gamma(count + 1.0) for count in x)
        return -ways - total(combine(mul, x, each(log, shares(p))))
    assign(residuals, 0.0)
    result, sizes = 0.0, []
    for i in x.indices:
        sample = total(x.cells[i]) / (1 + 0.009 * total(x.cells[i]))
        for j, o, q in _pooled(x.cells[i], p.cells[i], least):
            sizes.append(
                abs(put(residuals.cells[i].cells, j, divide(o - q, sqrt(q * (1 - q) / sample))))
            )
            result = result + sample * o * (log(o) - log(q))
    spread.set(_lower_median(sizes))
    return result


def _lower_median(values: list[Number]) -> Number:
    if all(type(value) is float for value in values):
        return sorted(values)[(len(values) + 1) // 2 - 1]
    return unknown(Unsupported("dmultinom's median residual may be reported, but not fitted."))


@offer("dmvlogistic", VAR, changes=(2, 3))
def _dmvlogistic(
    x: Array, p: Array, third: Any, spread: Cell | None = None, least: float = 0.0
) -> Number:
    squares, freedom = 0.0, 0
    if spread:
        assign(third, 0.0)
    for i in x.indices:
        if spread:
            pools = _pooled(x.cells[i], p.cells[i], least)
        else:
            tiny, pairs = (
                0.001 / len(x.cells[i]),
                zip(shares(x.cells[i]), shares(p.cells[i]), strict=True),
            )
            pools = [(0, o + tiny, q + tiny) for o, q in pairs]
        gaps = Array(1, [log(o) - log(q) for _, o, q in pools])
        gaps = combine(sub, gaps, mean(gaps))
        squares, freedom = squares + norm2(gaps), freedom + len(pools) - 1
        for (j, _, _), gap in zip(pools if spread else (), gaps, strict=False):
            put(third.cells[i].cells, j, gap)
    (spread or third).set(cut(divide(squares, freedom)))
    return freedom * log(divide(squares, freedom))


@offer("multifan", VAR, changes=(3,), typed=True)
def _multifan(types: Sequence[Type], first: Any, second: Any, third: Any, size: Any = None) -> Any:
    """The robust normal for shares. statsLib's three forms each have their own variance."""

    def robust(o: Number, p: Number, variance: Number) -> Number:
        return 0.5 * log(variance) - log(exp(-0.5 * divide((o - p) * (o - p), variance)) + 0.01)

    if size is None:
        found = summed(lambda o, p: robust(o, p, (p * (1 - p) + 0.1 / 14) / third), first, second)
        return found + 0.5 * size_count(first) * log(third)
    if types[1].rank == 2:
        tiny = 0.1 / len(second.cells[second.lo])
        found = summed(lambda o, p: robust(o, p, (o * (1 - o) + tiny) / first), second, third)
    else:
        second, third, tiny = shares(second), shares(third), 0.1 / second.hi
        found = summed(lambda o, p: robust(o, p, (p * (1 - p) + tiny) / first), second, third)
        found -= 0.5 * (second.lo - 1) * log(first)
    size.set(_neff(second, third))
    return found + size_count(second) * _HALF_LN_2PI


@offer("neff", REAL)
def _neff(observed: Array, predicted: Array) -> Number:
    variance = added(p * (1 - p) for p in elements(predicted))
    return cut(divide(variance, norm2(combine(sub, observed, predicted))))


@offer("pearson_residuals", Type("real", 1))
def _pearson_residuals(sample: Number, observed: Array, predicted: Array) -> Array:
    def residual(o: Number, p: Number) -> Number:
        return divide(o - p, sqrt(divide(p * (1 - p), sample) + 0.01 / 14))

    return combine(residual, shares(observed), shares(predicted))


@offer("plogis", alike)
def _plogis(x: Any, location: Number, scale: Number) -> Any:
    odds = mfexp(each(lambda at: divide(location - at, scale), x))
    return each(lambda value: select(scale > 0, 1 / (1 + value), math.nan), odds)


@offer("eplogis", alike)
def _eplogis(x: Array, alpha: Number, beta: Number, gamma: Number) -> Array:
    peak = divide(power(divide(1 - gamma, gamma), gamma), 1 - gamma)
    return each(
        lambda at: peak * exp(alpha * gamma * (beta - at)) / (1 + exp(alpha * (beta - at))), x
    )


@offer("ageLengthKey", Type("var", 2))
def _between_edges(means: Array, sds: Array, edges: Array) -> Array:
    def row(mean: Number, sd: Number) -> Array:
        below = [cumd_norm(divide(edge - mean, sd)) for edge in edges]
        return shares(Array(edges.lo, map(sub, below[1:], below)))

    return Array(means.lo, combine(row, means, sds), 2)


@offer("ALK", Type("var", 2))
def _around_middles(means: Array, sds: Array, middles: Array) -> Array:
    half = 0.5 * (middles.cells[middles.lo + 1] - middles.cells[middles.lo])

    def row(mean: Number, sd: Number) -> Array:
        def within(x: Number) -> Number:
            return cumd_norm(divide(x + half - mean, sd)) - cumd_norm(divide(x - half - mean, sd))

        return shares(each(within, middles))

    return Array(means.lo, combine(row, means, sds), 2)
