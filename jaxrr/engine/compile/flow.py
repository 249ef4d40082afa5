"""Arrays and control flow for code that runs both in Python and inside a compiled program.

The optimiser is written once on these. In Python, `xp` is NumPy and a loop is a loop; while a
program is being traced they are JAX's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrr.engine.compile.devices import on_cpu
from jaxrr.engine.compile.internals import apart

T = TypeVar("T")
_traced: ContextVar[bool] = ContextVar("traced", default=False)
is_traced = _traced.get


@contextmanager
def tracing() -> Iterator[None]:
    token = _traced.set(True)
    try:
        yield
    finally:
        _traced.reset(token)


class _Arrays:
    def __getattribute__(self, name: str) -> Any:
        return getattr(jnp if is_traced() else np, name)


xp: Any = _Arrays()


def while_loop(test: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
    if is_traced():
        return lax.while_loop(test, step, state)
    while test(state):
        state = step(state)
    return state


def repeat(times: Any, step: Callable[[T], T], state: T) -> T:
    if is_traced():
        return lax.fori_loop(0, times, lambda _, each: step(each), state)
    for _ in range(times):
        state = step(state)
    return state


def branch(condition: Any, if_true: Callable[[], T], if_false: Callable[[], T]) -> T:
    """The result of one of two functions. The other does not run."""
    if is_traced():
        return lax.cond(condition, if_true, if_false)
    return if_true() if condition else if_false()


def choose(condition: Any, if_true: T, if_false: T) -> T:
    """One of two values or tuples of values, by a single condition."""
    if is_traced():
        return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)
    return if_true if condition else if_false


def computed_once(value: T) -> T:
    """Small arrays, kept out of a loop over a larger one, where XLA would work them out again."""
    return apart(lambda same: same, value) if is_traced() and on_cpu() else value


def with_row(matrix: Any, index: Any, row: Any) -> Any:
    """The matrix with a new row. The old matrix must not be used again."""
    if is_traced():
        return lax.dynamic_update_index_in_dim(matrix, row, index, 0)
    matrix[index] = row
    return matrix
