"""Eigenvalues and vectors of a symmetric matrix, in ADMB's order and with its signs.

Those are whatever Householder's reduction and the QL algorithm leave, so LAPACK will not do.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.library.registry import MATRIX, VECTOR, offer
from jaxrr.tpl.library.shapes import diagonal
from jaxrr.tpl.runtime.arrays import Array, check_work
from jaxrr.tpl.runtime.tape import Var, unknown

_MOST_SWEEPS = 30


def _tridiagonal(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    vectors = np.eye(len(matrix))
    for row in range(len(matrix) - 1, 1, -1):
        normal = np.where(np.arange(len(matrix)) < row, matrix[row], 0.0)
        if length := np.linalg.norm(normal):
            normal[row - 1] += length if normal[row - 1] > 0 else -length
            mirror = np.eye(len(matrix)) - 2 * np.outer(normal, normal) / (normal @ normal)
            matrix, vectors = mirror @ matrix @ mirror, vectors @ mirror
    return np.triu(np.tril(matrix, 1), -1), vectors


def _sweep(band: np.ndarray, vectors: np.ndarray, first: int, last: int) -> None:
    """One QL step with Wilkinson's shift, chasing the bulge up from the last row."""
    half = (band[first + 1, first + 1] - band[first, first]) / (2 * band[first, first + 1])
    root = math.hypot(half, 1) * (-1 if half < 0 else 1)
    shift = band[first, first] - band[first, first + 1] / (half + root)
    bulge, kept = band[last - 1, last], band[last, last] - shift
    for row in range(last - 1, first - 1, -1):
        radius = math.copysign(math.hypot(bulge, kept), max(bulge, kept, key=abs))
        turn, pair = np.array([[kept, bulge], [-bulge, kept]]) / radius, slice(row, row + 2)
        for each in (band, band.T, vectors):
            each[:, pair] = each[:, pair] @ turn
        if row + 2 <= last:
            band[row, row + 2] = band[row + 2, row] = 0.0
        bulge, kept = band[row - 1, row + 1], band[row, row + 1]


def _decomposed(matrix: Array) -> tuple[list[Any], list[list[Any]]]:
    size = len(diagonal(matrix))
    if any(type(value) is Var for value in matrix.flat()):
        cause = (
            "eigenvalues of a matrix that depends on parameters may be reported, but not fitted."
        )
        missing = [unknown(Unsupported(f"{cause} Use choleski_decomp, or iterate powers."))] * size
        return missing, [missing] * size
    check_work(size**4 // 10)
    square = np.array([list(row) for row in matrix], dtype=float)
    band, vectors = _tridiagonal((square + square.T) / 2)
    for first in range(size - 1):
        for _ in range(_MOST_SWEEPS):
            scale = np.abs(band.diagonal()[:-1]) + np.abs(band.diagonal()[1:])
            apart = np.append(np.abs(band.diagonal(1)) + scale == scale, True)
            if apart[first]:
                break
            _sweep(band, vectors, first, first + int(apart[first:].argmax()))
        else:
            raise TemplateError("the eigenvalues of this matrix cannot be found.")
    return band.diagonal().tolist(), vectors.tolist()


offer("eigenvalues", VECTOR)(lambda matrix: Array(1, _decomposed(matrix)[0]))


@offer("eigenvectors", MATRIX)
def _eigenvectors(matrix: Array, values: Array | None = None) -> Array:
    found, vectors = _decomposed(matrix)
    if values is not None:
        values.store(found)
    return Array(1, [Array(1, row) for row in vectors], 2)
