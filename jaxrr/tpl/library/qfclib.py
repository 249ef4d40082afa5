"""qfclib's negative log densities, each summed over its first argument."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from jaxrr.tpl.kinds import Type
from jaxrr.tpl.library.densities import summed
from jaxrr.tpl.library.elementwise import data_gammln, gammln_for, log_comb
from jaxrr.tpl.library.registry import SCALAR, offer
from jaxrr.tpl.library.statistics import total
from jaxrr.tpl.runtime.arrays import Array
from jaxrr.tpl.runtime.scalars import Number, divide, log

_TINY = 1e-20  # qfclib adds this before any log


def _ln(x: Number) -> Number:
    return log(x + _TINY)


def _normal(x: Number, mean: Number, sd: Number) -> Number:
    score = divide(x - mean, sd + _TINY)
    return _ln(sd * math.sqrt(2 * math.pi)) + 0.5 * score * score


def _by_precision(x: Number, mean: Number, precision: Number) -> Number:
    return 0.5 * (precision * (x - mean) * (x - mean) - _ln(precision) + math.log(2 * math.pi))


def _negative_binomial(types: Sequence[Type], x: Number, mean: Number, size: Number) -> Number:
    ways = gammln_for(types[2])(x + size) - gammln_for(types[2])(size) - data_gammln(x + 1.0)
    return -ways - size * _ln(divide(size, mean + size)) - x * _ln(divide(mean, mean + size))


def _beta(types: Sequence[Type], x: Number, a: Number, b: Number) -> Number:
    scale = gammln_for(types[1])(a) + gammln_for(types[2])(b) - gammln_for(*types[1:])(a + b)
    return scale - (a - 1) * _ln(x) - (b - 1) * _ln(1 - x)


_TERMS: dict[str, Callable[..., Number]] = {
    "Normal": lambda _, x, mean, sd: _normal(x, mean, sd),
    "Normal2": lambda _, x, mean, precision: _by_precision(x, mean, precision),
    "Lognormal": lambda _, x, mean, sd: _normal(_ln(x), mean, sd) + _ln(x),
    "Lognormal2": lambda _, x, mean, precision: _by_precision(_ln(x), mean, precision) + _ln(x),
    "Gamma": lambda t, x, a, b: gammln_for(t[1])(a) - a * log(b) - (a - 1) * _ln(x) + b * x,
    "Poisson": lambda t, x, rate: rate - x * _ln(rate) + gammln_for(t[0])(x + 1.0),
    "Binomial": lambda t, x, n, p: -x * _ln(p) - (n - x) * _ln(1 - p) - log_comb(t[1::-1], n, x),
    "NegativeBinomial": _negative_binomial,
    "Beta": _beta,
}
for _name, _term in _TERMS.items():
    offer(f"nll{_name}", SCALAR, typed=True)(
        lambda types, *given, term=_term: summed(partial(term, types), *given)
    )


@offer("nllMultiNomial", SCALAR, typed=True)
def _multinomial(types: Sequence[Type], counts: Array, p: Array) -> Number:
    ln_gamma = gammln_for(types[0])
    terms = summed(lambda n, p: ln_gamma(n + 1.0) - n * _ln(p), counts, p)
    return terms - ln_gamma(total(counts) + 1.0)


@offer("nllDirichlet", SCALAR, typed=True)
def _dirichlet(types: Sequence[Type], p: Array, shapes: Any) -> Number:
    ln_gamma = gammln_for(types[1])
    terms = summed(lambda p, a: ln_gamma(a) - (a - 1) * _ln(p), p, shapes)
    return terms - ln_gamma(total(shapes))
