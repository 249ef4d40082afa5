"""Factorising a Hessian that may be singular or indefinite."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_LEAST_SHIFT = 1e-10
_NEGATIVE_CURVATURE = 1e-5


class Factor(NamedTuple):
    root: Array  # upper triangular; root @ root.T is the inverse of the shifted Hessian
    shift: Array  # added to the scaled diagonal; 0 when the Hessian is positive definite
    downhill: Array  # a direction of negative curvature, or zeros


def factorise(hessian: Array, active: Array) -> Factor:
    """Cholesky's method on the active rows, with the diagonal raised until it succeeds."""
    identity = jnp.eye(active.size)
    hessian = jnp.where(jnp.isfinite(hessian), hessian, 0.0)
    scale = _equilibrate(hessian)
    scaled = hessian * scale[:, None] * scale + jnp.diag(~active * 1.0)

    def attempt(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        shift, padded, _, _ = state
        lower = lax.linalg.cholesky(scaled + shift * identity, symmetrize_input=False)
        works = jnp.min(jnp.diag(lower)) > 1e-7
        # A shift that barely works leaves the matrix almost singular, so a large one is doubled.
        done = (works & (padded | (shift < _NEGATIVE_CURVATURE))) | (shift > 1e6)
        growth = jnp.where(works, 2.0, jnp.where(shift < 5e-3, 100.0, 4.0))
        return jnp.where(done, shift, jnp.maximum(shift * growth, _LEAST_SHIFT)), works, done, lower

    first = (jnp.zeros(()), jnp.array(False), jnp.array(False), identity)
    shift, _, _, lower = lax.while_loop(lambda state: ~state[2], attempt, first)
    root = lax.linalg.triangular_solve(lower, identity, left_side=True, lower=True).T * active

    def least_curved() -> Array:
        def sharpen(_: int, vector: Array) -> Array:
            vector = root @ (vector @ root)
            return vector / jnp.linalg.norm(vector)

        seed = jnp.asarray(np.sin(1.0 + np.arange(active.size) ** 2))
        vector = lax.fori_loop(0, 30, sharpen, seed)
        return jnp.where(vector @ scaled @ vector < -_NEGATIVE_CURVATURE, vector * scale, 0.0)

    downhill = lax.cond(shift > _NEGATIVE_CURVATURE, least_curved, lambda: jnp.zeros(active.size))
    return Factor(root * scale[:, None], shift, downhill)


def _equilibrate(hessian: Array) -> Array:
    """Ruiz's scaling, which frees the shift of units even where the diagonal is zero."""

    def improve(_: int, scale: Array) -> Array:
        largest = jnp.max(jnp.abs(hessian) * scale[:, None], axis=0) * scale
        return scale / jnp.sqrt(jnp.where(largest > 0, largest, 1.0))

    return lax.fori_loop(0, 6, improve, jnp.ones(len(hessian)))
