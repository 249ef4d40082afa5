"""qfclib's negative log densities, each summed over its first argument; and its helpers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from jaxrr.tpl.faults import TemplateError
from jaxrr.tpl.kinds import Type
from jaxrr.tpl.library.densities import by_overdispersion, summed
from jaxrr.tpl.library.elementwise import data_gammln, gammln_for, log_comb, mfexp
from jaxrr.tpl.library.registry import MATRIX, SCALAR, VECTOR, offer
from jaxrr.tpl.library.statistics import total
from jaxrr.tpl.runtime.arrays import Array, each, transpose, update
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
    "NegativeBinomial2": lambda _, x, mean, tau: -by_overdispersion(x, mean, tau),
    "Beta": _beta,
    "InverseGamma": lambda t, x, a, b: (
        gammln_for(t[1])(a) - a * log(b) + (a + 1) * _ln(x) + divide(b, x + _TINY)
    ),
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


@offer("logitProp", VECTOR)
def _shares_from_logits(logits: Array) -> Array:
    odds = mfexp(logits)
    return Array(1, [x / (1 + total(odds)) for x in (*odds, 1.0)])


@offer("invLogitProp", VECTOR)
def _logits_from_shares(p: Array) -> Array:
    *logs, last = each(_ln, p)
    return Array(1, [x - last for x in logs])


@offer("vector2matrix", MATRIX)
def _as_matrix(x: Array, rows: int, columns: int, by_row: int = 1) -> Array:
    if rows * columns != len(x):
        raise TemplateError(f"{len(x)} values do not fill {rows} rows of {columns}.")
    if by_row != 1:
        return transpose(_as_matrix(x, columns, rows))
    values = list(x)
    return Array(1, [Array(1, values[n * columns : (n + 1) * columns]) for n in range(rows)], 2)


offer("matrix2vector", VECTOR)(
    lambda matrix, by_row=1: Array(1, (matrix if by_row == 1 else transpose(matrix)).flat())
)
offer("unique", VECTOR)(lambda x: Array(1, sorted(set(x))))
# Its penalty is passed by value, so the caller never sees it.
offer("normalize_p", VECTOR)(lambda p, penalty: update(divide, p, total(p)))
