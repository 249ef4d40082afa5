"""Likelihood profiles and surfaces."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxrr.engine.fit.result import Fit
from jaxrr.engine.model.intervals import check_level
from jaxrr.engine.profile.constrained import CONVERGED, ConstrainedFits, Point
from jaxrr.errors import InputError, JaxrrWarning

FOUND, BOUND, NOT_REACHED = "found", "bound", "not reached"
_SPACING = 0.25  # between adaptive points, in √(2·rise), which counts SDs for a normal profile
_MOST_POINTS = 60  # on each side
_LEVEL, _FARTHEST = 1e-3, 1e6  # a climb that is no climb; and the longest such step, in scales
_LOWER_OPTIMUM = -1e-4


@dataclass(frozen=True, eq=False)
class Profile:
    """A likelihood profile.

    Attributes:
        points: `name`, `value`, `objective`, its `rise` above the fit's, `status`, and each
            likelihood component.
        intervals: `name`, `level`, `lower`, `upper`, and a status for each limit: `found`; `bound`,
            where the quantity can go no further; or `not reached`, where the limit is infinite
            or off the grid, and is given as NaN.
        fault: Empty, unless the fit is not trusted, or a point failed to converge or lies below it.
    """

    points: pd.DataFrame
    intervals: pd.DataFrame
    fault: str

    @property
    def trusted(self) -> bool:
        return not self.fault


def profile(
    fit: Fit, name: str, *, grid: ArrayLike | None = None, level: float | Sequence[float] = 0.95
) -> Profile:
    """Profile a parameter, an element or a derived quantity, with likelihood-ratio intervals.

    Without a `grid` the points adapt, and extend until they pass the highest level or a bound.
    With one, limits are sought only between its points.
    """
    levels = np.atleast_1d(level).tolist()
    for each in levels or [math.nan]:
        check_level(each)
    cuts = [NormalDist().inv_cdf((1 + each) / 2) for each in levels]
    held = ConstrainedFits(fit, [name])
    values = None if grid is None else _checked_grid(name, grid)
    sides, limits = [], []
    for direction, edge in ((-1, held.lower[0]), (1, held.upper[0])):
        if values is None:
            side, at_limit = _explore(held, direction, edge, max(cuts) + _SPACING)
        else:
            beyond = (values >= held.estimates[0]) == (direction > 0)
            side = _walk(held, values[beyond][::direction, None], held.optimum)
            reached = [point.at[0] for point in side if point.status == CONVERGED]
            at_limit = edge in reached
        sides.append(side)
        limits.append([_limit(held, side, at_limit, edge, cut) for cut in cuts])
    points = [*sides[0][::-1], *([held.optimum] if values is None else []), *sides[1]]
    table = _table(fit, points, {"name": held.names[0], "value": [p.at[0] for p in points]})
    intervals = pd.DataFrame(
        [
            (held.names[0], each, low[0], high[0], low[1], high[1])
            for each, low, high in zip(levels, *limits, strict=True)
        ],
        columns=["name", "level", "lower", "upper", "lower_status", "upper_status"],
    )
    return Profile(table, intervals, _warn_of_faults(name, fit, points))


def surface(
    fit: Fit, first: str, second: str, *, grids: tuple[ArrayLike, ArrayLike] | None = None
) -> pd.DataFrame:
    """Profile two quantities together: a row for each pair of values, with `Profile`'s columns.

    The default grids have 15 points over three SDs each way, within the bounds.
    """
    held = ConstrainedFits(fit, [first, second])
    if held.names[0] == held.names[1]:
        raise InputError(f"A surface needs two different quantities; got {first} twice.")
    if grids is None:
        low = np.maximum(held.estimates - 3 * held.scales, held.lower)
        high = np.minimum(held.estimates + 3 * held.scales, held.upper)
        grids = (np.linspace(low[0], high[0], 15), np.linspace(low[1], high[1], 15))
    rows, columns = (_checked_grid(*pair) for pair in zip((first, second), grids, strict=True))
    points: list[Point] = []
    for direction in (-1, 1):
        centre = held.optimum
        for row in rows[(rows >= held.estimates[0]) == (direction > 0)][::direction]:
            # Each row is walked outward from the best point of the row before.
            above = columns >= centre.at[1]
            line = [
                point
                for part in (columns[~above][::-1], columns[above])
                for point in _walk(held, [(row, value) for value in part], centre)
            ]
            solved = [point for point in line if point.status == CONVERGED]
            centre = min(solved, key=lambda point: point.objective, default=centre)
            points += line
    points.sort(key=lambda point: tuple(point.at))
    _warn_of_faults(f"{first} and {second}", fit, points)
    return _table(fit, points, {n: [p.at[i] for p in points] for i, n in enumerate(held.names)})


def _checked_grid(name: str, grid: ArrayLike) -> np.ndarray:
    values = np.unique(np.asarray(grid, dtype=float))
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"The grid for {name} must hold finite numbers.")
    return values


def _walk(held: ConstrainedFits, targets: Iterable[Any], near: Point) -> list[Point]:
    points, before = [], None
    for target in targets:
        points.append(point := held.solve(target, near, before))
        if point.status == CONVERGED:
            near, before = point, near
    return points


def _height(held: ConstrainedFits, point: Point) -> float:
    return math.sqrt(2 * max(point.objective - held.optimum.objective, 0.0))


def _explore(
    held: ConstrainedFits, direction: int, edge: float, top: float
) -> tuple[list[Point], bool]:
    """Points outward until they are `top` high; and whether the quantity could go no further."""
    scale = held.scales[0]
    points: list[Point] = []
    near, before, step, stuck = held.optimum, None, _SPACING * scale, False
    if held.seeds is not None and not held.seeds[direction]:
        return points, True
    for _ in range(_MOST_POINTS):
        if abs(near.at[0] - edge) < 1e-6 * scale:
            return points, True
        target = np.clip(near.at[0] + direction * step, held.lower[0], held.upper[0])
        point = held.solve(target, near, before, exactly=False)
        climb = _height(held, point) - _height(held, near)
        no_further = direction * (point.at[0] - near.at[0]) < 1e-6 * min(step, scale)
        if stuck and no_further:  # the extreme may be a kink, on which nothing converges twice
            return points, True
        if (point.status != CONVERGED or climb > 4 * _SPACING) and step > 1e-3 * scale:
            step /= 4
            continue
        if point.status != CONVERGED:
            # The objective may have no value on the bound itself, as at a variance of zero.
            at_limit = bool(abs(near.at[0] - edge) < 0.02 * scale)
            return points if at_limit else [*points, point], at_limit
        if stuck := no_further:
            if before is not None:  # a start in line with the last two points may have overshot
                near, before = near._replace(guide=None), None
                continue
            return points, True  # at a bound, or at the quantity's own extreme
        points.append(point)
        if _height(held, point) >= top:
            break
        if climb < _LEVEL and math.isinf(edge) and step > _FARTHEST * scale:
            break  # it has levelled off below the cut, so this limit is infinite
        near, before = point, near
        step *= 4.0 if climb < _LEVEL else np.clip(_SPACING / climb, 0.5, 2.0)
    return points, False


def _limit(
    held: ConstrainedFits, side: list[Point], at_limit: bool, edge: float, cut: float
) -> tuple[float, str]:
    inner = held.optimum
    for outer in (point for point in side if point.status == CONVERGED):
        if _height(held, outer) >= cut:
            return _crossing(held, inner, outer, cut)
        inner = outer
    if not at_limit:
        return math.nan, NOT_REACHED
    return float(edge if math.isfinite(edge) else inner.at[0]), BOUND


def _crossing(held: ConstrainedFits, inner: Point, outer: Point, cut: float) -> tuple[float, str]:
    """False position on the height, which is nearly linear, with bisection as a safeguard."""
    for attempt in range(40):
        low, high = _height(held, inner), _height(held, outer)
        share = 0.5 if attempt > 2 and attempt % 2 else (cut - low) / (high - low)
        target = inner.at[0] + share * (outer.at[0] - inner.at[0])
        if min(cut - low, high - cut) < 1e-3 and share != 0.5 and attempt:
            break
        point = held.solve(target, outer, inner, verify=not attempt)
        if point.status != CONVERGED:
            return math.nan, NOT_REACHED
        inner, outer = (point, outer) if _height(held, point) < cut else (inner, point)
    return float(target), FOUND


def _table(fit: Fit, points: list[Point], leading: dict[str, Any]) -> pd.DataFrame:
    objective = np.array([point.objective for point in points])
    columns = {**leading, "objective": objective, "rise": objective - fit.objective}
    columns["status"] = [point.status for point in points]
    for name in fit.optimum.terms:
        column = np.array([point.terms[name] for point in points])
        columns[f"{name}_term" if name in columns else name] = column
    return pd.DataFrame(columns)


def _warn_of_faults(name: str, fit: Fit, points: list[Point]) -> str:
    problems = []
    if (inherited := fit.optimum.inherited()) is not None:
        problems.append(f"m{inherited.message[1:].rstrip('.')}")
    if failed := sum(point.status == "not converged" for point in points):
        problems.append(f"{failed} of its {len(points)} points did not converge")
    drops = [point.objective - fit.objective for point in points if point.status == CONVERGED]
    if min(drops, default=0.0) < _LOWER_OPTIMUM:
        problems.append(f"it found an objective {-min(drops):.3g} below the fit's, a local optimum")
    if not problems:
        return ""
    fault = f"Profile of {name}: {'; '.join(problems)}."
    warnings.warn(fault, JaxrrWarning, stacklevel=3)
    return fault
