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

from jaxrr.engine.descent import (
    CONVERGED,
    MET_PENALTY,
    NOT_FINITE,
    OUT_OF_EVALUATIONS,
    RUNNING,
    STALLED,
    Point,
    Search,
    descend,
)
from jaxrr.engine.factor import Factor, factorise
from jaxrr.engine.transforms import to_bounded, to_free

_TIGHTENING = 100.0
_WORTHWHILE = 1e-3  # a fall in the objective


class Problem(NamedTuple):
    """What to minimise. The memory is the problem's own, carried from one point to the next."""

    # (values, penalty weight, memory) → value, penalty, gradient, memory
    evaluate: Callable[..., tuple[Array, Array, Array, Any]]
    # (values, penalty weight, slopes) → the Hessian, times the slopes on both sides
    curvature: Callable[..., Array] | None = None
    # Failing that, (memory, slopes) → steps in the free coordinates for differencing the gradient
    difference_steps: Callable[..., Array] | None = None


class Controls(NamedTuple):
    tolerance: Any  # on the squared length of the Newton step, measured in SDs
    max_evaluations: Any
    verify: Any  # end on a fresh Hessian
    reuse: Any  # begin with the root handed in
    weight: Any  # on the penalties


class State(NamedTuple):
    point: Point  # its value is NaN until evaluated in the present phase and weight
    root: Array  # root @ root.T is the current estimate of the inverse Hessian
    curvature: Array
    factor: Factor
    phase: Array
    weight: Array
    relaxed: Array
    reuse: Array
    differences: Array  # gradients taken so far toward the next Hessian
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
    # Steps that a Hessian is worth. In a large model, each step's own algebra is the dearer part.
    worth = min(size, 120)

    def values_at(free: Array) -> Array:
        return jnp.where(phase > 0, to_bounded(free, lower, upper).value, start)

    def round_of_steps(state: State) -> State:
        active, point = (phase > 0) & (phase <= state.phase), state.point
        slope, fresh = to_bounded(point.free, lower, upper).slope, ~jnp.isnan(point.value)

        def probe(free: Array, memory: Any) -> Point:
            mapped = to_bounded(free, lower, upper)
            value, penalty, gradient, memory = problem.evaluate(
                values_at(free), state.weight, memory
            )
            natural = jnp.where(active, gradient, 0.0)
            by_free = (natural * mapped.slope, natural * mapped.bend)
            return Point(free, value, penalty, natural, *by_free, memory)

        def refresh() -> tuple[Array, Array, Factor]:
            curvature = state.curvature
            if problem.curvature is not None:
                curvature = problem.curvature(values_at(point.free), state.weight, slope)
            curvature = (curvature + curvature.T) / 2
            # The bend's size alone keeps steps near a bound short, whichever way they point. But
            # so close to a bound that such a step gains nothing, it would pass for convergence.
            trapped = point.gradient**2 < -_WORTHWHILE * point.bend
            damping = jnp.where(trapped, 0.0, jnp.abs(point.bend))
            factor = factorise(curvature + jnp.eye(size) * damping, active)
            return factor.root, curvature, factor

        if problem.difference_steps is not None:
            # Each difference takes a round of its own, so the gradient is compiled only once.
            differencing = fresh & (state.differences < 2 * active.sum())
            chosen = active & (jnp.cumsum(active) == state.differences // 2 + 1)
            steps = problem.difference_steps(point.memory, slope) * (
                1 - 2 * (state.differences % 2)
            )
            origin = point._replace(free=point.free + jnp.where(differencing & chosen, steps, 0.0))
            fresh &= ~differencing
        else:
            origin = point

        root, curvature, factor = lax.cond(
            fresh, refresh, lambda: (state.root, state.curvature, state.factor)
        )
        search = descend(
            probe,
            origin,
            root,
            escape=jnp.where(fresh, factor.downhill, 0.0),
            two_bounds=jnp.isfinite(lower) & jnp.isfinite(upper),
            tolerance=jnp.where(state.phase < phase.max(), 1e-4, controls.tolerance),
            # A shifted Hessian is a poor guide, so it is replaced sooner.
            most_steps=jnp.where(factor.shift > 0, 10 + worth // 8, 20 + worth // 2),
            # With nothing to steer by, the round only evaluates its starting point.
            budget=jnp.where(fresh | state.reuse, controls.max_evaluations - state.evaluations, 0),
            watch_penalty=~state.relaxed,
        )
        stepped = state._replace(
            point=search.point,
            root=search.root,
            curvature=curvature,
            factor=factor,
            reuse=jnp.array(False),
            differences=jnp.array(0),
            evaluations=state.evaluations + search.evaluations,
            hessians=state.hessians + fresh,
        )
        stepped = _decide(stepped, search, fresh, phase.max(), controls)
        if problem.difference_steps is None:
            return stepped
        row = jnp.where(chosen[:, None], search.point.natural * slope / (2 * steps[:, None]), 0.0)
        differenced = state._replace(
            curvature=jnp.where(state.differences > 0, state.curvature, 0.0) + row,
            differences=state.differences + 1,
        )
        return jax.tree.map(lambda a, b: jnp.where(differencing, a, b), differenced, stepped)

    zeros, nan, count = jnp.zeros(size), jnp.array(np.nan), jnp.array(0)
    free = jnp.where(phase > 0, to_free(start, lower, upper), 0.0)
    empty = jnp.zeros((size, size))
    state = lax.while_loop(
        lambda state: state.status == RUNNING,
        round_of_steps,
        State(
            point=Point(free, nan, nan, zeros, zeros, zeros, memory),
            root=root,
            curvature=empty,
            factor=Factor(empty, nan, zeros),
            phase=jnp.min(jnp.where(phase > 0, phase, phase.max())),
            weight=jnp.asarray(controls.weight, dtype=float),
            relaxed=jnp.array(False),
            reuse=jnp.asarray(controls.reuse),
            differences=count,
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
    # Out of evaluations, it still goes to the last phase and weight, to be judged there.
    advance = (settled | spent) & (state.phase < last_phase)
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
