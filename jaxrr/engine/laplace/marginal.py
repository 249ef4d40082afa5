"""Random effects integrated out by the Laplace approximation (Skaug and Fournier 2006).

The marginal objective is f(θ, û) + ½ ln det H − (n/2) ln 2π, where û minimises f and H is its
Hessian by the n random effects. The gradient is exact, and needs the inverse of H only where H has
entries (Kristensen et al. 2016). As in ADMB and TMB, the Hessian of the marginal objective comes
from differences of that gradient.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.flow import xp
from jaxrr.engine.compile.program import Data, Program
from jaxrr.engine.laplace.effects import EffectDerivatives, EffectEvaluator, directions_together
from jaxrr.engine.laplace.factor import Factor, Structure
from jaxrr.engine.laplace.mode import find_constrained_mode, find_mode
from jaxrr.engine.model.derivatives import UNCONSTRAINED, Constraint, Derivatives, Task
from jaxrr.engine.model.evaluator import Evaluator, Kernel, explaining_derivatives
from jaxrr.engine.optimise.problem import Evaluation, Problem, Stage

# In the objective, by the last step to the mode. An effect that is running off to infinity soon
# has no gradient to speak of, but each of its steps still moves the correction by ½.
_MOST_DRIFT = 0.05


class Mode(NamedTuple):
    """The random effects at their optimum for given fixed effects."""

    values: Any  # all the parameters
    stage: Stage
    factor: Factor
    correction: Any  # the marginal objective minus the joint one
    constrained: Any  # the values again, with the random effects moved by a profile's constraint


class Response(NamedTuple):
    """How a mode answers to each fixed effect."""

    shifts: Any  # of the effects, in a column for each
    own: Any  # the joint objective's curvature
    left: Any  # and what is left of that when the effects have moved


class Marginal:
    """The objective of the fixed effects. `free` marks the parameters that are not held."""

    def __init__(self, joint: Derivatives | Evaluator, structure: Structure, free: Any) -> None:
        self.joint, self.structure, self._parts = joint, structure, joint.task.form.parts
        self.effects: EffectDerivatives | EffectEvaluator = (
            EffectEvaluator(joint)
            if isinstance(joint, Evaluator)
            else EffectDerivatives(joint, directions_together(joint.task))
        )
        self.free, self._integrated = free, self._parts.effects(free)

    @staticmethod
    def traced(task: Task, data: Any, dependent: Any, free: Any) -> Marginal:
        """Inside a program whose data are a model's, followed by a structure's."""
        split = len(data) - Structure.ARRAYS
        return Marginal(Derivatives(task, data[:split], dependent), Structure(data[split:]), free)

    def first_mode(self, values: Any) -> Mode:
        stage = Stage(xp.array(0), xp.zeros(()))
        return Mode(values, stage, self.structure.blank(), xp.zeros(()), values)

    def problem(self, constraint: Constraint = UNCONSTRAINED) -> Problem:
        """A profile's constraint moves the random effects but leaves the determinant as it was.

        A quantity's profile then allows for their variance, as its SD does.
        """

        def evaluate(fixed: Any, stage: Stage, last: Mode) -> Evaluation:
            stage = Stage(xp.asarray(stage.phase, dtype=int), xp.asarray(stage.weight, dtype=float))
            found = self.approximate(fixed, stage, last, np.float64(not constraint.target.size))
            if not constraint.target.size:
                return found
            held = self.constrain(constraint, found.memory, last.constrained)
            return held._replace(gradient=held.gradient + found.gradient)

        return Problem(evaluate, rough_curvature=lambda mode: self.response(mode).left)

    def approximate(self, fixed: Any, stage: Stage, last: Mode, share: Any) -> Evaluation:
        """The gradient is that of the correction, plus a share of the joint objective's."""
        parts, structure, free = self._parts, self.structure, self._integrated
        start = parts.effects(last.values)
        given = self.effects.given(parts.joined(fixed, start), stage)
        point, factor, found = find_mode(given, structure, free, start, last.factor)
        values = parts.joined(fixed, point.effects)
        correction = (factor.log_determinant - xp.sum(free) * np.log(2 * np.pi)) / 2
        direct, slopes = self.determinant_slopes(values, stage, factor)
        along = -structure.solve(factor, slopes + share * point.gradient)
        found &= ~(xp.abs(point.gradient @ along) > _MOST_DRIFT)
        correction = xp.where(found, correction, np.nan)
        gradient = direct + self.effects.fixed_gradient(values, stage, share, along)
        mode = Mode(values, stage, factor, correction, values)
        return Evaluation(point.value + correction, point.penalty, gradient, mode)

    def determinant_slopes(self, values: Any, stage: Stage, factor: Factor) -> tuple[Any, Any]:
        """The gradient of ½ ln det H, by the fixed effects and by the random ones."""
        structure, free = self.structure, self._integrated
        weights = structure.trace_weights(structure.inverse(factor)) / 2
        gradient = self.effects.trace_gradient(
            values, stage, (structure.seeds & free) * 1.0, weights
        )
        return self._parts.fixed(gradient), xp.where(free, self._parts.effects(gradient), 0.0)

    def constrain(self, constraint: Constraint, mode: Mode, last: Any) -> Evaluation:
        """The value under a constraint, with the joint objective's gradient alone."""
        parts, given = self._parts, self.effects.given(mode.values, mode.stage, constraint)
        point, found = find_constrained_mode(
            given, self.structure, self._integrated, parts.effects(last), mode.factor
        )
        moved = parts.joined(parts.fixed(mode.values), point.effects)
        gradient = self.joint.problem(constraint).evaluate(moved, mode.stage, ()).gradient
        mode = mode._replace(correction=xp.where(found, mode.correction, np.nan), constrained=moved)
        return Evaluation(point.value + mode.correction, point.penalty, parts.fixed(gradient), mode)

    def loosest(self, mode: Mode) -> np.ndarray:
        """The places, among the parameters, of the effects with by far the largest variances."""
        plan = self.structure.plan
        variances = self.structure.inverse(mode.factor)[plan.pivots][plan.rank]
        return np.array(self._parts.random)[variances > variances.max() / 10]

    def response(self, mode: Mode) -> Response:
        parts, products = self._parts, self.joint.problem(UNCONSTRAINED).hessian_products
        assert products is not None
        free = parts.fixed(self.free)
        rows = parts.joined(xp.diag(free * 1.0), xp.zeros((free.size, self.structure.size)))
        rows = products(mode.values, mode.stage, rows)
        across = xp.where(self._integrated & free[:, None], parts.effects(rows), 0.0).T
        shifts, own = -self.structure.solve(mode.factor, across), xp.diag(parts.fixed(rows))
        return Response(shifts, own, own + xp.sum(across * shifts, axis=0))


@Program
def _run(kernel: Kernel, data: Any, dependent: Any, free: Any, *given: Any) -> Any:
    return getattr(Marginal.traced(kernel.task, data, dependent, free), kernel.name)(*given)


class CompiledMarginal(Marginal):
    """Each step is one compiled program, with the search for the mode inside it."""

    def __init__(self, joint: Evaluator, structure: Structure, free: Any, data: Data) -> None:
        super().__init__(joint, structure, free)
        self._evaluator, self.data = joint, data

    def approximate(self, *given: Any) -> Evaluation:
        return self._call("approximate", (), *given)

    def constrain(self, *given: Any) -> Evaluation:
        return self._call("constrain", self.joint.task.constrained, *given)

    def response(self, mode: Mode) -> Response:
        return self._call("response", (), mode)

    def _call(self, name: str, constrained: tuple[int, ...], *given: Any) -> Any:
        evaluator = self._evaluator
        kernel = Kernel(name, evaluator.task._replace(constrained=constrained))
        with explaining_derivatives(evaluator.spec):
            return _run(kernel, self.data, evaluator.dependent, self.free, *given)
