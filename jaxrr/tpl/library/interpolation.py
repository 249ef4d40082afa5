"""Splines and quadrature, on plain or recorded numbers."""

from __future__ import annotations

import itertools
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrr.tpl.faults import TemplateError
from jaxrr.tpl.kinds import SPLINE, VAR, VOID, Type
from jaxrr.tpl.library.registry import SCALAR, VECTOR, offer
from jaxrr.tpl.library.statistics import added
from jaxrr.tpl.runtime.arrays import Array, check_size, check_work, each
from jaxrr.tpl.runtime.scalars import Number, divide, select
from jaxrr.tpl.runtime.tape import Var

_STRAIGHT = 1e30  # as the slope at the end of a spline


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
offer("spline", VECTOR)(lambda x, y, *slopes: Array(x.lo, Spline(x, y, *slopes).bends[:-1]))


@offer("splint", SCALAR)
def _splint(x: Array, y: Array, bends: Array, at: Number) -> Number:
    curve = Spline(x, y)
    curve.bends = list(bends)
    return curve.at(at)


@offer("cubic_spline", VECTOR)
def _cubic_spline(heights: Array, at: Array) -> Array:
    """With its knots evenly over the range of `at`."""
    curve = Spline(Array(1, np.linspace(0, 1, len(heights)).tolist()), heights)
    return each(lambda x: curve.at(divide(x - min(at), max(at) - min(at))), at)


@offer("gauss_legendre", VOID)
def _gauss_legendre(a: float, b: float, nodes: Array, weights: Array) -> None:
    check_work(len(nodes) ** 3)
    x, w = np.polynomial.legendre.leggauss(len(nodes))
    nodes.store(((a + b) / 2 + (b - a) / 2 * x).tolist())
    weights.store(((b - a) / 2 * w).tolist())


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
