"""Quadrature over the few effects for which the Laplace approximation breaks down.

Where two modes of the effects merge, ln det H falls to −∞ though the true integral is smooth, and
that draws the optimiser in. Given one effect along the merger, the rest have a sound mode again. So
that effect is summed over a grid, with a Laplace approximation at each node.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.laplace.marginal import Marginal, Mode
from jaxrr.engine.optimise.problem import Evaluation, Stage

_COLLAPSE = 100.0  # the growth in an effect's variance, beside the usual one's, at a merger
_FADED, _LEAST_FADED = 12.0, 7.0  # the rise in the objective at a grid's ends: sought, and needed
_NODES, _MOST_STEPS, _GROWTH = 17, 30, 1.3


class Grid(NamedTuple):
    elements: tuple[int, ...] = ()  # of all the parameters
    axes: tuple[np.ndarray, ...] = ()  # the evenly spaced nodes of each


class Quadrature(Marginal):
    """`given(free)` makes the Laplace approximation over the parameters marked free."""

    def __init__(self, given: Callable[[Any], Marginal], free: Any, grid: Grid) -> None:
        self._whole, self.grid, self._places = given(free), grid, list(grid.elements)
        super().__init__(self._whole.joint, self._whole.structure, free)
        self._rest = given(_without(free, self._places))
        self._nodes = list(itertools.product(*grid.axes))
        self._ln_cell = sum(np.log(axis[1] - axis[0]) for axis in grid.axes)
        self._modes: dict[int, Mode] = {}  # each node's last, to start from
        self.heights = np.zeros(len(self._nodes))  # at the last evaluation
        self.heaviest: Mode | None = None

    def approximate(self, fixed: Any, stage: Stage, last: Mode, share: Any) -> Evaluation:
        assert share == 1, "a profile's constraint is not supported"
        found, last = [], self._rest.first_mode(last.values)  # its factor would move the nodes
        for index, node in enumerate(self._nodes):
            start = _moved(self._modes.get(index, last), self._places, node)
            found.append(self._rest.approximate(fixed, stage, start, share))
            if np.isfinite(found[-1].value):
                self._modes[index] = last = found[-1].memory
        self.heights = np.array([each.value for each in found])
        if not np.isfinite(self.heights).all():
            return found[int(np.argmin(np.isfinite(self.heights)))]
        best = found[int(self.heights.argmin())]
        weights = np.exp(best.value - self.heights)
        value = best.value - np.log(weights.sum()) - self._ln_cell
        gradient = weights @ np.array([each.gradient for each in found]) / weights.sum()
        # The effects are still reported at their joint mode, with the curvature there.
        whole = self._whole.approximate(fixed, stage, best.memory, share)
        whole, self.heaviest = whole if np.isfinite(whole.value) else best, best.memory
        mode = whole.memory._replace(correction=whole.memory.correction + value - whole.value)
        return Evaluation(value, whole.penalty, gradient, mode)

    def response(self, mode: Mode) -> Any:
        return self._whole.response(mode)

    @property
    def is_wide_enough(self) -> bool:
        rises = (self.heights - self.heights.min()).reshape([_NODES] * len(self._places))
        ends = (rises.take([0, -1], axis) for axis in range(rises.ndim))
        return all(each.min() > _LEAST_FADED for each in ends)


def widened(
    grid: Grid, given: Callable[[Any], Marginal], free: Any, start: Any, broken: Mode
) -> Grid | None:
    """The grid with one more effect: that whose variance grew most from the start to a merger."""
    marginal = given(free := _without(free, list(grid.elements)))
    parts, whole = marginal.joint.task.form.parts, np.float64(1)
    sound = marginal.first_mode(np.where(free, start, broken.values))
    sound = marginal.approximate(parts.fixed(start), broken.stage, sound, whole).memory
    before = _variances(marginal, sound)
    growth = np.nan_to_num(_variances(marginal, broken) / before)
    usual = np.quantile([1.0, *growth], 0.5, method="lower")
    if not growth[effect := int(growth.argmax())] > _COLLAPSE * max(usual, 1.0):
        return None
    element = int(parts.random[effect])
    rest, fixed = given(_without(free, [element])), parts.fixed(broken.values)

    def end(step: float) -> float | None:
        here, mode, least = broken.values[element], rest.first_mode(broken.values), np.inf
        for _ in range(_MOST_STEPS):
            found = rest.approximate(fixed, broken.stage, _moved(mode, [element], here), whole)
            if not found.value < least + _FADED:
                return here if np.isfinite(found.value) else None
            here, step, mode, least = (
                here + step,
                step * _GROWTH,
                found.memory,
                min(least, found.value),
            )
        return None

    first, last = (end(side * np.sqrt(before[effect])) for side in (-0.5, 0.5))
    if first is None or last is None:
        return None
    return Grid((*grid.elements, element), (*grid.axes, np.linspace(first, last, _NODES)))


def _variances(marginal: Marginal, mode: Mode) -> np.ndarray:
    structure, every = marginal.structure, np.arange(marginal.structure.size)
    return structure.inverse(mode.factor)[structure.plan.places(every, every)]


def _without(free: np.ndarray, elements: list[int]) -> np.ndarray:
    free = free.copy()
    free[elements] = False
    return free


def _moved(mode: Mode, elements: list[int], to: Any) -> Mode:
    values = mode.values.copy()
    values[elements] = to
    return mode._replace(values=values)
