"""Telling a missing observation from arithmetic gone wrong, though both are NaN.

A density skips a NaN in the data. If it also skipped one that parameters caused, the optimiser
would be drawn to wherever the model is undefined.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence, Set
from contextvars import ContextVar
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.ad_checkpoint import checkpoint_name

from jaxrr.engine.compile.graph import dependence
from jaxrr.engine.compile.internals import Body, afresh, record

_TAG = "observed "
# A count of the calls to `observed`, and those whose arguments depend on parameters.
_calls: ContextVar[tuple[Iterator[int], Set[int]] | None] = ContextVar("calls", default=None)


def observed(values: Array) -> Array | None:
    """Where `values` are not missing; or None if they depend on parameters, and so cannot be."""
    if (calls := _calls.get()) is not None:
        if (number := next(calls[0])) in calls[1]:
            return None
        values = checkpoint_name(values, f"{_TAG}{number}")
    return ~jnp.isnan(values)


def record_model(function: Callable[..., Sequence[Any]], *examples: Any) -> Body:
    """Trace a function whose first argument is the parameters, twice if `observed` needs it."""

    def trace(computed: Set[int]) -> tuple[Body, int]:
        token = _calls.set((count := itertools.count(), computed))
        try:
            return record(function, *examples), next(count)
        finally:
            _calls.reset(token)

    body, calls = trace(frozenset())
    reached = dependence(body, [1] + [0] * (len(examples) - 1)) if calls else {}
    tags = [
        node.settings["name"] for node, (_, m) in reached.items() if node.name == "name" and m[0]
    ]
    if computed := {int(tag.removeprefix(_TAG)) for tag in tags if tag.startswith(_TAG)}:
        with afresh():
            return trace(computed)[0]
    return body
