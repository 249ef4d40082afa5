"""ADMB's guards against negative numbers and overflow."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def posfun(value: ArrayLike, floor: ArrayLike) -> tuple[Array, Array]:
    """Keep `value` positive, as ADMB's function does.

    At or above `floor` the value is unchanged. Below, it becomes floor/(2 − value/floor) at a
    cost of 0.01·(value − floor)². Returns the result and the cost of each element; pass the cost
    on as one of the objective's `penalties`.
    """
    value = jnp.asarray(value)
    below = value < floor
    shortfall = jnp.where(below, floor - value, 0.0)
    return jnp.where(below, floor / (1 + shortfall / floor), value), 0.01 * shortfall**2


def mfexp(value: ArrayLike) -> Array:
    """exp(value) between −60 and 60, levelling off beyond so that it cannot overflow."""
    value = jnp.asarray(value)
    beyond = jnp.abs(value) > 60
    excess = jnp.where(beyond, jnp.abs(value) - 60, 0.0)
    tail = (1 + 2 * excess) / (1 + excess)
    inside = jnp.exp(jnp.where(beyond, 60 * jnp.sign(value), value))
    return inside * jnp.where(value > 0, tail, 1 / tail)
