"""Quasi-Newton steps with a backtracking line search, between two exact Hessians."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

RUNNING, CONVERGED, OUT_OF_EVALUATIONS, STALLED, NOT_FINITE, MET_PENALTY = range(6)

_LONGEST_STEP = 0.6  # for a parameter between two bounds, which lie 2 apart
_MOST_BACKTRACKS = 25
_STIFF_PENALTY = 1e3  # a trial step that costs this much has run into a wall


class Point(NamedTuple):
    free: Array
    value: Array
    penalty: Array
    natural: Array  # the gradient by the parameters themselves
    gradient: Array  # and by the free coordinates
    bend: Array  # what the transforms add to the Hessian's diagonal
    memory: Any


class Search(NamedTuple):
    point: Point
    root: Array  # root @ root.T is the current estimate of the inverse Hessian
    whitened: Array  # the gradient, times the root
    heading: Array  # the direction is root @ heading
    direction: Array
    length: Array
    steps: Array
    backtracks: Array
    evaluations: Array
    outcome: Array
    wall: Array  # the largest penalty met by a rejected step


def descend(
    probe: Callable[[Array, Any], Point],
    point: Point,
    root: Array,
    *,
    escape: Array,
    two_bounds: Array,
    tolerance: Array,
    most_steps: Array,
    budget: Array,
    watch_penalty: Array,
) -> Search:
    """Take steps with one inverse Hessian, backtracking as needed. One evaluation a trip."""

    def trip(search: Search) -> Search:
        here, opening = search.point, search.evaluations == 0
        step = search.length * search.direction
        trial = probe(here.free + step, here.memory)
        descent, change = here.gradient @ step, trial.value - here.value
        finite = jnp.isfinite(trial.value + trial.gradient @ trial.gradient)
        # Close to the optimum the value is lost in rounding, but the slope is not.
        level = (change <= 1e-12 * (1 + jnp.abs(here.value))) & (
            jnp.abs(trial.gradient @ step) <= -0.9 * descent
        )
        accept = finite & (((change < 0) & (change <= 1e-4 * descent)) | level) & ~opening
        moved = accept | opening
        point = jax.tree.map(lambda new, old: jnp.where(moved, new, old), trial, here)
        root, whitened = _updated(search, step, point.gradient, accept)

        # Later steps aim well inside the tolerance, so that the next exact Hessian agrees.
        converged = whitened @ whitened <= tolerance * jnp.where(opening, 1.0, 1e-3)
        saddle = converged & opening & jnp.any(escape != 0)
        heading = jnp.where(moved, jnp.where(saddle, escape, -whitened), search.heading)
        direction = root @ heading
        reach = jnp.max(jnp.where(two_bounds, jnp.abs(direction), 0.0))
        parabola = jnp.clip(-descent / (2 * (change - descent)), 0.1, 0.5)
        shorter = search.length * jnp.where(finite & jnp.isfinite(parabola), parabola, 0.1)

        steps, backtracks = search.steps + accept, jnp.where(moved, 0, search.backtracks + 1)
        wall = jnp.where(finite & ~moved, jnp.maximum(search.wall, trial.penalty), search.wall)
        wall = jnp.where(opening, trial.penalty, wall)
        outcome = jnp.select(
            [
                opening & ~finite,
                watch_penalty & (wall > _STIFF_PENALTY),
                moved & converged & ~saddle & (budget > 0),
                (backtracks >= _MOST_BACKTRACKS) | ~jnp.isfinite(direction @ direction),
                (steps >= most_steps) | (search.evaluations + 1 >= budget),
            ],
            [NOT_FINITE, MET_PENALTY, CONVERGED, STALLED, OUT_OF_EVALUATIONS],
            RUNNING,
        )
        length = jnp.where(moved, _LONGEST_STEP / jnp.maximum(reach, _LONGEST_STEP), shorter)
        evaluations = search.evaluations + 1
        line = (root, whitened, heading, direction, length)
        return Search(point, *line, steps, backtracks, evaluations, outcome, wall)

    zero, count, still = jnp.zeros(()), jnp.array(0), jnp.zeros_like(point.free)
    first = Search(point, root, still, still, still, zero, count, count, count, count, zero)
    return lax.while_loop(lambda search: search.outcome == RUNNING, trip, first)


def _updated(search: Search, step: Array, gradient: Array, accept: Array) -> tuple[Array, Array]:
    """The BFGS update in product form, which keeps the inverse Hessian positive definite.

    Returns the new root, and the gradient times it.
    """
    whitened, taken = gradient @ search.root, search.length * search.heading
    change = whitened - search.whitened
    curvature = taken @ change
    usable = accept & (curvature > 0)
    step = jnp.where(usable, step, 0.0)
    across = jnp.where(
        usable, taken / jnp.sqrt(curvature * (taken @ taken)) - change / curvature, 0
    )
    return search.root + step[:, None] * across, whitened + across * (step @ gradient)
