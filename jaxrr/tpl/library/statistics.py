"""Sums, extremes and other summaries of arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import add, mul, sub
from typing import Any

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import INT, Type
from jaxrr.tpl.library.registry import SCALAR, VECTOR, first, offer, ranked
from jaxrr.tpl.runtime.arrays import Array, check_size, combine, transpose
from jaxrr.tpl.runtime.scalars import (
    Number,
    divide,
    exp,
    larger,
    log,
    select,
    smaller,
    sqrt,
    truncate,
)
from jaxrr.tpl.runtime.tape import Var, unknown


def added(values: Iterable[Number], zero: Number = 0.0) -> Number:
    """In order, as ADMB adds. Python's own sum compensates for rounding."""
    return reduce(add, values, zero)


def elements(x: Any) -> list[Number]:
    return x.flat() if type(x) is Array else [x]


def total(x: Any, zero: Number = 0.0) -> Number:
    if type(x) is not Array:
        return x
    return added(x if x.rank == 1 else (total(row, zero) for row in x), zero)


offer("sum", ranked(0, "int"), typed=True)(lambda types, x: total(x, 0 if types[0].whole else 0.0))


@offer("norm2 sumsq", SCALAR)
def norm2(x: Any) -> Number:
    return added(value * value for value in elements(x))


@offer("size_count", INT)
def size_count(x: Array) -> int:
    return sum(map(len, x.rows()))


@offer("mean", SCALAR)
def mean(x: Array) -> Number:
    return divide(total(x), size_count(x))


@offer("var", SCALAR)
def variance(x: Array) -> Number:
    root, centre = divide(sqrt(norm2(x)), math.sqrt(size_count(x))), mean(x)
    return root * root - centre * centre


offer("norm", SCALAR)(lambda x: sqrt(norm2(x)))
offer("std_dev", SCALAR)(lambda x: sqrt(variance(x)))
offer("prod", SCALAR)(lambda x: math.prod(elements(x), start=1.0))
offer("dot", SCALAR)(lambda a, b: total(combine(mul, a, b)))
offer("rowsum", VECTOR)(lambda matrix: Array(matrix.lo, map(total, matrix)))
offer("colsum", VECTOR)(lambda m: Array((t := transpose(m)).lo, map(total, t)))


def _extreme(better: Callable[[Number, Number], Number]) -> Callable[..., Number]:
    def extreme(types: Sequence[Type], x: Any, other: Any = None) -> Number:
        values = elements(x) if other is None else [x, other]
        if not values:
            raise TemplateError("an empty array has no largest or smallest element.")
        return reduce(better, values) * (1 if all(each.whole for each in types) else 1.0)

    return extreme


offer("max Max", ranked(0, "int"), typed=True)(_extreme(larger))
offer("min", ranked(0, "int"), typed=True)(_extreme(smaller))


@offer("first_difference", VECTOR)
def _first_difference(x: Array) -> Array:
    values = list(x)
    return Array(x.lo, map(sub, values[1:], values))


offer("second_difference", VECTOR)(lambda x: _first_difference(_first_difference(x)))


@offer("sort", first)
def _sort(x: Array, by: Any = None, stack: int = 0) -> Array:
    if x.rank == 2:
        return Array(x.lo, [Array(r.lo, r) for r in sorted(x, key=lambda row: row.cells[by])], 2)
    values = list(x)
    if type(by) is Array:  # receives the order
        if any(type(value) is Var for value in values):
            cause = "the order of values that depend on parameters may be reported, but not fitted."
            by.store([unknown(Unsupported(f"{cause} Use the sorted values."))] * len(x))
        else:
            by.store(sorted(x.indices, key=x.cells.__getitem__))
    if not any(type(value) is Var for value in values):
        return Array(x.lo, sorted(values))
    for turn in range(len(values)):  # an odd-even network sorts whatever the values are
        for i in range(turn % 2, len(values) - 1, 2):
            a, b = values[i : i + 2]
            values[i : i + 2] = select(b < a, b, a), select(b < a, a, b)
    return Array(x.lo, values)


@offer("histogram", Type("int", 1))
def _histogram(low: Number, high: Number, bins: int, x: Array) -> Array:
    check_size(bins * len(x))
    places = [truncate(divide(value - low, divide(high - low, bins * 1.0))) for value in x]
    places = [smaller(larger(place, 0), bins - 1) for place in places]
    return Array(1, [added((place == n for place in places), 0) for n in range(bins)])


@offer("regression", SCALAR)
def _regression(observed: Array, predicted: Array) -> Number:
    count = size_count(observed)
    return 0.5 * count * log(divide(norm2(combine(sub, observed, predicted)), count))


@offer("robust_regression", SCALAR, typed=True)
def _robust_regression(
    types: Sequence[Type], observed: Array, predicted: Array, a: Number = 0.7
) -> Number:
    """A normal with 5% of a fat-tailed density, which ADMB widens only if `a` is a variable."""
    squares = [gap * gap for gap in combine(sub, observed, predicted)]
    spread = a * a * (divide(added(squares), len(squares)) + 1e-80)
    width = 9.0 if types[2:] and types[2].base == "var" else 1.0
    weight = 0.1 / (3 * math.sqrt(math.pi))
    scaled = [divide(square, spread) for square in squares]
    mixture = (0.95 * exp(-z / 2) + weight / (1 + (z / width) * (z / width)) for z in scaled)
    return 0.5 * len(squares) * log(spread) - added(map(log, mixture))
