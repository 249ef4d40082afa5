"""Random effects integrated out by the Laplace approximation (Skaug and Fournier 2006).

The marginal objective is f(θ, û) + ½ ln det H − (n/2) ln 2π, where û minimises f and H is its
Hessian by the n random effects. The gradient is exact. As in ADMB and TMB, the Hessian of the
marginal objective comes from differences of that gradient.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.flow import xp
from jaxrr.engine.optimise.newton import Region, State, minimise
from jaxrr.engine.optimise.problem import Evaluation, Problem, Stage
from jaxrr.engine.optimise.stopping import Controls

# The determinant moves in step with any error in the mode, so that is found almost exactly.
_INNER_TOLERANCE, _INNER_EVALUATIONS = 1e-19, 600
_AT_THE_MODE = 1e-10  # the squared Newton step that is good enough, if rounding allows no better


class Mode(NamedTuple):
    """The random effects at their optimum for given fixed effects."""

    values: Any  # all the parameters
    hessian: Any  # of the joint objective, by all the parameters
    root: Any  # root @ root.T is the inverse of the random effects' block
    correction: Any  # the marginal objective minus the joint one
    constrained: Any  # the values again, with the random effects moved by a profile's constraint

    def follow(self, shift: Any) -> Any:
        """A small shift of the fixed effects, with the matching shift of the random effects."""
        return shift - self.root @ (self.root.T @ (self.hessian @ shift))


def first_mode(values: Any) -> Mode:
    empty = xp.zeros((values.size, values.size))
    return Mode(values, empty, empty, xp.zeros(()), values)


def marginal_problem(
    joint: Problem,
    constrained: Problem | None,
    trace_gradient: Callable[[Any, Stage, Any], Any],
    random: np.ndarray,
    free: Any,
) -> Problem:
    """The marginal objective, of `constrained` in place of `joint` if that is given.

    A profile's constraint moves the random effects but leaves the determinant as it was. The
    profile of a quantity that depends on them then allows for their variance, as its SD does.
    `trace_gradient` is that of Σ rᵀ H r over rows r, with the rows held still.
    """
    size = free.size
    integrated = free & np.isin(np.arange(size), random)
    unbounded = xp.full(size, np.inf)
    assert joint.hessian_products is not None
    hessian_products = joint.hessian_products

    def find_mode(problem: Problem, start: Any, stage: Stage, root: Any) -> tuple[State, Any, Any]:
        region = Region(start, -unbounded, unbounded, integrated * stage.phase)
        controls = Controls(
            _INNER_TOLERANCE, _INNER_EVALUATIONS, xp.array(True), xp.any(root != 0), stage
        )
        state = minimise(problem, region, root, (), controls)
        remaining = xp.sum((state.point.gradient @ state.factor.root) ** 2)
        found = (state.factor.shift == 0) & (remaining < _AT_THE_MODE)
        return state, xp.where(integrated, state.point.free, start), found

    def evaluate(values: Any, stage: Stage, last: Mode) -> Evaluation:
        state, at_mode, found = find_mode(
            joint, xp.where(integrated, last.values, values), stage, last.root
        )
        root, moved = state.factor.root, at_mode
        others = hessian_products(at_mode, stage, xp.eye(size) * (free & ~integrated)) * free
        hessian = state.curvature + others + others.T * integrated[:, None]
        if constrained is not None:
            start = xp.where(integrated, last.constrained, values)
            state, moved, also_found = find_mode(constrained, start, stage, xp.zeros_like(root))
            found &= also_found
        conditional_sds = xp.where(integrated, xp.diag(root) * np.sqrt(2 * np.pi), 1.0)
        correction = xp.where(found, -xp.sum(xp.log(conditional_sds)), np.nan)
        # With the root held still, ½ Σ rᵀH(x)r over its columns has the gradient of ½ ln det H.
        gradient = trace_gradient(at_mode, stage, root.T[random]) / 2
        gradient += (constrained or joint).evaluate(moved, stage, ()).gradient
        gradient = xp.where(free, gradient, 0.0)
        gradient -= hessian @ (root @ (gradient @ root))
        mode = Mode(at_mode, hessian, root, correction, moved)
        return Evaluation(state.point.value + correction, state.point.penalty, gradient, mode)

    def rough_curvature(mode: Mode) -> Any:
        # The joint curvature, less what the random effects take up by moving.
        return xp.diag(mode.hessian) - xp.sum((mode.hessian @ mode.root) ** 2, axis=1)

    return Problem(evaluate, rough_curvature=rough_curvature)
