"""Solving, factorising, interpolating and integrating, on plain or recorded numbers."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_right
from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import SPLINE, VAR, VOID, Type
from jaxrr.tpl.library.registry import MATRIX, SCALAR, VECTOR, offer
from jaxrr.tpl.library.shapes import diagonal, identity
from jaxrr.tpl.library.statistics import added
from jaxrr.tpl.runtime.arrays import (
    Array,
    check_alike,
    check_size,
    check_work,
    combine,
    each,
    multiply,
)
from jaxrr.tpl.runtime.paths import Cell
from jaxrr.tpl.runtime.scalars import Number, divide, larger, log, select, sqrt
from jaxrr.tpl.runtime.tape import Var, unknown

Rows = list[list[Number]]
_STRAIGHT = 1e30  # as the slope at the end of a spline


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


@offer("inv", MATRIX)
def _inverse(matrix: Array) -> Array:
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


@offer("eigenvalues", VECTOR)
def _eigenvalues(matrix: Array) -> Array:
    if any(type(value) is Var for value in matrix.flat()):
        cause = "eigenvalues of a matrix that depends on parameters are not supported here."
        missing = unknown(Unsupported(f"{cause} Move them to REPORT_SECTION."))
        return Array(matrix.lo, [missing] * len(matrix))
    square = np.array([list(row) for row in matrix])
    return Array(matrix.lo, np.linalg.eigvalsh((square + square.T) / 2).tolist())


class Spline:
    """A cubic spline. An end with no slope given, or one over 1e30, is left straight."""

    def __init__(self, x: Array, y: Array, first: Number = 0.0, last: Number = 0.0) -> None:
        self.x, self.y = list(x), list(y)
        size = len(self.x)
        if size != len(self.y) or size < 2:
            raise TemplateError("a spline needs two or more knots, and a value for each.")
        gaps = [b - a for a, b in zip(self.x, self.x[1:], strict=False)]
        slopes = [divide(b - a, h) for a, b, h in zip(self.y, self.y[1:], gaps, strict=False)]
        # The tridiagonal equations for the second derivatives: below, on and above the diagonal.
        rows = [[0.0, gaps[0] / 3, gaps[0] / 6, slopes[0] - first]]
        for i in range(1, size - 1):
            rows.append(
                [
                    gaps[i - 1] / 6,
                    (gaps[i - 1] + gaps[i]) / 3,
                    gaps[i] / 6,
                    slopes[i] - slopes[i - 1],
                ]
            )
        rows.append([gaps[-1] / 6, gaps[-1] / 3, 0.0, last - slopes[-1]])
        for end, slope in ((0, first), (-1, last)):
            if type(slope) is not Var and slope > 0.99e30:
                rows[end] = [0.0, 1.0, 0.0, 0.0]
        for above, row in itertools.pairwise(rows):
            factor = divide(row[0], above[1])
            row[1], row[3] = row[1] - factor * above[2], row[3] - factor * above[3]
        self.bends: list[Number] = [0.0] * (size + 1)
        for i in reversed(range(size)):
            self.bends[i] = divide(rows[i][3] - rows[i][2] * self.bends[i + 1], rows[i][1])

    def _piece(self, i: int, at: Number) -> Number:
        gap, past = self.x[i + 1] - self.x[i], at - self.x[i]
        left, right = self.bends[i : i + 2]
        slope = divide(self.y[i + 1] - self.y[i], gap) - (right / 6 + left / 3) * gap
        return self.y[i] + past * (slope + past * (left / 2 + past * divide(right - left, 6 * gap)))

    def at(self, at: Number) -> Number:
        if type(at) is not Var:
            return self._piece(bisect_right(self.x, at, 1, len(self.x) - 1) - 1, at)
        value = self._piece(0, at)
        for i in range(1, len(self.x) - 1):
            value = select(at >= self.x[i], self._piece(i, at), value)
        return value


offer("vcubic_spline_function cubic_spline_function", SPLINE)(Spline)
offer("()", lambda types: Type("var", types[1].rank), on="spline")(lambda s, at: each(s.at, at))


@offer("adromb", VAR)
def _adromb(function: Callable[[Any], Any], a: Number, b: Number, steps: int = 9) -> Number:
    """Romberg's method, with a fixed number of halvings."""
    check_size(2 ** min(int(steps), 50))
    sums = [0.5 * (b - a) * (function(a * 1.0) + function(b * 1.0))]
    for level in range(int(steps)):
        gap = (b - a) / 2**level
        inner = added(function(a + (k + 0.5) * gap) for k in range(2**level))
        sums.append(0.5 * (sums[-1] + gap * inner))
    for order in range(1, len(sums)):
        sums = [
            (4**order * fine - rough) / (4**order - 1) for rough, fine in itertools.pairwise(sums)
        ]
    return sums[0]


@offer("bicubic_spline", VOID)
def _bicubic_spline(across: Array, down: Array, knots: Array, surface: Array) -> None:
    """Natural splines, on even grids from 0 to 1. As in statsLib, the knots are transposed."""
    rows = [Spline(across, row, _STRAIGHT, _STRAIGHT) for row in knots]
    for i, target in enumerate(surface):
        heights = Array(1, [row.at(divide(i, len(surface) - 1.0)) for row in rows])
        curve = Spline(down, heights, _STRAIGHT, _STRAIGHT)
        target.store([curve.at(divide(j, len(target) - 1.0)) for j in range(len(target))])
