"""A tape as a JAX function, with derivatives of every order.

ADMB's `value()` cuts the gradient, and its Hessian is the derivative of that cut gradient. So a
first derivative stops at a CUT, and any further one passes through.
"""

from __future__ import annotations

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxrr.tpl.compiled.kernels import carry, compute
from jaxrr.tpl.compiled.tables import DIVISOR, OTHER, OWN, RESULT, SUBTRAHEND, Tables
from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.scalars import MFEXP_LIMIT


def _finite(x: Array) -> Array:
    """A branch that is not taken may hold anything, and must add exactly nothing."""
    return jnp.where(jnp.abs(x) < jnp.inf, x, 0.0)


def _gathered(values: Array, index: Array) -> Array:
    return values.at[index.astype(jnp.uint32)].get(mode="promise_in_bounds")


def _slopes(kind: Array, own: Array, other: Array, result: Array, through_cuts: bool) -> Array:
    """Each edge's derivative, as a ratio, so that there is one division whatever its kind."""
    above, below = own > MFEXP_LIMIT, (own < other) & (other != 0)  # a limit of −∞ comes as 0
    tail = jnp.where(above, 1 + own - MFEXP_LIMIT, jnp.where(below, 1 + 2 * (other - own), 1.0))
    level = jnp.where(
        above, math.exp(MFEXP_LIMIT), jnp.where(below, math.exp(-MFEXP_LIMIT), result)
    )
    ratios: dict[int, tuple[Any, Any]] = {
        tape.ADD: (1.0, None),
        tape.SUBTRACT: (1.0, None),
        SUBTRAHEND: (-1.0, None),
        tape.MULTIPLY: (other, None),
        tape.DIVIDE: (1.0, other),
        DIVISOR: (-result, own),
        tape.MFEXP: (level, tail * tail),
        tape.EXP: (result, None),
        tape.LOG: (1.0, own),
        tape.SQRT: (0.5, result),
        tape.TAN: (1 + result * result, None),
        tape.ATAN: (1.0, 1 + own * own),
        tape.ERF: (other, None),
        tape.POWER: (other * result, own),
        tape.KEEP_IF: (jnp.where(other != 0, 1.0, 0.0), None),
        tape.KEEP_UNLESS: (jnp.where(other != 0, 0.0, 1.0), None),
        tape.ABS: (jnp.where(own < 0, -1.0, 1.0), None),
        tape.CUT: (float(through_cuts), None),
    }
    top, bottom = jnp.zeros_like(own), jnp.ones_like(own)
    for code, (numerator, denominator) in ratios.items():
        top = jnp.where(kind == code, numerator, top)
        bottom = bottom if denominator is None else jnp.where(kind == code, denominator, bottom)
    return jnp.where(bottom == 0, 0.0, top / jnp.where(bottom == 0, 1.0, bottom))


def _operands(edges: Array, values: Array) -> tuple[Array, ...]:
    return tuple(_gathered(_finite(values), edges[row]) for row in (1, 2, 3))


def _weights(tables: Tables, values: Array, through_cuts: bool) -> Array:
    return _finite(_slopes(tables.edges[0], *_operands(tables.edges, values), through_cuts))


def _seeded(moved: Array, size: int) -> Array:
    return jnp.pad(moved, (0, size - moved.size))


def _pushed(tables: Tables, values: Array, moved: Array, through_cuts: bool) -> Array:
    weights = _weights(tables, values, through_cuts)
    return carry(tables.edges[1], tables.edges[3], weights, _seeded(moved, values.size))


@jax.custom_jvp
def _values(tables: Tables, inputs: Array) -> Array:
    blank = jnp.zeros(tables.operations.shape[1])
    return compute(tables.operations, jnp.concatenate([inputs, tables.constants, blank]))


@_values.defjvp
def _values_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    values = _values(*primals)
    return values, _pushed(primals[0], values, tangents[1], through_cuts=True)


@jax.custom_jvp
def outputs(tables: Tables, inputs: Array) -> Array:
    return _values(tables, inputs)[tables.outputs]


@outputs.defjvp
def _outputs_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    tables, values = primals[0], _values(*primals)
    return values[tables.outputs], _pushed(tables, values, tangents[1], False)[tables.outputs]


def _adjoints(tables: Tables, values: Array, weights: Array) -> Array:
    seed = jnp.zeros(values.size).at[tables.outputs[0]].set(1.0)
    return carry(tables.edges[1], tables.edges[3], weights, seed, backward=True)


@jax.custom_jvp
def _with_gradient(tables: Tables, inputs: Array) -> tuple[Array, Array]:
    values = _values(tables, inputs)
    adjoints = _adjoints(tables, values, _weights(tables, values, False))
    return values[tables.outputs[0]], adjoints[: inputs.size]


@_with_gradient.defjvp
def _with_gradient_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    """The product with the Hessian is one pass: out along the tape, across its bends, and back."""
    (tables, inputs), moved = primals, tangents[1]
    values, (kinds, sources, _, targets), bends = (
        _values(tables, inputs),
        tables.edges,
        tables.bends,
    )
    weights, size = _weights(tables, values, False), values.size
    adjoints = _adjoints(tables, values, weights)
    roles = tuple(jnp.where(bends[4] == role, 1.0, 0.0) for role in (OWN, OTHER, RESULT))
    _, bent = jax.jvp(lambda *at: _slopes(bends[0], *at, False), _operands(bends, values), roles)
    bent_by = jnp.where(bends[4] == OWN, bends[1], jnp.where(bends[4] == OTHER, bends[2], bends[3]))
    across = _finite(_finite(bent) * _gathered(adjoints, bends[3]))
    rows = carry(
        jnp.concatenate([sources, bent_by, size + targets[::-1]]),
        jnp.concatenate([targets, size + bends[1], size + sources[::-1]]),
        jnp.concatenate([jnp.where(kinds == tape.CUT, 1.0, weights), across, weights[::-1]]),
        _seeded(moved, 2 * size),
    )
    gradient = adjoints[: inputs.size]
    return (values[tables.outputs[0]], gradient), (
        gradient @ moved,
        rows[size : size + inputs.size],
    )


@jax.custom_jvp
def objective(tables: Tables, inputs: Array) -> Array:
    """The tape's first output."""
    return _values(tables, inputs)[tables.outputs[0]]


@objective.defjvp
def _objective_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    value, gradient = _with_gradient(*primals)
    return value, gradient @ tangents[1]
