"""The two loops that run a tape: one computes its values, and one carries derivatives along it.

Each is a JAX primitive, so that it can say how it is transposed and batched. XLA compiles such a
loop into one native function that changes its array in place.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.scalars import MFEXP_LIMIT


def _at(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)


def _set(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def _mfexp(x: Array, least: Array) -> Array:
    inside = jnp.clip(x, least, MFEXP_LIMIT)
    excess = jnp.abs(x - inside)
    tail = (1 + 2 * excess) / (1 + excess)
    return jnp.exp(inside) * jnp.where(x > MFEXP_LIMIT, tail, jnp.where(x < least, 1 / tail, 1.0))


_OPERATIONS: dict[int, Callable[[Array, Array], Array]] = {
    tape.ADD: lax.add,
    tape.SUBTRACT: lax.sub,
    tape.MULTIPLY: lax.mul,
    tape.DIVIDE: lax.div,
    tape.MFEXP: _mfexp,
    tape.EXP: lambda x, _: lax.exp(x),
    tape.LOG: lambda x, _: lax.log(x),
    tape.SQRT: lambda x, _: lax.sqrt(x),
    tape.TAN: lambda x, _: lax.tan(x),
    tape.ATAN: lambda x, _: lax.atan(x),
    tape.ERF: lambda x, _: lax.erf(x),
    tape.POWER: lax.pow,
    tape.KEEP_IF: lambda x, test: jnp.where(test != 0, x, 0.0),
    tape.KEEP_UNLESS: lambda x, test: jnp.where(test != 0, 0.0, x),
    tape.ABS: lambda x, _: lax.abs(x),
    tape.CUT: lambda x, _: x,
    tape.LESS: lambda x, y: (x < y).astype(float),
    tape.AT_MOST: lambda x, y: (x <= y).astype(float),
    tape.EQUAL: lambda x, y: (x == y).astype(float),
    tape.FLOOR: lambda x, _: lax.floor(x),
    tape.POWER_SIGN: lambda x, y: jnp.where(x < 0, lax.pow(-1.0, y), 1.0),
}


def _compute(operations: Array, values: Array) -> Array:
    """Fill in the last values, one for each operation."""
    kinds, left, right = operations.astype(np.uint32)
    first = np.uint32(values.size - kinds.size)
    branches = [_OPERATIONS[kind] for kind in range(len(_OPERATIONS))]

    def step(i: Array, values: Array) -> Array:
        x, y = _at(values, _at(left, i)), _at(values, _at(right, i))
        return _set(values, first + i, lax.switch(_at(kinds, i).astype(np.int32), branches, x, y))

    return lax.fori_loop(np.uint32(0), np.uint32(kinds.size), step, values)


def _carry(sources: Array, targets: Array, weights: Array, rows: Array, *, backward: bool) -> Array:
    """For each edge in turn, rows[target] += weight × rows[source]; or else the transpose of that."""
    sources, targets = sources.astype(np.uint32), targets.astype(np.uint32)
    if backward:
        sources, targets = targets, sources
    last = np.uint32(weights.size - 1)

    def step(i: Array, rows: Array) -> Array:
        edge = last - i if backward else i
        target = _at(targets, edge)
        return _set(
            rows, target, _at(rows, target) + _at(weights, edge) * _at(rows, _at(sources, edge))
        )

    return lax.fori_loop(np.uint32(0), np.uint32(weights.size), step, rows)


def _primitive(name: str, function: Callable[..., Array], static: Sequence[str] = ()) -> Primitive:
    primitive = Primitive(name)
    primitive.def_impl(jax.jit(function, static_argnames=static))
    primitive.def_abstract_eval(lambda *arguments, **_: arguments[-1])
    mlir.register_lowering(primitive, mlir.lower_fun(function, multiple_results=False))
    batching.primitive_batchers[primitive] = partial(_batched, primitive)
    return primitive


def _batched(
    primitive: Primitive, arguments: Sequence[Any], axes: Sequence[Any], **options: Any
) -> tuple[Array, int]:
    if primitive is _carry_p and all(axis is None for axis in axes[:-1]):
        # Directions lie side by side, so each edge is read once for all of them.
        rows = jnp.moveaxis(arguments[-1], axes[-1], -1)
        flat = rows.reshape(len(rows), math.prod(rows.shape[1:]))
        return primitive.bind(*arguments[:-1], flat, **options).reshape(rows.shape), rows.ndim - 1
    mapped = {
        n: jnp.moveaxis(arguments[n], axis, 0) for n, axis in enumerate(axes) if axis is not None
    }

    def one(chosen: dict[int, Array]) -> Array:
        return primitive.bind(*(chosen.get(n, each) for n, each in enumerate(arguments)), **options)

    return lax.map(one, mapped), 0


_compute_p = _primitive("tape_compute", _compute)
_carry_p = _primitive("tape_carry", _carry, ["backward"])


def compute(operations: Array, values: Array) -> Array:
    return _compute_p.bind(operations, values)


def carry(
    sources: Array, targets: Array, weights: Array, rows: Array, backward: bool = False
) -> Array:
    """The edges are in an order that completes each row before it is read."""
    return _carry_p.bind(sources, targets, weights, rows, backward=backward)


def _carry_jvp(
    primals: Sequence[Array], tangents: Sequence[Any], *, backward: bool
) -> tuple[Array, Array]:
    sources, targets, weights, rows = primals
    result, moved = (
        carry(sources, targets, weights, rows, backward),
        ad.instantiate_zeros(tangents[3]),
    )
    if type(tangents[2]) is not ad.Zero:
        read, written = (targets, sources) if backward else (sources, targets)
        moved = moved.at[written].add((tangents[2] * result[read].T).T)
    return result, carry(sources, targets, weights, moved, backward)


def _carry_transpose(cotangent: Any, *arguments: Any, backward: bool) -> list[Any]:
    sources, targets, weights, _ = arguments
    return [
        None,
        None,
        None,
        carry(sources, targets, weights, ad.instantiate_zeros(cotangent), not backward),
    ]


ad.primitive_jvps[_carry_p] = _carry_jvp
ad.primitive_transposes[_carry_p] = _carry_transpose
