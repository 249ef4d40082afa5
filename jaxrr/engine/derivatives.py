"""Directional derivatives, many at a time, and the minimisation problem built from them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrr.engine.devices import on_cpu
from jaxrr.engine.newton import Problem


def along_rows(function: Callable[[Array], Any], directions: Array) -> Any:
    """`function` of each row, stacked. On a CPU a loop stays in cache, and beats vectorising."""
    return lax.map(function, directions) if on_cpu() else jax.vmap(function)(directions)


def summed_over_rows(function: Callable[[Array], Any], directions: Array) -> Any:
    """The sum of `function` over the rows."""
    if not on_cpu():
        return jax.tree.map(lambda each: each.sum(axis=0), jax.vmap(function)(directions))
    function = jax.jit(function)
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, directions[0]))

    def add(total: Any, direction: Array) -> tuple[Any, None]:
        return jax.tree.map(jnp.add, total, function(direction)), None

    return lax.scan(add, zeros, directions)[0]


def exact_problem(objective: Callable[[Array], tuple[Array, Array]]) -> Problem:
    """Minimise `objective`'s likelihood plus its weighted penalty, on exact derivatives."""

    def total(values: Array, weight: Array) -> tuple[Array, Array]:
        likelihood, penalty = objective(values)
        return likelihood + weight * penalty, penalty

    differentiated = jax.jit(jax.value_and_grad(total, has_aux=True))

    def evaluate(values: Array, weight: Array, memory: Any) -> tuple[Array, Array, Array, Any]:
        (value, penalty), gradient = differentiated(values, weight)
        return value, penalty, gradient, memory

    def curvature(values: Array, weight: Array, slope: Array) -> Array:
        _, times_hessian = jax.linearize(lambda at: differentiated(at, weight)[1], values)
        return along_rows(times_hessian, jnp.eye(slope.size) * slope) * slope

    return Problem(evaluate, curvature)
