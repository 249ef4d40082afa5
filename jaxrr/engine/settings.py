"""A model's declarations element by element, as compiled programs take them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxrr.errors import ModelError

if TYPE_CHECKING:
    from jaxrr.engine.model import Model


class Settings(NamedTuple):
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    phase: np.ndarray  # 0 for an element the optimiser never moves
    dependent: np.ndarray  # the one element of each sum-to-zero vector that the others set


def arrange(
    model: Model, start: np.ndarray, held: np.ndarray, prefer: np.ndarray | None = None
) -> Settings:
    """Settings that begin at `start` and leave the `held` elements there.

    The elements marked in `prefer` are the dependent ones, if they are free to be.
    """
    start, lower, upper = start.copy(), model._lower, model._upper
    dependent = np.zeros(start.size, dtype=bool)
    for first, stop in model._form.zero_sums:
        free = first + np.flatnonzero(~held[first:stop])
        if free.size:
            start[free] = _shifted_to_sum(
                start[free], start[free].sum() - start[first:stop].sum(), lower[free], upper[free]
            )
            # Only the dependent element's bounds go unenforced, so take the one with most room.
            room = np.minimum(start - lower, upper - start)[free]
            roomy = free[room >= 0.9 * room.max()]
            if prefer is not None and prefer[free].any():
                roomy = free[prefer[free]]
            dependent[roomy[roomy.size // 2]] = True
        if abs(start[first:stop].sum()) > 1e-8 * (1 + np.abs(start[first:stop]).sum()):
            raise ModelError(
                f"{model._layout.owner(first)} cannot sum to zero with its bounds and fixed values."
            )
    phase = np.where(held | dependent, 0, model._phase).astype(np.int64)
    return Settings(start, lower, upper, phase, dependent)


def _shifted_to_sum(
    values: np.ndarray, total: float, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    values = np.clip(values, lower, upper)
    for _ in values:
        gap = total - values.sum()
        movable = values < upper if gap > 0 else values > lower
        if abs(gap) < 1e-13 or not movable.any():
            break
        values = np.clip(values + movable * gap / movable.sum(), lower, upper)
    return values
