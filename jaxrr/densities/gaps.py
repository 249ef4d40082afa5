"""Skipping missing observations, so that neither they nor their derivatives are NaN."""

from __future__ import annotations

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrr.engine import observed

_STAND_IN = 0.5  # within the range of every argument of every density


def reals(*arrays: ArrayLike) -> list[Array]:
    return [jnp.asarray(each, dtype=float) for each in arrays]


def where_seen(
    formula: Callable[..., Array], x: ArrayLike, *others: ArrayLike, otherwise: float = 0.0
) -> Array:
    """`formula(x, *others)`, element by element. Where `x` is missing the others may be too."""
    given = reals(x, *others)
    if (seen := observed(given[0])) is None:
        return formula(*given)
    # One number that serves many observations stays one number, so its log is taken once.
    safe = [a if seen.ndim and not a.ndim else jnp.where(seen, a, _STAND_IN) for a in given]
    return jnp.where(seen, formula(*safe), otherwise)


def where_rows_seen(formula: Callable[..., Array], x: ArrayLike, *others: ArrayLike) -> Array:
    """The same for a formula of the last axis. A row is missing only if all of it is."""
    given = reals(x, *others)
    if (seen := observed(given[0])) is None:
        return formula(*given)
    seen = seen.any(axis=-1)
    safe = [jnp.where(seen[..., None], each, _STAND_IN) for each in given]
    return jnp.where(seen, formula(*safe), 0.0)
