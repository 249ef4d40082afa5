"""The minimisation of a model, which fits, profiles and batches all run."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.devices import single_blas_thread
from jaxrr.engine.compile.flow import xp
from jaxrr.engine.compile.program import Program
from jaxrr.engine.compile.tiers import Tier
from jaxrr.engine.fit.noise import away_from_noise
from jaxrr.engine.laplace.marginal import first_mode, marginal_problem
from jaxrr.engine.model.derivatives import UNCONSTRAINED, Constraint, Derivatives, Task
from jaxrr.engine.model.evaluator import Evaluator, explaining_derivatives, ledger_of, width_for
from jaxrr.engine.model.specification import Settings, Specification
from jaxrr.engine.optimise.bounds import to_bounded
from jaxrr.engine.optimise.cholesky import LAPACK_SIZE
from jaxrr.engine.optimise.newton import Region, minimise
from jaxrr.engine.optimise.problem import Evaluation, Problem, Stage
from jaxrr.engine.optimise.stopping import Controls

MAX_EVALUATIONS = 3000
_TOLERANCE = 1e-12
# Any tighter, and a variance whose optimum is zero is driven to where its derivatives are noise.
_LAPLACE_TOLERANCE = 1e-9


class Solution(NamedTuple):
    values: Any
    objective: Any  # the constraint's cost included
    penalty: Any
    constrained: Any  # the constrained elements' values
    natural: Any  # the gradient by the parameters themselves
    gradient: Any  # by the free coordinates, as are the matrices
    slope: Any
    bend: Any
    curvature: Any  # the Hessian, less the transforms' bend
    root: Any
    shift: Any
    guide: Any  # like the root, but kept current since the last Hessian
    status: Any
    evaluations: Any
    hessians: Any
    mode: Any  # a laplace.Mode, or () without random effects
    settings: Any = None  # those it ended with, which may name other dependent elements


def problem_of(
    derivatives: Derivatives | Evaluator, settings: Settings, constraint: Constraint = UNCONSTRAINED
) -> Problem:
    """The objective of the fixed effects."""
    problem = derivatives.problem(constraint)
    if not (random := derivatives.task.form.random):
        return problem
    joint = derivatives.problem(UNCONSTRAINED) if constraint.target.size else problem
    other = problem if constraint.target.size else None
    free = settings.phase > 0
    return marginal_problem(joint, other, derivatives.trace_gradient(), np.array(random), free)


def _solve(
    derivatives: Derivatives | Evaluator,
    problem: Problem,
    settings: Settings,
    controls: Controls,
    guide: Any,
    constraint: Constraint,
) -> Solution:
    start, lower, upper, phase, _ = settings
    random = derivatives.task.form.random
    region = Region(start, lower, upper, phase * ~np.isin(np.arange(start.size), random))
    state = minimise(problem, region, guide, first_mode(start) if random else (), controls)
    point = state.point
    values = point.memory.constrained if random else region.values(point.free)
    return Solution(
        values=values,
        objective=point.value,
        penalty=point.penalty,
        constrained=derivatives.constrained(constraint)(values),
        natural=point.natural,
        gradient=point.gradient,
        slope=xp.where(region.phase > 0, to_bounded(point.free, lower, upper).slope, 0.0),
        bend=point.bend,
        curvature=state.curvature,
        root=state.factor.root,
        shift=state.factor.shift,
        guide=state.root,
        status=state.status,
        evaluations=state.evaluations,
        hessians=state.hessians,
        mode=point.memory,
    )


@Program
def fused_solve(task: Task, data: Any, settings: Settings, *rest: Any) -> Solution:
    derivatives = Derivatives(task, data, settings.dependent)
    return _solve(derivatives, problem_of(derivatives, settings, rest[-1]), settings, *rest)


class Solver:
    """Minimises one model, at the tier that its work so far has earned."""

    def __init__(self, spec: Specification, constrained: tuple[int, ...] | None = None) -> None:
        spec.form.likelihood.verify()
        self.spec, self._constrained = spec, constrained or ()
        self._ledger = ledger_of(spec, constrained)
        self.tier = self._ledger.tier()
        self.is_first_tier = self.tier == self._ledger.first
        self.evaluations = 0  # a count for a person to watch, kept while the optimiser is in Python

    def evaluator(self, dependent: np.ndarray | None = None) -> Evaluator:
        return Evaluator(self.spec, dependent, self.tier, self._constrained)

    def last_stage(self, settings: Settings, weight: float = 1.0) -> Stage:
        phase = max(settings.phase.max(), np.int64(self.spec.form.last_phase))
        return Stage(phase, np.float64(weight))

    def evaluate(self, near: Solution, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and its gradient at other values of the fixed effects."""
        settings = near.settings
        if self.spec.form.random and self.tier == Tier.FUSED:
            there = self.spec.in_last_phase(settings, values)
            found = self.solve(there, max_evaluations=0, verify=False)
            return found.objective, found.natural
        problem = problem_of(self.evaluator(settings.dependent), settings)
        value, _, gradient, _ = problem.evaluate(values, self.last_stage(settings), near.mode)
        return value, np.where(near.slope != 0, gradient, 0.0)

    def solve(
        self,
        settings: Settings,
        *,
        guide: np.ndarray | None = None,
        constraint: Constraint = UNCONSTRAINED,
        tolerance: float | None = None,
        max_evaluations: int = MAX_EVALUATIONS,
        verify: bool = True,
        wary: bool = False,
    ) -> Solution:
        """Minimise from these settings. If `wary`, keep out of rounding error, at some cost."""
        spec = self.spec
        if tolerance is None:
            tolerance = _LAPLACE_TOLERANCE if spec.form.random else _TOLERANCE
        for _ in range(2 * len(spec.form.zero_sums) + 3):
            limits = np.float64(tolerance), np.int64(max_evaluations), np.bool_(verify)
            controls = Controls(*limits, np.bool_(guide is not None), self.last_stage(settings))
            guide = np.zeros((spec.layout.size,) * 2) if guide is None else guide
            if self.tier == Tier.FUSED and not wary:
                solution = self._fused(settings, controls, guide, constraint)
            else:
                solution = self._stepwise(settings, controls, guide, constraint, wary)
            values = spec.form.complete_rows(solution.values.copy(), settings.dependent)
            solution = solution._replace(values=values, settings=settings)
            if not settings.strays(values).any():
                break
            held, guide = (settings.phase == 0) & ~settings.dependent, None
            settings = spec.starting_at(values, held)
        return solution

    def charge(self, evaluations: int) -> None:
        """Count work that was done with the evaluator alone."""
        self._ledger.charge(self.tier, evaluations, 0, math.inf)

    def _fused(self, *arguments: Any) -> Solution:
        spec = self.spec
        task = Task(spec.form, self._constrained, width_for(spec, Tier.FUSED))
        with explaining_derivatives(spec):
            solution = fused_solve(task, spec.data, *arguments)
        self._ledger.note_stored()
        return solution

    def _stepwise(
        self, settings: Settings, controls: Controls, guide: Any, constraint: Constraint, wary: bool
    ) -> Solution:
        evaluator, begun = self.evaluator(settings.dependent), time.perf_counter()
        problem = problem_of(evaluator, settings, constraint)
        if wary:
            problem = away_from_noise(problem, settings.phase > 0)

        def counted(*arguments: Any) -> Evaluation:
            self.evaluations += 1
            return problem.evaluate(*arguments)

        # On busy cores, LAPACK's threads spend far longer waiting than they save.
        threads = single_blas_thread(with_scipy=settings.start.size >= LAPACK_SIZE)
        with np.errstate(all="ignore"), threads:
            watched = problem._replace(evaluate=counted)
            solution = _solve(evaluator, watched, settings, controls, guide, constraint)
        work = int(solution.evaluations), int(solution.hessians)
        self._ledger.charge(self.tier, *work, time.perf_counter() - begun)
        return solution
