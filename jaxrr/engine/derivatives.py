"""Directional derivatives, many at a time, and the minimisation problem built from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrr.engine.newton import Problem
from jaxrr.engine.transforms import to_bounded


def along_rows(function: Callable[[Array], Any], directions: Array) -> Any:
    """`function` of each row, stacked."""
    return jax.vmap(function)(directions)


def exact_problem(
    objective: Callable[[Array], tuple[Array, Array]], lower: Array, upper: Array
) -> Problem:
    """Minimise `objective`'s likelihood plus its weighted penalty, on exact derivatives."""

    def total(values: Array, weight: Array) -> tuple[Array, Array]:
        likelihood, penalty = objective(values)
        return likelihood + weight * penalty, penalty

    differentiated = jax.jit(jax.value_and_grad(total, has_aux=True))

    def evaluate(values: Array, weight: Array, memory: Any) -> tuple[Array, Array, Array, Any]:
        (value, penalty), gradient = differentiated(values, weight)
        return value, penalty, gradient, memory

    def curvature(values: Array, weight: Array, memory: Any, free: Array) -> Array:
        slope = to_bounded(free, lower, upper).slope
        _, times_hessian = jax.linearize(lambda at: differentiated(at, weight)[1], values)
        return along_rows(times_hessian, jnp.diag(slope)) * slope

    return Problem(evaluate, curvature)
