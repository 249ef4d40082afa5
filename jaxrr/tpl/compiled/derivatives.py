"""A tape as a JAX function, with derivatives of every order.

ADMB's `value()` cuts the gradient, and its Hessian is the derivative of that cut gradient. So a
first derivative stops at a CUT, and any further one passes through.
"""

from __future__ import annotations

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrr.tpl.compiled.kernels import Passage, carry, compute
from jaxrr.tpl.compiled.tables import AT_A_CUT, DIVISOR, Tables
from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.scalars import MFEXP_LIMIT


def _finite(x: Array) -> Array:
    """A branch that is not taken may hold anything, and must add exactly nothing."""
    return jnp.where(jnp.abs(x) < jnp.inf, x, 0.0)


def _gathered(values: Array, index: Array) -> Array:
    return values.at[index.astype(jnp.uint32)].get(mode="promise_in_bounds")


def _by_kind(kind: Array, choices: dict[int, Any], otherwise: float = 0.0) -> Array:
    result = jnp.full(kind.shape, otherwise)
    for code, choice in choices.items():
        result = lax.select(kind == code, jnp.broadcast_to(choice, kind.shape), result)
    return result


def _reciprocal(kind: Array, own: Array, other: Array, result: Array) -> tuple[Array, ...]:
    """The one division that each formula has; and where mfexp levels off, above and below."""
    above, below = own > MFEXP_LIMIT, (own < other) & (other != 0)  # a limit of −∞ comes as 0
    tail = jnp.where(above, 1 + own - MFEXP_LIMIT, jnp.where(below, 1 + 2 * (other - own), 1.0))
    divisors = {tape.DIVIDE: other, tape.SQRT: result, tape.ATAN: 1 + own * own, tape.MFEXP: tail}
    divisor = _by_kind(kind, divisors | dict.fromkeys((DIVISOR, tape.LOG, tape.POWER), own), 1.0)
    level = jnp.where(above, math.exp(MFEXP_LIMIT), math.exp(-MFEXP_LIMIT))
    return 1 / jnp.where(divisor == 0, jnp.inf, divisor), above | below, level, above


@jax.jit
def _slopes(kind: Array, own: Array, other: Array, result: Array) -> Array:
    over, beyond, level, _ = _reciprocal(kind, own, other, result)
    kept = (other != 0).astype(float)
    formulas = {
        **dict.fromkeys((tape.DIVIDE, tape.LOG, tape.ATAN), over),
        DIVISOR: -result * over,
        tape.MFEXP: jnp.where(beyond, level * over * over, result),
        tape.SQRT: 0.5 * over,
        tape.TAN: 1 + result * result,
        tape.POWER: other * result * over,
        tape.KEEP_IF: kept,
        tape.KEEP_UNLESS: 1 - kept,
        tape.ABS: jnp.where(own < 0, -1.0, 1.0),
    }
    return _by_kind(kind, formulas)


@jax.jit
def _rates(kind: Array, own: Array, other: Array, result: Array) -> list[Array]:
    """The derivatives of `_slopes` by each of its three values."""
    over, beyond, level, above = _reciprocal(kind, own, other, result)
    by_own = {
        DIVISOR: result * over * over,
        tape.LOG: -over * over,
        tape.ATAN: -2 * own * over * over,
        tape.POWER: -other * result * over * over,
        tape.MFEXP: jnp.where(
            beyond, jnp.where(above, -2.0, 4.0) * level * over * over * over, 0.0
        ),
    }
    by_result = {
        DIVISOR: -over,
        tape.SQRT: -0.5 * over * over,
        tape.TAN: 2 * result,
        tape.POWER: other * over,
        tape.MFEXP: jnp.where(beyond, 0.0, 1.0),
    }
    return [_by_kind(kind, by_own), -over * over, _by_kind(kind, by_result)]


