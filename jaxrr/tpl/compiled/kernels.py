"""The two loops that run a tape: one computes its values, and one carries derivatives along it.

XLA compiles each into one native function that changes its array in place. The second says how
it is differentiated, transposed and batched.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine import kernel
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


def compute(operations: Array, given: Array) -> Array:
    """The given values, and then one for each operation."""
    kinds, left, right = operations.astype(np.uint32)
    first, values = np.uint32(given.size), jnp.pad(given, (0, kinds.size))
    branches = [_OPERATIONS[kind] for kind in range(len(_OPERATIONS))]

    def step(i: Array, values: Array) -> Array:
        x, y = _at(values, _at(left, i)), _at(values, _at(right, i))
        kind = _at(kinds, i).astype(np.int32)
        return _set(values, first + i, lax.switch(kind, branches, x, y))

    return lax.fori_loop(np.uint32(0), np.uint32(kinds.size), step, values)


def kernel_of(function: Callable[..., Array], size: Callable[..., int]) -> Callable[..., Array]:
    """A function that gives a vector, and that is neither differentiated nor vectorised."""
    bound: Callable[..., Array] = kernel(
        f"tape{function.__name__}",
        function,
        shape=lambda *arguments: (size(*arguments),),
        batched=lambda arguments, axes: _in_turn(bound, arguments, axes),
    )
    return bound


def _in_turn(function: Any, arguments: Sequence[Any], axes: Sequence[Any]) -> tuple[Array, int]:
    mapped = {n: jnp.moveaxis(arguments[n], at, 0) for n, at in enumerate(axes) if at is not None}

    def one(chosen: dict[int, Array]) -> Array:
        return function(*(chosen.get(n, x) for n, x in enumerate(arguments)))

    return lax.map(one, mapped), 0


def directions_at_once(rows: int) -> int:
    """A pass reads each edge once for all its directions, but should stay in the cache."""
    return 8 if rows < 20_000 else 4


class Passage(NamedTuple):
    """Which of the rows are given, and which are returned. All the others start at zero."""

    size: int
    given: range
    returned: range
    backward: bool = False  # along the edges in reverse, which is the transpose


def _carry(
    sources: Array, targets: Array, weights: Array, given: Array, *, passage: Passage
) -> Array:
    """Many directions are taken a few at a time, and those that are all zero are skipped."""
    one_pass = partial(_one_pass, sources, targets, weights, passage=passage)
    if given.ndim == 1 or (count := given.shape[1]) <= (width := directions_at_once(passage.size)):
        return one_pass(given)

    def some(i: Array, found: Array) -> Array:
        # The last few overlap those before, if they must.
        part = lax.dynamic_slice_in_dim(given, i * width, width, 1)
        blank = jnp.zeros((len(found), width))
        passed = lax.cond(part.any(), one_pass, lambda _: blank, part)
        return lax.dynamic_update_slice_in_dim(found, passed, i * width, 1)

    return lax.fori_loop(0, -(-count // width), some, jnp.zeros((len(passage.returned), count)))


def _one_pass(
    sources: Array, targets: Array, weights: Array, given: Array, *, passage: Passage
) -> Array:
    """For each edge in turn, rows[target] += weight × rows[source]."""
    sources, targets = sources.astype(np.uint32), targets.astype(np.uint32)
    if passage.backward:
        sources, targets = targets, sources
    last = np.uint32(weights.size - 1)

    def step(i: Array, rows: Array) -> Array:
        edge = last - i if passage.backward else i
        target, moved = _at(targets, edge), _at(weights, edge) * _at(rows, _at(sources, edge))
        return _set(rows, target, _at(rows, target) + moved)

    rows = jnp.zeros((passage.size, *given.shape[1:]))
    rows = lax.dynamic_update_slice_in_dim(rows, given, passage.given.start, 0)
    rows = lax.fori_loop(np.uint32(0), np.uint32(weights.size), step, rows)
    return rows[passage.returned.start : passage.returned.stop]


def _batched(
    arguments: Sequence[Any], axes: Sequence[Any], *, passage: Passage
) -> tuple[Array, int]:
    if all(axis is None for axis in axes[:-1]):
        # Directions lie side by side, so each edge is read once for all of them.
        given = jnp.moveaxis(arguments[-1], axes[-1], -1)
        found = _carrying(*arguments[:-1], given.reshape(len(given), -1), passage=passage)
        return found.reshape(len(found), *given.shape[1:]), given.ndim - 1
    return _in_turn(partial(_carrying, passage=passage), arguments, axes)


def _shape(*arguments: Any, passage: Passage) -> tuple[int, ...]:
    return (len(passage.returned), *arguments[-1].shape[1:])


def carry(sources: Array, targets: Array, weights: Array, given: Array, passage: Passage) -> Array:
    """The edges are in an order that completes each row before it is read."""
    return _carrying(sources, targets, weights, given, passage=passage)


def _carry_jvp(
    primals: Sequence[Array], tangents: Sequence[Any], *, passage: Passage
) -> tuple[Array, Array]:
    sources, targets, weights, given = primals
    moved = jnp.zeros_like(given) if tangents[3] is None else tangents[3]
    if tangents[2] is None:
        return tuple(carry(sources, targets, weights, x, passage) for x in (given, moved))  # type: ignore[return-value]
    every = range(passage.size)
    rows = carry(sources, targets, weights, given, passage._replace(returned=every))
    read, written = (targets, sources) if passage.backward else (sources, targets)
    around = (passage.given.start, passage.size - passage.given.stop)
    moved = jnp.pad(moved, [around, *[(0, 0)] * (moved.ndim - 1)])
    moved = moved.at[written].add((tangents[2] * rows[read].T).T)
    result = rows[passage.returned.start : passage.returned.stop]
    return result, carry(sources, targets, weights, moved, passage._replace(given=every))


def _carry_transpose(cotangent: Any, *arguments: Any, passage: Passage) -> list[Any]:
    sources, targets, weights, _ = arguments
    back = Passage(passage.size, passage.returned, passage.given, not passage.backward)
    return [None] * 3 + [carry(sources, targets, weights, cotangent, back)]


_carrying = kernel(
    "tape_carry",
    _carry,
    shape=_shape,
    batched=_batched,
    jvp=_carry_jvp,
    transposed=_carry_transpose,
)
