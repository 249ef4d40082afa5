"""Factorising a Hessian that may be singular or indefinite (Nocedal and Wright, section 3.4)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from jax import lax

from jaxrr.engine.compile.devices import on_cpu
from jaxrr.engine.compile.flow import branch, choose, is_traced, repeat, while_loop, with_row, xp

# All of these apply to the equilibrated Hessian, whose rows sum to about 1.
LEAST_PIVOT = 1e-14  # below this a pivot is rounding error
_LEAST_SHIFT, _SMALL_SHIFT, _HOPELESS_SHIFT = 1e-10, 1e-3, 1e6
_NEGATIVE_CURVATURE = 1e-5  # enough to be worth following from a saddle
_SLOPING = 1.0  # a squared Newton step, in SDs, past which the gradient itself shows the way down
_INVERSE_ITERATIONS, _EQUILIBRATIONS = 30, 10
# Below this size LAPACK saves less than it costs to split the optimiser's compiled loop around it.
LAPACK_SIZE = 128
_BLOCK = 28  # rows; XLA leaves its loop for a product of matrices with more than 32


class Factor(NamedTuple):
    root: Any  # upper triangular; root @ root.T is the inverse of the shifted Hessian
    shift: Any  # added to the scaled diagonal; 0 when the Hessian is positive definite
    downhill: Any  # root @ downhill is a direction of negative curvature; or zeros


def factorise(hessian: Any, active: Any, gradient: Any = 0.0) -> Factor:
    """Cholesky's method on the active rows, with the diagonal raised until it succeeds."""
    size, gradient = active.size, xp.where(active, gradient, 0.0)
    if not is_traced() and size >= LAPACK_SIZE and 0 < active.sum() < size:
        # Early phases of a large model move few of its parameters.
        block, root, downhill = np.ix_(active, active), np.zeros_like(hessian), np.zeros(size)
        found = factorise(hessian[block], active[active], gradient[active])
        root[block], shift, downhill[active] = found
        return Factor(root, shift, downhill)
    hessian = xp.where(xp.isfinite(hessian) & active[:, None] & active, hessian, 0.0)
    scale = _equilibrate(hessian)
    scaled = hessian * scale[:, None] * scale + xp.eye(size) * ~active
    bordering = size < LAPACK_SIZE and on_cpu()

    def attempt(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        shift = state[0]
        rows, works, lacking = inverse_factor(scaled + shift * xp.eye(size), bordering)
        larger = xp.maximum(shift * choose(shift < _SMALL_SHIFT, 100.0, 4.0), _LEAST_SHIFT)
        done = works | (shift > _HOPELESS_SHIFT)
        return choose(done, shift, xp.fmax(larger, 4 * lacking)), done, rows

    first = (xp.zeros(()), xp.array(False), xp.zeros((size, size)))
    shift, _, rows = while_loop(lambda state: ~state[1], attempt, first)
    rows = rows * active

    def sharpen(vector: Any) -> Any:
        vector = rows @ (vector @ rows)
        return vector / xp.linalg.norm(vector)

    # Inverse iteration finds the least curved direction.
    seed, whitened = xp.asarray(np.sin(1.0 + np.arange(size) ** 2)), rows @ (gradient * scale)
    saddle = (shift > _NEGATIVE_CURVATURE) & (whitened @ whitened < _SLOPING)
    vector = repeat(choose(saddle, _INVERSE_ITERATIONS, 0), sharpen, seed)
    step = vector @ rows
    falls = step @ (scaled @ step) < -_NEGATIVE_CURVATURE * (step @ step)
    return Factor((rows * scale).T, shift, xp.where(falls, vector, 0.0))


def inverse_factor(matrix: Any, bordering: bool) -> tuple[Any, Any, Any]:
    """The inverse of the lower Cholesky factor, and whether it exists.

    If it does not, bordering also finds the least that must be added to the diagonal.
    """
    if is_traced():
        return _by_bordering(matrix) if bordering else _by_jax(matrix)
    found = _by_lapack(matrix)
    return _by_bordering(matrix) if bordering and not found[1] else found


def _by_bordering(matrix: Any) -> tuple[Any, Any, Any]:
    """A block of rows at a time, since products of matrices are the quickest part of the work."""
    rows, pivot, count = xp.zeros((0, 0)), xp.ones(()), xp.array(0)
    for first in range(0, len(matrix), _BLOCK):
        block = slice(first, first + _BLOCK)
        known = matrix[block, :first] @ rows.T
        added, pivot, corner = _row_by_row(matrix[block, block] - known @ known.T, pivot)
        border = xp.hstack([-corner @ (known @ rows), corner])
        rows, count = xp.vstack([xp.pad(rows, [(0, 0), (0, len(corner))]), border]), count + added
    # Along the row that failed, the matrix has a curvature of −1.
    return rows, pivot > LEAST_PIVOT, 1 / (rows[count - 1] @ rows[count - 1])


def _row_by_row(matrix: Any, pivot: Any) -> tuple[Any, Any, Any]:
    """How many rows were reached before a pivot failed, the last pivot, and the rows."""

    def add_row(state: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        index, _, rows = state
        known = rows @ matrix[index]
        pivot = matrix[index, index] - known @ known
        row = ((xp.arange(len(matrix)) == index) - known @ rows) / xp.sqrt(xp.abs(pivot))
        return index + 1, pivot, with_row(rows, index, row)

    return while_loop(
        lambda state: (state[0] < len(matrix)) & (state[1] > LEAST_PIVOT),
        add_row,
        (xp.array(0), pivot, xp.zeros_like(matrix)),
    )


def _by_jax(matrix: Any) -> tuple[Any, Any, Any]:
    lower = lax.linalg.cholesky(matrix, symmetrize_input=False)
    works = xp.all(xp.diag(lower) ** 2 > LEAST_PIVOT)

    def invert() -> Any:
        return lax.linalg.triangular_solve(lower, xp.eye(len(lower)), left_side=True, lower=True)

    return branch(works, invert, lambda: lower), works, xp.zeros(())


def _by_lapack(matrix: Any) -> tuple[Any, Any, Any]:
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return matrix, np.False_, 0.0
    if not np.all(np.diag(lower) ** 2 > LEAST_PIVOT):
        return matrix, np.False_, 0.0
    if len(matrix) < LAPACK_SIZE:  # not worth the time that SciPy takes to import
        return np.linalg.inv(lower.T).T, np.True_, 0.0
    from scipy.linalg.lapack import dtrtri

    return dtrtri(lower, lower=True)[0], np.True_, 0.0


def _equilibrate(hessian: Any) -> Any:
    """Ruiz's scaling, which frees the shift of units even where the diagonal is zero."""
    sizes = xp.abs(hessian)

    def improve(scale: Any) -> Any:
        total = (sizes @ scale) * scale
        return scale / xp.sqrt(xp.where(total > 0, total, 1.0))

    return repeat(_EQUILIBRATIONS, improve, xp.ones(len(hessian)))