def _operands(tables: Tables, values: Array) -> tuple[Array, ...]:
    return tuple(_finite(_gathered(values, row)) for row in tables.formulas[1:])


def _weights(tables: Tables, values: Array, through_cuts: bool) -> Array:
    by_formula = _slopes(tables.formulas[0], *_operands(tables, values))
    slopes = jnp.concatenate([jnp.array([0.0, 1.0, -1.0, through_cuts]), values, by_formula])
    return _finite(_gathered(_whole(slopes), tables.edges[2]))


def _whole(array: Array) -> Array:
    """Keeps XLA from working an array out afresh for each element that is gathered from it."""
    return lax.optimization_barrier(array)


def _pushed(tables: Tables, weights: Array, moved: Array) -> Array:
    passage = Passage(tables.seed.size, range(moved.size), range(tables.seed.size))
    return carry(tables.edges[0], tables.edges[1], weights, moved, passage)


@jax.custom_jvp
def _values(tables: Tables, inputs: Array) -> Array:
    blank = jnp.zeros(tables.operations.shape[1])
    return compute(tables.operations, jnp.concatenate([inputs, tables.constants, blank]))


@_values.defjvp
def _values_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """Right for the outputs, and for every value that a slope is written in."""
    tables, values = primals[0], _values(*primals)
    moved = _pushed(tables, _weights(tables, values, through_cuts=True), tangents[1])
    return values, _gathered(moved, tables.rows)


@jax.custom_jvp
def outputs(tables: Tables, inputs: Array) -> Array:
    return _gathered(_values(tables, inputs), tables.outputs)


@outputs.defjvp
def _outputs_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    tables, values = primals[0], _values(*primals)
    moved = _pushed(tables, _weights(tables, values, through_cuts=False), tangents[1])
    rows = _gathered(tables.rows, tables.outputs)
    return _gathered(values, tables.outputs), _gathered(moved, rows)


def _adjoints(tables: Tables, weights: Array) -> Array:
    every = range(tables.seed.size)
    passage = Passage(len(every), every, every, backward=True)
    return carry(tables.edges[0], tables.edges[1], weights, tables.seed, passage)


@jax.custom_jvp
def _with_gradient(tables: Tables, inputs: Array) -> tuple[Array, Array]:
    values = _values(tables, inputs)
    adjoints = _adjoints(tables, _weights(tables, values, through_cuts=False))
    return _gathered(values, tables.outputs)[0], adjoints[: inputs.size]


@_with_gradient.defjvp
def _with_gradient_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    """The product with the Hessian is one pass: out along the tape, across its bends, and back."""
    (tables, inputs), moved = primals, tangents[1]
    values, (sources, targets, slopes), bends = _values(*primals), tables.edges, tables.bends
    weights, size = _weights(tables, values, through_cuts=False), tables.seed.size
    adjoints = _adjoints(tables, weights)
    rates = _rates(tables.formulas[0], *_operands(tables, values))
    rates = _whole(jnp.concatenate([jnp.ones(1), *map(_finite, rates)]))
    across = _finite(_gathered(rates, bends[3]) * _gathered(adjoints, bends[2]))
    product = carry(
        jnp.concatenate([sources, bends[0], size + targets[::-1]]),
        jnp.concatenate([targets, size + bends[1], size + sources[::-1]]),
        jnp.concatenate([jnp.where(slopes == AT_A_CUT, 1.0, weights), across, weights[::-1]]),
        moved,
        Passage(2 * size, range(moved.size), range(size, size + moved.size)),
    )
    value, gradient = _gathered(values, tables.outputs)[0], adjoints[: inputs.size]
    return (value, gradient), (gradient @ moved, product)


@jax.custom_jvp
def objective(tables: Tables, inputs: Array) -> Array:
    """The tape's first output."""
    return outputs(tables, inputs)[0]


@objective.defjvp
def _objective_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    value, gradient = _with_gradient(*primals)
    return value, gradient @ tangents[1]
