"""A tape as a JAX function, with derivatives of every order.

ADMB's `value()` cuts the gradient, and its Hessian is the derivative of that cut gradient. So a
first derivative stops at a CUT, and any further one passes through.
"""

from __future__ import annotations

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine import run_kernel
from jaxrr.tpl.compiled.kernels import Passage, carry, compute, kernel_of
from jaxrr.tpl.compiled.tables import AT_A_CUT, DIVISOR, Tables, input_slots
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


def _moved_values(tables: Tables, values: Array, moved: Array) -> Array:
    """Right for the outputs, and for every value that a slope is written in."""
    passage = Passage(tables.seed.size, range(moved.size), range(tables.seed.size))
    weights = _weights(tables, values, through_cuts=True)
    return _gathered(carry(tables.edges[0], tables.edges[1], weights, moved, passage), tables.rows)


def inputs(values: Any, phase: Any) -> Array:
    """What a tape is given: the parameters, the phase, and zeros up to a round number."""
    spare = np.zeros(input_slots(values.size + 1) - values.size - 1)
    return jnp.concatenate([values, jnp.asarray(phase, float)[None], spare])


def _forward(operations: Array, constants: Array, inputs: Array) -> Array:
    return compute(operations, jnp.concatenate([inputs, constants]))


_forward_kernel = kernel_of(_forward, lambda ops, *given: ops.shape[1] + sum(x.size for x in given))


@jax.custom_jvp
def _values(tables: Tables, inputs: Array) -> Array:
    return _forward_kernel(tables.operations, tables.constants, inputs)


@_values.defjvp
def _values_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    values = _values(*primals)
    return values, _moved_values(primals[0], values, tangents[1])


@jax.custom_jvp
def outputs(tables: Tables, inputs: Array) -> Array:
    return _gathered(_values(tables, inputs), tables.outputs)


@outputs.defjvp
def _outputs_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    tables, values = primals[0], _values(*primals)
    # Each output has an edge to a further row, so that only those rows are kept.
    last = range(tables.seed.size, tables.seed.size + tables.outputs.size)
    moved = carry(
        jnp.concatenate([tables.edges[0], _gathered(tables.rows, tables.outputs)]),
        jnp.concatenate([tables.edges[1], np.array(last, np.int32)]),
        jnp.concatenate([_weights(tables, values, through_cuts=False), np.ones(len(last))]),
        tangents[1],
        Passage(last.stop, range(tangents[1].size), last),
    )
    return _gathered(values, tables.outputs), moved


def _adjoints(tables: Tables, weights: Array) -> Array:
    every = range(tables.seed.size)
    passage = Passage(len(every), every, every, backward=True)
    return carry(tables.edges[0], tables.edges[1], weights, tables.seed, passage)


def _there_and_back(
    operations: Array, constants: Array, edges: Array, formulas: Array, seed: Array, inputs: Array
) -> Array:
    tables = Tables(constants, operations, None, None, seed, edges, formulas, None)
    values = _forward(operations, constants, inputs)
    return jnp.concatenate([values, _adjoints(tables, _weights(tables, values, False))])


_there_and_back_kernel = kernel_of(
    _there_and_back,
    lambda ops, fixed, _, __, seed, x: ops.shape[1] + fixed.size + seed.size + x.size,
)


@jax.custom_jvp
def _with_adjoints(tables: Tables, inputs: Array) -> tuple[Array, Array]:
    """Every value, and the first output's derivative by every row."""
    given = tables.operations, tables.constants, tables.edges, tables.formulas, tables.seed
    both = _there_and_back_kernel(*given, inputs)
    return both[: tables.rows.size], both[tables.rows.size :]


@_with_adjoints.defjvp
def _with_adjoints_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    tables, (values, adjoints) = primals[0], _with_adjoints(*primals)
    moved = _moved_values(tables, values, tangents[1])
    weights, changes = jax.jvp(lambda at: _weights(tables, at, False), (values,), (moved,))
    every, (sources, targets, _) = range(adjoints.size), tables.edges
    pushes = jnp.zeros_like(adjoints).at[sources].add(changes * _gathered(adjoints, targets))
    passage = Passage(len(every), every, every, backward=True)
    return (values, adjoints), (moved, carry(sources, targets, weights, pushes, passage))


@jax.custom_jvp
def _with_gradient(tables: Tables, inputs: Array) -> tuple[Array, Array]:
    values, adjoints = _with_adjoints(tables, inputs)
    return _gathered(values, tables.outputs)[0], adjoints[: inputs.size]


@_with_gradient.defjvp
def _with_gradient_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    """The product with the Hessian is one pass: out along the tape, across its bends, and back."""
    (tables, inputs), moved = primals, tangents[1]
    (sources, targets, slopes), bends = tables.edges, tables.bends
    values, adjoints = _with_adjoints(*primals)
    weights, size = _weights(tables, values, through_cuts=False), tables.seed.size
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
    """The tape's first output. XLA drops the gradient where nothing uses it."""
    return _with_gradient(tables, inputs)[0]


@objective.defjvp
def _objective_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    value, gradient = _with_gradient(*primals)
    return value, gradient @ tangents[1]


def objective_at(tables: Tables, values: np.ndarray, phase: int) -> tuple[float, np.ndarray]:
    """The objective and its gradient, outside any traced program."""
    given = np.zeros(input_slots(values.size + 1))
    given[: values.size + 1] = *values, phase
    arrays = tables.operations, tables.constants, tables.edges, tables.formulas, tables.seed
    both = run_kernel("tape_there_and_back", (), *arrays, given)
    return float(both[tables.outputs[0]]), both[tables.rows.size :][: values.size]
