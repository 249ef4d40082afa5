"""The loops over a sparse factor's entries. XLA compiles each into one native function.

The pattern is data to them, so compiling takes no longer for more effects.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.laplace.elimination import Elimination

_ZERO, _ONE = np.uint32(0), np.uint32(1)


def _at(array: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)


def _set(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def _less(array: Array, index: Array, amount: Array) -> Array:
    return _set(array, index, _at(array, index) - amount)


def _over(first: Any, stop: Any, step: Callable[[Array, Any], Any], state: Any) -> Any:
    return lax.while_loop(
        lambda each: each[0] < stop, lambda each: (each[0] + _ONE, step(*each)), (first, state)
    )[1]


def _located(plan: Elimination, column: Array, place_of: Array) -> Array:
    """Note the place of each row's entry in this column."""
    return _over(
        _at(plan.firsts, column),
        _at(plan.stops, column),
        lambda place, found: _set(found, _at(plan.rows, place), place),
        _set(place_of, column, _at(plan.pivots, column)),
    )


def eliminate(plan: Elimination, entries: Array) -> Array:
    """Left-looking LDLᵀ, in place. It leaves LD in the sparse columns, and updates the block."""

    def finish(column: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        place_of = _located(plan, column, state[1])

        def take_from(link: Array, entries: Array) -> Array:
            top = _at(plan.by_row, link)
            earlier = _at(plan.columns, top)
            share = _at(entries, top) / _at(entries, _at(plan.pivots, earlier))

            def update(place: Array, entries: Array) -> Array:
                target = _at(place_of, _at(plan.rows, place))
                return _less(entries, target, share * _at(entries, place))

            return _over(top, _at(plan.stops, earlier), update, entries)

        links = _at(plan.row_firsts, column), _at(plan.row_firsts, column + _ONE)
        return _over(*links, take_from, state[0]), place_of

    return _over(_ZERO, np.uint32(plan.order.size), finish, (entries, jnp.zeros_like(plan.rank)))[0]


def substitute(plan: Elimination, lower: Array, values: Array, transposed: bool) -> Array:
    """Solve by the sparse columns of L, or by their transpose. Each row may hold several values."""
    count = plan.row_firsts[-1]
    sources, targets = (plan.rows, plan.columns) if transposed else (plan.columns, plan.rows)

    def step(index: Array, values: Array) -> Array:
        place = count - _ONE - index if transposed else index
        amount = _at(lower, place) * _at(values, _at(sources, place))
        return _less(values, _at(targets, place), amount)

    return _over(_ZERO, count, step, values)


def invert(plan: Elimination, lower: Array, inverse: Array) -> Array:
    """Takahashi's recursion for the inverse where the factor has entries, from the last column.

    `inverse` comes with the block's own inverse, and the reciprocals of the sparse pivots. `lower`
    is as long, and holds zeros in those places.
    """
    last = np.uint32(plan.order.size - 1)

    def pass_on(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        column, (inverse, by_row) = last - index, state
        pivot = _at(plan.pivots, column)

        def spread(place: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            known = _at(inverse, place)
            return _set(state[0], _at(plan.rows, place), known), state[1] - _at(
                lower, place
            ) * known

        # The loops below read this copy of the column. Were they to read the array that they
        # write, XLA would copy all of it at each step.
        places = _at(plan.firsts, column), _at(plan.stops, column)
        by_row, diagonal = _over(*places, spread, (by_row, _at(inverse, pivot)))

        def give_to(link: Array, inverse: Array) -> Array:
            top = _at(plan.by_row, link)
            share, stop = _at(lower, top), _at(plan.stops, _at(plan.columns, top))

            def update(place: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
                known = _at(by_row, _at(plan.rows, place))
                return _less(state[0], place, share * known), state[1] + known * _at(lower, place)

            inverse, total = _over(top + _ONE, stop, update, (inverse, share * diagonal))
            return _less(inverse, top, total)

        links = _at(plan.row_firsts, column), _at(plan.row_firsts, column + _ONE)
        return _over(*links, give_to, _set(inverse, pivot, diagonal)), by_row

    return _over(_ZERO, last + _ONE, pass_on, (inverse, jnp.zeros(plan.rank.size)))[0]
