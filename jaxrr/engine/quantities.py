"""Compiled evaluation of every parameter and derived quantity, and of their SDs."""

from __future__ import annotations

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.engine.derivatives import along_rows, summed_over_rows
from jaxrr.engine.model import Model
from jaxrr.engine.program import Program
from jaxrr.engine.tracing import Form


@Program
def values_program(
    form: Form, data: Sequence[Array], dependent: Array, values: Array
) -> tuple[Array, Array]:
    """The quantities, and the objective's terms."""
    quantities, terms = form.quantities(data, dependent)(values)
    return jnp.concatenate(quantities), jnp.stack(terms)


@Program
def spread_program(
    form: Form, data: Sequence[Array], dependent: Array, values: Array, root: Array
) -> tuple[Array, Array, Array]:
    """The same, and the quantities' delta-method SDs under the covariance root @ root.T."""
    quantities, push, terms = jax.linearize(form.quantities(data, dependent), values, has_aux=True)
    variances = summed_over_rows(lambda column: [each**2 for each in push(column)], root.T)
    return jnp.concatenate(quantities), jnp.stack(terms), jnp.sqrt(jnp.concatenate(variances))


@Program
def loadings_program(
    form: Form, data: Sequence[Array], dependent: Array, values: Array, root: Array
) -> Array:
    """How each quantity (a row) moves along each column of `root`."""
    _, push, _ = jax.linearize(form.quantities(data, dependent), values, has_aux=True)
    return jnp.concatenate(along_rows(push, root.T), axis=1).T


@Program
def rows_program(form: Form, data: Sequence[Array], dependent: Array, rows: Array) -> Array:
    """The quantities for each row of parameter values."""
    evaluate = form.quantities(data, dependent)
    return jax.vmap(lambda values: jnp.concatenate(evaluate(values)[0]))(rows)


def evaluate(model: Model, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quantities and the objective's terms at these parameter values."""
    independent = np.zeros(values.size, dtype=bool)
    return values_program(model._form, tuple(model.data.values()), independent, values)


def evaluate_rows(model: Model, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Some quantities for any number of rows, in blocks of one size so that one program serves."""
    block = 250
    independent = np.zeros(rows.shape[1], dtype=bool)
    result = np.empty((len(rows), columns.size))
    for first in range(0, len(rows), block):
        part = rows[first : first + block]
        padded = np.resize(part, (block, rows.shape[1]))
        found = rows_program(model._form, tuple(model.data.values()), independent, padded)
        result[first : first + block] = found[: len(part), columns]
    return result
