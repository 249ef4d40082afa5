"""The log density of a Gaussian Markov random field (Rue and Held 2005)."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrr.densities.gaps import reals
from jaxrr.densities.special import LN_ROOT_TWO_PI
from jaxrr.engine import SparseMatrix, as_sparse, log_determinant, observed


def markov_field(x: ArrayLike, precision: Any, mean: ArrayLike = 0.0) -> Array:
    """For each row of `x`, under one sparse precision. Missing elements are integrated out."""
    x, mean = reals(x, mean)
    if (matrix := as_sparse(precision)) is None:
        raise TypeError(
            "markov_field needs a sparse precision. Pass its parts as SciPy sparse matrices in the "
            "data, the identity among them. For a dense covariance, use multivariate_normal."
        )
    if matrix.shape != x.shape[-1:] * 2:
        raise TypeError(f"A precision of shape {matrix.shape} does not suit a field of {x.shape}.")
    (rows, columns), size = matrix.pattern(), x.shape[-1]
    if np.any(rows < columns) != np.any(rows > columns):
        raise TypeError("The precision has entries in only one triangle. Give the whole matrix.")
    constant = log_determinant(matrix.data, rows, columns, size) / 2 - size * LN_ROOT_TWO_PI

    def whole(deviation: Array) -> Array:
        flat = deviation.reshape(-1, size).T
        return constant - jnp.sum(flat * (matrix @ flat), axis=0).reshape(deviation.shape[:-1]) / 2

    if (seen := observed(x)) is None:
        return whole(x - mean)
    deviation = jnp.where(seen, jnp.where(seen, x, 0.0) - mean, 0.0)

    def with_gaps() -> Array:
        each = (
            deviation.reshape(-1, size),
            jnp.broadcast_to(seen, deviation.shape).reshape(-1, size),
        )
        found = lax.map(lambda row: _over_gaps(matrix, *row), each)
        return constant + found.reshape(deviation.shape[:-1])

    return lax.cond(seen.all(), lambda: whole(deviation), with_gaps)


def _over_gaps(matrix: SparseMatrix, deviation: Array, seen: Array) -> Array:
    """The log of the integral of exp(−½ xᵀQx) over the gaps, where `deviation` has zeros.

    Bordering the gaps' own precision multiplies its determinant by one more than the least value
    of xᵀQx, so no solve has to be differentiated.
    """
    (rows, columns), size, pull = matrix.pattern(), seen.size, matrix @ deviation
    each, last, border = np.arange(size), np.full(size, size), jnp.where(seen, 0.0, pull)
    entries = jnp.append(jnp.where(seen[rows] | seen[columns], 0.0, matrix.data), seen)
    rows, columns = np.append(rows, each), np.append(columns, each)
    of_gaps = log_determinant(entries, rows, columns, size)
    bordered = log_determinant(
        jnp.hstack([entries, border, border, 1 + deviation @ pull]),
        np.hstack([rows, each, last, size]),
        np.hstack([columns, last, each, size]),
        size + 1,
    )
    return jnp.sum(~seen) * LN_ROOT_TWO_PI - (of_gaps + jnp.expm1(bordered - of_gaps)) / 2
