"""A model as the rest of the engine reads it: flat vectors, with an element for each value."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.program import Data
from jaxrr.engine.model.likelihood import Form
from jaxrr.engine.model.objective import Values
from jaxrr.engine.model.parameters import Layout
from jaxrr.errors import ModelError


@dataclass(frozen=True)
class SamplerHints:
    """Help for sampling a hard posterior. None of it changes the posterior itself.

    Args:
        transform: `transform(z, data)` takes coordinates that NUTS finds easy, shaped like the
            parameters. For each one it changes it returns `name: (u, slope)`: the sampler's usual
            unbounded coordinate (a logit between two bounds, a log beside one) and du/dz, element
            by element. Each `u` may depend on its own `z` and on those before it in the dict,
            or on any, so long as the slopes multiply to the Jacobian's determinant. NUTS does
            without a transform that fails that check, and leaves out of it any parameter that has
            since gained or lost a bound.
        penalty_weight: Trajectories feel the penalties at this weight, and a Metropolis step
            then corrects to their full weight. A small weight turns a wall into a slope.
        omit: Bulky derived quantities whose draws are kept only when asked for.
    """

    transform: Callable[[Any, Any], Mapping[str, tuple[Any, Any]]] | None = None
    penalty_weight: float = 1.0
    omit: tuple[str, ...] = ()


class Settings(NamedTuple):
    """Where one minimisation starts, and what it may move."""

    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    phase: np.ndarray  # 0 for an element the optimiser never moves
    dependent: np.ndarray  # the one element of each sum-to-zero vector that the others set

    def room(self, values: np.ndarray) -> np.ndarray:
        """The distance to the nearer bound."""
        return np.minimum(values - self.lower, self.upper - values)

    def strays(self, values: np.ndarray) -> np.ndarray:
        """Dependent elements that are outside their bounds, which only free elements obey."""
        return self.dependent & (self.room(values) < -1e-9)


class Specification(NamedTuple):
    form: Form
    data: Data  # as the form takes them
    named_data: Values
    layout: Layout  # of the parameters
    quantities: Layout  # and of the derived quantities after them
    lower: np.ndarray
    upper: np.ndarray
    phase: np.ndarray
    fixed: np.ndarray
    settings: Settings
    options: Mapping[str, Any]
    priors: Mapping[str, Any]  # by parameter, a `Prior`
    rivals: Callable[..., Any] | None
    simulate: Callable[..., Any] | None
    hints: SamplerHints
    checks_indices: bool

    def starting_at(
        self, start: np.ndarray, held: np.ndarray, prefer: np.ndarray | None = None
    ) -> Settings:
        """Settings that begin at `start` and leave the `held` elements there.

        The elements marked in `prefer` are the dependent ones, if they are free to be.
        """
        start, lower, upper = start.copy(), self.lower, self.upper
        dependent = np.zeros(start.size, dtype=bool)
        for first, stop in self.form.zero_sums:
            free = first + np.flatnonzero(~held[first:stop])
            if free.size:
                total = start[free].sum() - start[first:stop].sum()
                start[free] = _shifted_to_sum(start[free], total, lower[free], upper[free])
                # It must be free to move as soon as any of the others is.
                free = free[self.phase[free] == self.phase[free].min()]
                # Only the dependent element's bounds go unenforced, so take one with most room.
                room = np.minimum(start - lower, upper - start)[free]
                roomy = free[room >= 0.9 * room.max()]
                if prefer is not None and prefer[free].any():
                    roomy = free[prefer[free]]
                dependent[roomy[roomy.size // 2]] = True
            if abs(start[first:stop].sum()) > 1e-8 * (1 + np.abs(start[first:stop]).sum()):
                name = self.layout.owner(first)
                raise ModelError(f"{name} cannot sum to zero with its bounds and fixed values.")
        return Settings(start, lower, upper, np.where(held | dependent, 0, self.phase), dependent)

    def in_last_phase(self, settings: Settings, start: np.ndarray | None = None) -> Settings:
        """Settings that move everything at once, from their own start or another."""
        phase = (settings.phase > 0) * self.form.last_phase
        return settings._replace(start=settings.start if start is None else start, phase=phase)


def _shifted_to_sum(
    values: np.ndarray, total: float, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    values = np.minimum(np.maximum(values, lower), upper)
    for _ in values:
        if abs(gap := total - values.sum()) < 1e-13:
            break
        if not (movable := values < upper if gap > 0 else values > lower).any():
            break
        values = np.minimum(np.maximum(values + movable * gap / movable.sum(), lower), upper)
    return values
