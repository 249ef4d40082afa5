"""A safeguarded Newton minimiser whose whole loop compiles.

An exact Hessian costs about as much as a gradient for each parameter, so each factorisation is
reused for many steps and kept current by BFGS updates. Convergence is declared only on a fresh
exact Hessian, which then gives the standard errors. See Nocedal and Wright, Numerical
Optimization, sections 3.4 (Hessian modification), 6.1 (BFGS) and 17.1 (penalty continuation).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.factor import Factor, factorise
from jaxrr.engine.transforms import to_bounded, to_free

RUNNING, CONVERGED, OUT_OF_EVALUATIONS, STALLED, NOT_FINITE, MET_PENALTY = range(6)

_LONGEST_STEP = 0.6  # for a parameter between two bounds, which lie 2 apart
_MOST_BACKTRACKS = 25
_STIFF_PENALTY = 1e3  # a trial step that costs this much has run into a wall
_TIGHTENING = 100.0


class Problem(NamedTuple):
    """Functions of `(values, penalty weight, memory)`; the memory is the problem's own."""

    evaluate: Callable[..., tuple[Array, Array, Array, Any]]  # value, penalty, gradient, memory
    # Takes the free coordinates too. Returns the Hessian times the slopes on both sides.
    curvature: Callable[..., Array]


class Controls(NamedTuple):
    tolerance: Any  # on the squared length of the Newton step, measured in SDs
    max_evaluations: Any
    verify: Any  # end on a fresh Hessian
    reuse: Any  # begin with the root handed in
    weight: Any  # on the penalties


class Point(NamedTuple):
    free: Array
    value: Array
    penalty: Array
    gradient: Array  # by the free coordinates
    bend: Array  # what the transforms add to the Hessian's diagonal
    memory: Any


class Search(NamedTuple):
    point: Point
    root: Array
    whitened: Array  # the gradient, times the root
    heading: Array  # the direction is root @ heading
    direction: Array
    length: Array
    steps: Array
    backtracks: Array
    evaluations: Array
    outcome: Array
    wall: Array  # the largest penalty met by a rejected step


class State(NamedTuple):
    point: Point
    root: Array  # root @ root.T is the current estimate of the inverse Hessian
    curvature: Array
    factor: Factor
    phase: Array
    weight: Array
    relaxed: Array
    reuse: Array
    evaluations: Array
    hessians: Array
    status: Array


def minimise(
    problem: Problem,
    start: Array,
    lower: Array,
    upper: Array,
    phase: Array,
    root: Array,
    memory: Any,
    controls: Controls,
) -> tuple[Array, State]:
    """Minimise over the elements whose phase is positive. Returns the values and the last state."""
    size = start.size
    two_bounds = jnp.isfinite(lower) & jnp.isfinite(upper)

    def values_at(free: Array) -> Array:
        return jnp.where(phase > 0, to_bounded(free, lower, upper).value, start)

    def round_of_steps(state: State) -> State:
        active = (phase > 0) & (phase <= state.phase)

        def probe(free: Array, memory: Any) -> Point:
            mapped = to_bounded(free, lower, upper)
            value, penalty, gradient, memory = problem.evaluate(
                values_at(free), state.weight, memory
            )
            gradient = jnp.where(active, gradient, 0.0)
            return Point(
                free, value, penalty, gradient * mapped.slope, gradient * mapped.bend, memory
            )

        def refresh() -> tuple[Array, Array, Factor]:
            point = state.point
            curvature = problem.curvature(
                values_at(point.free), state.weight, point.memory, point.free
            )
            curvature = jnp.where(active[:, None] & active, (curvature + curvature.T) / 2, 0.0)
            # The bend's size alone keeps steps near a bound short, whichever way they point.
            factor = factorise(curvature + jnp.eye(size) * jnp.abs(point.bend), active)
            return factor.root, curvature, factor

        # The first round of a phase or weight only evaluates, unless it was handed a root.
        known = ~jnp.isnan(state.point.value)
        root, curvature, factor = lax.cond(
            known, refresh, lambda: (state.root, state.curvature, state.factor)
        )
        search = _descend(
            probe,
            state.point,
            root,
            escape=jnp.where(known, factor.downhill, 0.0),
            two_bounds=two_bounds,
            tolerance=jnp.where(state.phase < phase.max(), 1e-4, controls.tolerance),
            # A shifted Hessian is a poor guide, so it is replaced sooner.
            most_steps=jnp.where(factor.shift > 0, 10 + size // 8, 20 + size // 2),
            budget=jnp.where(known | state.reuse, controls.max_evaluations - state.evaluations, 0),
            watch_penalty=~state.relaxed,
        )
        state = state._replace(
            point=search.point,
            root=search.root,
            curvature=curvature,
            factor=factor,
            reuse=jnp.array(False),
            evaluations=state.evaluations + search.evaluations,
            hessians=state.hessians + known,
        )
        return _decide(state, search, known, phase.max(), controls)

    zeros, nan, count = jnp.zeros(size), jnp.array(np.nan), jnp.array(0)
    free = jnp.where(phase > 0, to_free(start, lower, upper), 0.0)
    empty = jnp.zeros((size, size))
    state = lax.while_loop(
        lambda state: state.status == RUNNING,
        round_of_steps,
        State(
            point=Point(free, nan, nan, zeros, zeros, memory),
            root=root,
            curvature=empty,
            factor=Factor(empty, nan, zeros),
            phase=jnp.min(jnp.where(phase > 0, phase, phase.max())),
            weight=jnp.asarray(controls.weight, dtype=float),
            relaxed=jnp.array(False),
            reuse=jnp.asarray(controls.reuse),
            evaluations=count,
            hessians=count,
            status=count,
        ),
    )
    return values_at(state.point.free), state


def _decide(
    state: State, search: Search, fresh: Array, last_phase: Array, controls: Controls
) -> State:
    """Move to the next phase or penalty weight, ask for a new Hessian, or stop."""
    stuck = fresh & (search.steps == 0)
    converged = search.outcome == CONVERGED
    spent = state.evaluations >= controls.max_evaluations
    settled = converged | (stuck & (search.outcome == STALLED))
    relax = (search.outcome == MET_PENALTY) & ~spent
    advance = settled & (state.phase < last_phase) & ~spent
    tighten = (settled | spent) & ~advance & (state.weight < controls.weight)
    unpenalised = state.point.penalty == 0
    tighter = jnp.maximum(state.weight * _TIGHTENING, 0.01 / state.point.penalty)
    tighter = jnp.where(spent, np.inf, tighter)
    weight = jnp.where(tighten, jnp.minimum(tighter, controls.weight), state.weight)
    weight = jnp.where(relax, state.weight / search.wall, weight)
    changed = relax | advance | (tighten & ~unpenalised)
    finished = (stuck | ((converged | spent) & ~controls.verify)) & ~changed & ~tighten
    status = jnp.where(converged, CONVERGED, jnp.where(spent, OUT_OF_EVALUATIONS, STALLED))
    status = jnp.where(finished, status, RUNNING)
    return state._replace(
        point=state.point._replace(value=jnp.where(changed, np.nan, state.point.value)),
        phase=state.phase + advance,
        weight=weight,
        relaxed=state.relaxed | relax,
        status=jnp.where(search.outcome == NOT_FINITE, NOT_FINITE, status),
    )


def _descend(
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
        converged = whitened @ whitened <= tolerance * jnp.where(opening, 1.0, 1e-2)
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
