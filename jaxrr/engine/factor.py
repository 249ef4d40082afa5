"""Factorising a Hessian that may be singular or indefinite."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.devices import on_cpu

_LEAST_SHIFT = 1e-10
_LEAST_PIVOT = 1e-14
_NEGATIVE_CURVATURE = 1e-5
# Below this size LAPACK saves less than it costs to split the optimiser's compiled loop around it.
_LAPACK_SIZE = 128
_STAGE = 36


class Factor(NamedTuple):
    root: Array  # upper triangular; root @ root.T is the inverse of the shifted Hessian
    shift: Array  # added to the scaled diagonal; 0 when the Hessian is positive definite
    downhill: Array  # root @ downhill is a direction of negative curvature; or zeros


def factorise(hessian: Array, active: Array) -> Factor:
    """Cholesky's method on the active rows, with the diagonal raised until it succeeds."""
    size = active.size
    hessian = jnp.where(jnp.isfinite(hessian) & active[:, None] & active, hessian, 0.0)
    scale = _equilibrate(hessian)
    scaled = hessian * scale[:, None] * scale + jnp.eye(size) * ~active
    invert = _by_bordering if on_cpu() and size < _LAPACK_SIZE else _by_library

    def attempt(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        shift = state[0]
        rows, works, lacking = invert(scaled + shift * jnp.eye(size))
        larger = jnp.maximum(shift * jnp.where(shift < 1e-3, 100.0, 4.0), _LEAST_SHIFT)
        done = works | (shift > 1e6)
        return jnp.where(done, shift, jnp.fmax(larger, 4 * lacking)), done, rows

    first = (jnp.zeros(()), jnp.array(False), jnp.zeros((size, size)))
    shift, _, rows = lax.while_loop(lambda state: ~state[1], attempt, first)
    rows = rows * active

    def sharpen(_: int, vector: Array) -> Array:
        vector = rows @ (vector @ rows)
        return vector / jnp.linalg.norm(vector)

    # Inverse iteration finds the least curved direction.
    seed = jnp.asarray(np.sin(1.0 + np.arange(size) ** 2))
    vector = lax.fori_loop(0, jnp.where(shift > _NEGATIVE_CURVATURE, 30, 0), sharpen, seed)
    step = vector @ rows
    falls = step @ (scaled @ step) < -_NEGATIVE_CURVATURE * (step @ step)
    return Factor((rows * scale).T, shift, jnp.where(falls, vector, 0.0))


def _by_bordering(matrix: Array) -> tuple[Array, Array, Array]:
    """The inverse of the lower Cholesky factor, a row at a time.

    Also whether it exists; and if not, the least that must be added to the diagonal.
    """
    count, pivot, rows = jnp.array(0), jnp.ones(()), jnp.zeros((0, 0))
    # Early rows are short, so they are worked out in a leading corner of the matrix.
    for size in range(len(matrix), 0, -_STAGE)[::-1]:

        def add_row(state: tuple[Array, Array, Array], corner: Array = matrix[:size, :size]) -> Any:
            index, _, rows = state
            known = rows @ corner[index]
            pivot = corner[index, index] - known @ known
            row = ((jnp.arange(len(corner)) == index) - known @ rows) / jnp.sqrt(jnp.abs(pivot))
            return index + 1, pivot, lax.dynamic_update_index_in_dim(rows, row, index, 0)

        count, pivot, rows = lax.while_loop(
            lambda state: (state[0] < len(state[2])) & (state[1] > _LEAST_PIVOT),
            add_row,
            (count, pivot, jnp.pad(rows, (0, size - len(rows)))),
        )
    # Along the row that failed, the matrix has a curvature of −1.
    return rows, pivot > _LEAST_PIVOT, 1 / (rows[count - 1] @ rows[count - 1])


def _by_library(matrix: Array) -> tuple[Array, Array, Array]:
    lower = lax.linalg.cholesky(matrix, symmetrize_input=False)
    works = jnp.all(jnp.diag(lower) ** 2 > _LEAST_PIVOT)

    def invert(lower: Array) -> Array:
        return lax.linalg.triangular_solve(lower, jnp.eye(len(lower)), left_side=True, lower=True)

    return lax.cond(works, invert, lambda lower: lower, lower), works, jnp.zeros(())


def _equilibrate(hessian: Array) -> Array:
    """Ruiz's scaling, which frees the shift of units even where the diagonal is zero."""
    sizes = jnp.abs(hessian)

    def improve(_: int, scale: Array) -> Array:
        total = (sizes @ scale) * scale
        return scale / jnp.sqrt(jnp.where(total > 0, total, 1.0))

    return lax.fori_loop(0, 10, improve, jnp.ones(len(hessian)))
