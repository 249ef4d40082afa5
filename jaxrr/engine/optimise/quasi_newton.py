"""BFGS steps between two exact Hessians (Nocedal and Wright, section 6.1)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxrr.engine.compile.flow import choose, computed_once, while_loop, xp
from jaxrr.engine.optimise import line_search
from jaxrr.engine.optimise.problem import Point
from jaxrr.engine.optimise.stopping import RUNNING, Limits, search_outcome

_MARGIN = 1e-3  # later steps aim this far inside the tolerance, so that the next Hessian agrees


class Search(NamedTuple):
    point: Point
    root: Any  # root @ root.T is the current estimate of the inverse Hessian
    whitened: Any  # the gradient, times the root
    heading: Any  # the direction is root @ heading
    direction: Any
    length: Any
    steps: Any
    backtracks: Any
    evaluations: Any
    outcome: Any
    largest_penalty: Any  # at the start, or met by a rejected step


def descend(
    probe: Callable[[Any, Any], Point],
    point: Point,
    root: Any,
    escape: Any,
    between_bounds: Any,
    limits: Limits,
) -> Search:
    """Take steps from `point`, which is evaluated first. `escape` leads away from a saddle.

    Each trip makes one evaluation, so that a compiled loop holds one copy of the model.
    """

    def trip(search: Search) -> Search:
        here, opening = search.point, search.evaluations == 0
        step = search.length * search.direction
        trial = probe(here.free + step, here.memory)
        finite = line_search.is_finite(trial)
        accepted = line_search.is_acceptable(here, trial, step) & ~opening
        moved = accepted | opening
        point = choose(moved, trial, here)
        root, whitened = bfgs_update(search, step, point.gradient, accepted)

        level = whitened @ whitened <= limits.tolerance * choose(opening, 1.0, _MARGIN)
        saddle = level & opening & xp.any(escape != 0)
        heading = choose(moved, choose(saddle, escape, -whitened), search.heading)
        direction = root @ heading
        length = choose(
            moved,
            line_search.first_length(direction, between_bounds),
            search.length * line_search.shortening(here, trial, step),
        )
        steps, backtracks = search.steps + accepted, (search.backtracks + 1) * ~moved
        met = choose(opening | (finite & ~moved), trial.penalty, 0.0)
        largest_penalty, evaluations = (
            xp.maximum(search.largest_penalty, met),
            search.evaluations + 1,
        )
        outcome = search_outcome(
            limits,
            finite=finite | ~opening,
            largest_penalty=largest_penalty,
            converged=moved & level & ~saddle,
            stalled=(backtracks >= line_search.MOST_BACKTRACKS)
            | ~xp.isfinite(direction @ direction),
            steps=steps,
            evaluations=evaluations,
        )
        line = (root, whitened, heading, direction, length)
        return Search(point, *line, steps, backtracks, evaluations, outcome, largest_penalty)

    zero, count, still = xp.zeros(()), xp.array(0), xp.zeros_like(point.free)
    first = Search(point, root, still, still, still, zero, count, count, count, count, zero)
    return while_loop(lambda search: search.outcome == RUNNING, trip, first)


def bfgs_update(search: Search, step: Any, gradient: Any, accepted: Any) -> tuple[Any, Any]:
    """The update in product form, which keeps the inverse Hessian positive definite.

    Returns the new root, and the gradient times it.
    """
    whitened, taken = gradient @ search.root, search.length * search.heading
    change = whitened - search.whitened
    curvature = taken @ change
    usable = accepted & (curvature > 0)
    step = xp.where(usable, step, 0.0)
    across = xp.where(usable, taken / xp.sqrt(curvature * (taken @ taken)) - change / curvature, 0)
    step, across = computed_once((step, across))
    return search.root + step[:, None] * across, whitened + across * (step @ gradient)
