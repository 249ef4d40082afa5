"""A safeguarded Newton minimiser, which runs in Python or compiles whole.

An exact Hessian costs about as much as a gradient for each parameter, so each factorisation is
reused for many quasi-Newton steps. Convergence is declared only on a fresh exact Hessian, which
then gives the standard errors.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

from jaxrr.engine.compile.flow import branch, choose, computed_once, while_loop, xp
from jaxrr.engine.optimise.bounds import to_bounded, to_free
from jaxrr.engine.optimise.cholesky import Factor, factorise
from jaxrr.engine.optimise.problem import Point, Problem, Stage, central_differences
from jaxrr.engine.optimise.quasi_newton import descend
from jaxrr.engine.optimise.stopping import EARLY_TOLERANCE, RUNNING, Controls, Limits, decide

_WORTHWHILE = 1e-3  # a fall in the objective
_MOST_WORTH = 120  # past this many parameters, a step's own algebra costs more than a gradient
DIFFERENCE_STEP = 1e-3  # in conditional SDs


class Region(NamedTuple):
    start: Any
    lower: Any
    upper: Any
    phase: Any  # in which each element begins to move; 0 for never

    def values(self, free: Any) -> Any:
        return xp.where(self.phase > 0, to_bounded(free, self.lower, self.upper).value, self.start)

    def active(self, stage: Stage) -> Any:
        return (self.phase > 0) & (self.phase <= stage.phase)


class State(NamedTuple):
    point: Point
    evaluated: Any  # the point, in the present stage
    root: Any  # root @ root.T is the current estimate of the inverse Hessian
    curvature: Any  # the last exact Hessian by the free coordinates, less the transforms' bend
    factor: Factor
    stage: Stage
    relaxed: Any  # the penalties, at any time so far
    evaluations: Any
    hessians: Any
    status: Any


def minimise(problem: Problem, region: Region, root: Any, memory: Any, controls: Controls) -> State:
    """Minimise through each stage in turn. `region.values(state.point.free)` is the minimum."""
    size = region.start.size
    worth = min(size, _MOST_WORTH)  # the steps that a Hessian is worth
    between_bounds = xp.isfinite(region.lower) & xp.isfinite(region.upper)

    def round_of_steps(state: State) -> State:
        exact, stage = state.evaluated, state.stage
        curvature, factor, root = branch(
            exact,
            lambda: _newton_system(problem, region, stage, state.point),
            lambda: (state.curvature, state.factor, state.root),
        )
        steered = exact | (controls.guided & (state.evaluations == 0))
        limits = Limits(
            tolerance=choose(
                stage.phase < controls.last.phase, EARLY_TOLERANCE, controls.tolerance
            ),
            # A shifted Hessian is a poor guide, so it is replaced sooner.
            steps=choose(factor.shift > 0, 10 + worth // 8, 20 + worth // 2),
            evaluations=(controls.max_evaluations - state.evaluations) * steered,
            watch_penalty=~state.relaxed,
        )
        probe = functools.partial(_probe, problem, region, stage)
        search = descend(probe, state.point, root, factor.downhill * exact, between_bounds, limits)
        evaluations = state.evaluations + search.evaluations
        decision = decide(stage, search, exact, evaluations, controls)
        return State(
            point=search.point,
            evaluated=~decision.changed,
            root=search.root,
            curvature=curvature,
            factor=factor,
            stage=decision.stage,
            relaxed=state.relaxed | decision.relaxed,
            evaluations=evaluations,
            hessians=state.hessians + exact,
            status=decision.status,
        )

    zero, zeros, empty = xp.zeros(()), xp.zeros(size), xp.zeros((size, size))
    no, count = xp.array(False), xp.array(0)
    free = xp.where(region.phase > 0, to_free(region.start, region.lower, region.upper), 0.0)
    first_phase = xp.min(xp.where(region.phase > 0, region.phase, controls.last.phase))
    first = State(
        point=Point(free, zero, zero, zeros, zeros, zeros, memory),
        evaluated=no,
        root=root,
        curvature=empty,
        factor=Factor(empty, zero, zeros),
        stage=Stage(first_phase, xp.asarray(controls.last.weight, dtype=float)),
        relaxed=no,
        evaluations=count,
        hessians=count,
        status=count,
    )
    return while_loop(lambda state: state.status == RUNNING, round_of_steps, first)


def _probe(problem: Problem, region: Region, stage: Stage, free: Any, memory: Any) -> Point:
    mapped = to_bounded(free, region.lower, region.upper)
    values = xp.where(region.phase > 0, mapped.value, region.start)
    value, penalty, gradient, memory = problem.evaluate(values, stage, memory)
    natural = xp.where(region.active(stage), gradient, 0.0)
    return Point(
        free, value, penalty, natural, natural * mapped.slope, natural * mapped.bend, memory
    )


def _newton_system(
    problem: Problem, region: Region, stage: Stage, point: Point
) -> tuple[Any, Factor, Any]:
    """The exact Hessian at a point, its factorisation, and the root that steers from it."""
    identity = xp.eye(point.free.size)
    slope = to_bounded(point.free, region.lower, region.upper).slope
    # The bend's size alone keeps steps near a bound short, whichever way they point. But so close
    # to a bound that such a step gains nothing, it would pass for convergence.
    trapped = point.gradient**2 < -_WORTHWHILE * point.bend
    active, slope, bend = computed_once(
        (region.active(stage), slope, xp.where(trapped, 0.0, xp.abs(point.bend)))
    )
    if problem.hessian_products is not None:
        rows = problem.hessian_products(
            region.values(point.free), stage, identity * (slope * active)
        )
    else:
        assert problem.rough_curvature is not None
        own = xp.abs(problem.rough_curvature(point.memory)) * slope**2
        # A rough curvature may vanish, so no step is long beside its coordinate.
        steps = DIFFERENCE_STEP * xp.fmin(1 / xp.sqrt(own), xp.maximum(xp.abs(point.free), 1.0))
        rows = (
            central_differences(
                lambda step: (
                    _probe(problem, region, stage, point.free + step, point.memory).natural
                ),
                identity * (steps * active),
            )
            / steps[:, None]
        )
    curvature = xp.where(active[:, None] & active, rows * slope, 0.0)
    curvature = (curvature + curvature.T) / 2
    factor = factorise(curvature + identity * bend, active, point.gradient)
    return curvature, factor, factor.root
