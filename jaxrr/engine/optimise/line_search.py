"""A backtracking line search (Nocedal and Wright, Numerical Optimization, sections 3.1 and 3.5).

It is three rules, for a first length, for accepting a trial and for the next length to try.
"""

from __future__ import annotations

from typing import Any, Protocol

from jaxrr.engine.compile.flow import xp

MOST_BACKTRACKS = 25
_LONGEST_STEP = 0.6  # for a parameter between two bounds, which lie 2 apart in free coordinates
_SUFFICIENT_DECREASE, _CURVATURE = 1e-4, 0.9  # the usual constants of the Wolfe conditions
_ROUNDING = 1e-12  # a relative change in the objective that may be rounding alone
_LEAST_CUT, _MOST_CUT = 0.5, 0.1


class Point(Protocol):
    @property
    def value(self) -> Any: ...

    @property
    def gradient(self) -> Any: ...


def first_length(direction: Any, between_bounds: Any) -> Any:
    """The full step, unless that would swing a parameter far across its range."""
    reach = xp.max(xp.where(between_bounds, xp.abs(direction), 0.0))
    return _LONGEST_STEP / xp.maximum(reach, _LONGEST_STEP)


def is_finite(point: Point) -> Any:
    return xp.isfinite(point.value + point.gradient @ point.gradient)


def is_acceptable(here: Point, trial: Point, step: Any) -> Any:
    """Armijo's condition; or, where the value is lost in rounding, a slope that has flattened."""
    slope, change = here.gradient @ step, trial.value - here.value
    lower = (change < 0) & (change <= _SUFFICIENT_DECREASE * slope)
    level = change <= _ROUNDING * (1 + xp.abs(here.value))
    flatter = xp.abs(trial.gradient @ step) <= -_CURVATURE * slope
    return is_finite(trial) & (lower | (level & flatter))


def shortening(here: Point, trial: Point, step: Any) -> Any:
    """The share of a rejected step to try next: to the lowest point of a parabola."""
    slope, change = here.gradient @ step, trial.value - here.value
    share = xp.minimum(xp.maximum(-slope / (2 * (change - slope)), _MOST_CUT), _LEAST_CUT)
    return xp.where(is_finite(trial) & xp.isfinite(share), share, _MOST_CUT)
