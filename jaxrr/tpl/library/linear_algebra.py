"""Solving and factorising, on plain or recorded numbers."""

from __future__ import annotations

import math
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np

from jaxrr.tpl.faults import TemplateError
from jaxrr.tpl.kinds import VAR, Type
from jaxrr.tpl.library.registry import MATRIX, SCALAR, VECTOR, alike, offer
from jaxrr.tpl.library.shapes import diagonal, identity
from jaxrr.tpl.library.statistics import added, norm2
from jaxrr.tpl.runtime.arrays import (
    Array,
    check_alike,
    check_work,
    combine,
    each,
    multiply,
    transpose,
)
from jaxrr.tpl.runtime.paths import Cell
from jaxrr.tpl.runtime.scalars import Number, divide, larger, log, select, sqrt
from jaxrr.tpl.runtime.tape import Var

Rows = list[list[Number]]


def _eliminate(matrix: Array, beside: Rows) -> tuple[Rows, Number]:
    """Gaussian elimination, and the sign of its row exchanges. Each is a recorded choice."""
    size, sign = len(diagonal(matrix)), 1.0
    check_work(size**3)
    rows = [[*row, *more] for row, more in zip(matrix, beside, strict=True)]
    for k in range(size):
        for i in range(k + 1, size):
            if type(rows[i][k]) is not Var and rows[i][k] == 0:
                continue
            exchange = abs(rows[i][k]) > abs(rows[k][k])
            pairs = list(zip(rows[k][k:], rows[i][k:], strict=True))
            rows[k][k:] = [select(exchange, b, a) for a, b in pairs]
            rows[i][k:] = [select(exchange, a, b) for a, b in pairs]
            sign = sign * select(exchange, -1.0, 1.0)
            factor = select(rows[k][k], divide(rows[i][k], rows[k][k]), 0.0)
            rows[i][k:] = [b - factor * a for a, b in zip(rows[k][k:], rows[i][k:], strict=True)]
    return rows, sign


def _solved(matrix: Array, beside: Rows) -> Rows:
    rows, size = _eliminate(matrix, beside)[0], len(matrix)
    result = [row[size:] for row in rows]
    for k in reversed(range(size)):
        for j in range(k + 1, size):
            result[k] = [x - rows[k][j] * y for x, y in zip(result[k], result[j], strict=True)]
        result[k] = [divide(x, rows[k][k]) for x in result[k]]
    return result


def _pivots(matrix: Array) -> tuple[list[Number], Number]:
    rows, sign = _eliminate(matrix, [[]] * len(matrix))
    return [row[k] for k, row in enumerate(rows)], sign


@offer("solve", lambda types: VECTOR(types[:2])._replace(rank=types[1].rank), changes=(2, 3))  # type: ignore[operator]
def _solve(
    matrix: Array, right: Array, ln_size: Cell | None = None, sign: Cell | None = None
) -> Array:
    check_alike(diagonal(matrix), Array(right.lo, right))
    if ln_size:
        ln_size.set(_ln_det(matrix, sign))
    if right.rank == 2:
        rows = _solved(matrix, [list(row) for row in right])
        return Array(right.lo, [Array(right.cells[right.lo].lo, row) for row in rows], 2)
    return Array(right.lo, [row[0] for row in _solved(matrix, [[value] for value in right])])


@offer("inv", alike)
def inverse(matrix: Any) -> Any:
    if type(matrix) is not Array:
        return divide(1.0, matrix)
    return _solve(matrix, identity(matrix.lo, matrix.hi))


@offer("det", SCALAR)
def _det(matrix: Array) -> Number:
    pivots, result = _pivots(matrix)
    for pivot in pivots:
        result = result * pivot
    return result


@offer("ln_det", SCALAR, changes=(1,))
def _ln_det(matrix: Array, sign: Cell | None = None) -> Number:
    pivots, parity = _pivots(matrix)
    for pivot in pivots:
        parity = parity * select(pivot < 0, -1, 1)
    if sign:
        sign.set(select(parity < 0, -1, 1))
    return added(log(abs(pivot)) for pivot in pivots)


@offer("choleski_decomp", MATRIX)
def _choleski(matrix: Array) -> Array:
    size, lower = len(diagonal(matrix)), list[list[Number]]()
    check_work(size**3 // 6)
    for i, row in enumerate(map(list, matrix)):
        lower.append([0.0] * size)
        for j in range(i + 1):
            rest = row[j] - added(a * b for a, b in zip(lower[i][:j], lower[j], strict=False))
            if i == j and type(rest) is not Var and rest <= 0:
                raise TemplateError("the matrix given to choleski_decomp is not positive definite.")
            lower[i][j] = sqrt(rest) if i == j else divide(rest, lower[j][j])
    return Array(matrix.lo, [Array(matrix.lo, row) for row in lower], 2)


@offer("ln_det_choleski", SCALAR)
def _ln_det_choleski(matrix: Array) -> Number:
    return 2 * added(map(log, diagonal(_choleski(matrix))))


@offer("expm", MATRIX)
def _expm(matrix: Array) -> Array:
    """Taylor's series of a 1024th of the matrix, squared ten times: exact to a norm of 200."""
    small, one = combine(divide, matrix, 1024.0), identity(matrix.lo, matrix.hi)
    result = one
    for order in range(12, 0, -1):
        result = combine(add, one, combine(divide, multiply(small, result), order))
    for _ in range(10):
        result = multiply(result, result)
    serves = reduce(larger, [added(map(abs, row)) for row in matrix]) <= 200
    return each(lambda value: select(serves, value, math.nan), result)


@offer("orthpoly", Type("real", 2))
def _orthpoly(count: int, degree: int, skipped: int = 0) -> Array:
    """Orthonormal polynomials at 1 to `count`, a column for each degree."""
    check_work(count * (degree + 1) ** 2 * 100)
    basis, triangle = np.linalg.qr(np.vander(np.linspace(-1, 1, count), degree + 1, True))
    rows = (basis * np.sign(triangle.diagonal()))[:, skipped:].tolist()
    return Array(1, [Array(skipped, row) for row in rows], 2)


offer("symmetrize", MATRIX)(lambda m: combine(lambda a, b: 0.5 * (a + b), m, transpose(m)))


@offer("lower_triangular_solve lower_triagular_solve", VECTOR)
def _forward_substitution(lower: Array, right: Array) -> Array:
    check_alike(diagonal(lower), right)
    found: list[Number] = []
    for row, value in zip(map(list, lower), right, strict=True):
        found.append(divide(value - added(map(mul, row, found)), row[len(found)]))
    return Array(right.lo, found)


@offer("normal_prior::density", VAR)
def _normal_prior(covariance: Array, effects: Array) -> Number:
    """The negative log density, less its constant."""
    root = _choleski(covariance)
    return added(map(log, diagonal(root))) + 0.5 * norm2(_forward_substitution(root, effects))
