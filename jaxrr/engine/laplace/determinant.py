"""The log determinant of a sparse symmetric matrix, as a model may use it, with every derivative.

Its gradient is the inverse where the matrix has entries, and each later derivative is that of the
inverse along more directions. They are symmetric in the directions, so each is its own transpose.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.compile.flow import tracing
from jaxrr.engine.compile.kernels import kernel
from jaxrr.engine.laplace.elimination import Elimination, sparse_elimination
from jaxrr.engine.laplace.factor import Cholesky

_TABLES = 1 + len(Elimination._fields)
_ASYMMETRY = 1e-6  # beside the diagonal; a matrix written out as text is rounded


def log_determinant(entries: Array, rows: np.ndarray, columns: np.ndarray, size: int) -> Array:
    """NaN unless it is symmetric and positive definite. Entries at one place add up."""
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)
    keys = np.minimum(rows, columns) * size + np.maximum(rows, columns)
    # The diagonal is always there, so that it can be found.
    keys, pair = np.unique(np.append(keys, np.arange(size) * (size + 1)), return_inverse=True)
    zeros, own, pair = jnp.zeros(keys.size), pair[-size:], pair[:-size]
    means = zeros.at[pair].add(entries * np.where(rows == columns, 1.0, 0.5))
    skew = zeros.at[pair].add(lax.stop_gradient(entries) * np.sign(rows - columns))
    low, high = (lax.stop_gradient(means)[own[ends]] for ends in np.divmod(keys, size))
    found = _derivative(*_tables(keys.tobytes(), size), means, order=0)
    return jnp.where(jnp.all(skew**2 <= _ASYMMETRY**2 * low * high), found, np.nan)


@functools.lru_cache(maxsize=4)
def _tables(keys: bytes, size: int) -> tuple[np.ndarray, ...]:
    """Each pair's place in the factor, and the plan."""
    low, high = np.divmod(np.frombuffer(keys, dtype=np.int64), size)
    plan = sparse_elimination(high, low, size)
    return plan.places(high, low).astype(np.uint32), *plan


def _compute(*arrays: Array, order: int) -> Array:
    """From the tables, the entries and `order` − 1 directions: the derivative by each entry."""
    # XLA would otherwise work out, slowly, whatever follows from constant tables.
    places, *plan = lax.optimization_barrier(arrays[:_TABLES])
    cholesky, (values, *directions) = Cholesky(Elimination(*plan)), arrays[_TABLES:]
    rows, columns, size = cholesky.plan.rows, cholesky.plan.columns, cholesky.size

    def lowest(values: Array) -> Array:
        entries = jnp.zeros(rows.size).at[places].set(values)
        factor = cholesky.factorise(entries, np.ones(size, dtype=bool), np.zeros(()))
        if order:
            return cholesky.inverse(factor)[places] * (2.0 - (rows[places] == columns[places]))
        return factor.log_determinant

    def along(function: Any, direction: Array) -> Any:
        return lambda at: jax.jvp(function, (at,), (direction,))[1]

    with tracing():
        return functools.reduce(along, directions, lowest)(values)


def _push(arrays: Sequence[Array], tangents: Sequence[Any], order: int) -> tuple[Array, Array]:
    if not order:
        return _derivative(*arrays, order=0), _derivative(*arrays, order=1) @ tangents[-1]
    changes = []
    for place, tangent in enumerate(tangents):
        if tangent is not None:
            others = arrays if place == _TABLES else [*arrays[:place], *arrays[place + 1 :]]
            changes.append(_derivative(*others, tangent, order=order + (place == _TABLES)))
    return _derivative(*arrays, order=order), sum(changes[1:], changes[0])


def _pull(cotangent: Array, *arrays: Any, order: int) -> list[Any]:
    """A tangent is always the last direction."""
    return [*[None] * (len(arrays) - 1), _derivative(*arrays[:-1], cotangent, order=order)]


def _in_turn(arrays: Sequence[Array], axes: Sequence[Any], order: int) -> tuple[Array, int]:
    mapped = {n: jnp.moveaxis(arrays[n], at, 0) for n, at in enumerate(axes) if at is not None}

    def one(chosen: dict[int, Array]) -> Array:
        return _derivative(*(chosen.get(n, each) for n, each in enumerate(arrays)), order=order)

    return lax.map(one, mapped), 0


_derivative = kernel(
    "sparse_log_determinant",
    _compute,
    shape=lambda *arrays, order: arrays[-1].shape if order else (),
    batched=_in_turn,
    jvp=_push,
    transposed=_pull,
)
