"""Factorising a Hessian that may be singular or indefinite."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.devices import on_cpu

_LEAST_SHIFT = 1e-10
_LEAST_PIVOT = 1e-14
_NEGATIVE_CURVATURE = 1e-5
# Below this size LAPACK saves less than it costs to split the optimiser's compiled loop around it.
LAPACK_SIZE = 128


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
    invert = _by_bordering if on_cpu() and size < LAPACK_SIZE else _by_library

    def attempt(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        shift, padded, _, _ = state
        rows, works = invert(scaled + shift * jnp.eye(size))
        # A shift that barely works leaves the matrix almost singular, so a large one is doubled.
        done = (works & (padded | (shift < _NEGATIVE_CURVATURE))) | (shift > 1e6)
        growth = jnp.where(works, 2.0, jnp.where(shift < 5e-3, 100.0, 4.0))
        return jnp.where(done, shift, jnp.maximum(shift * growth, _LEAST_SHIFT)), works, done, rows

    first = (jnp.zeros(()), jnp.array(False), jnp.array(False), jnp.zeros((size, size)))
    shift, _, _, rows = lax.while_loop(lambda state: ~state[2], attempt, first)
    rows = rows * active

    def sharpen(_: int, vector: Array) -> Array:
        vector = rows @ (vector @ rows)
        return vector / jnp.linalg.norm(vector)

    # Inverse iteration finds the least curved direction.
    seed = jnp.asarray(np.sin(1.0 + np.arange(size) ** 2))
    vector = lax.fori_loop(0, jnp.where(shift > _NEGATIVE_CURVATURE, 20, 0), sharpen, seed)
    step = vector @ rows
    falls = step @ (scaled @ step) < -_NEGATIVE_CURVATURE * (step @ step)
    return Factor((rows * scale).T, shift, jnp.where(falls, vector, 0.0))


def _by_bordering(matrix: Array) -> tuple[Array, Array]:
    """The inverse of the lower Cholesky factor, a row at a time; and whether it exists."""
    size = len(matrix)

    def add_row(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        index, _, rows = state
        known = rows @ matrix[index]
        pivot = matrix[index, index] - known @ known
        row = ((jnp.arange(size) == index) - known @ rows) / jnp.sqrt(pivot)
        return index + 1, pivot > _LEAST_PIVOT, lax.dynamic_update_index_in_dim(rows, row, index, 0)

    first = (jnp.array(0), jnp.array(True), jnp.zeros_like(matrix))
    _, works, rows = lax.while_loop(lambda state: (state[0] < size) & state[1], add_row, first)
    return rows, works


def _by_library(matrix: Array) -> tuple[Array, Array]:
    lower = lax.linalg.cholesky(matrix, symmetrize_input=False)
    rows = lax.linalg.triangular_solve(lower, jnp.eye(len(matrix)), left_side=True, lower=True)
    return rows, jnp.all(jnp.diag(lower) ** 2 > _LEAST_PIVOT)


def _equilibrate(hessian: Array) -> Array:
    """Ruiz's scaling, which frees the shift of units even where the diagonal is zero."""
    sizes = jnp.abs(hessian)

    def improve(_: int, scale: Array) -> Array:
        total = (sizes @ scale) * scale
        return scale / jnp.sqrt(jnp.where(total > 0, total, 1.0))

    return lax.fori_loop(0, 10, improve, jnp.ones(len(hessian)))
