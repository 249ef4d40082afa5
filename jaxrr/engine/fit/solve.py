"""The minimisation of a model, which fits, profiles and batches all run."""

from __future__ import annotations

import math
import time
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.devices import single_blas_thread
from jaxrr.engine.compile.flow import xp
from jaxrr.engine.compile.program import Program
from jaxrr.engine.compile.tiers import Tier
from jaxrr.engine.fit.noise import away_from_noise
from jaxrr.engine.laplace.conditional import Conditional
from jaxrr.engine.laplace.discovery import is_complete, marginal_of
from jaxrr.engine.laplace.marginal import Marginal
from jaxrr.engine.laplace.quadrature import Grid, Quadrature
from jaxrr.engine.model.derivatives import UNCONSTRAINED, Constraint, Derivatives, Task
from jaxrr.engine.model.evaluator import Evaluator, explaining_derivatives, ledger_of, width_for
from jaxrr.engine.model.parts import Parts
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
    """Its gradients and matrices are of the fixed effects alone."""

    values: Any  # of all the parameters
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
    terms: Any  # the objective's, or () with random effects
    settings: Any = None  # those it ended with, which may name other dependent elements
    point: Any = None  # the fixed effects' part of the values
    limits: Any = None  # and of the settings
    marginal: Marginal | None = None


def _of_fixed_effects(parts: Parts, settings: Settings) -> Settings:
    if not parts.runs:
        return settings
    return Settings(*map(parts.fixed, settings._replace(phase=settings.phase * ~parts.is_random)))


def _solve(
    derivatives: Derivatives | Evaluator,
    marginal: Marginal | None,
    problem: Problem,
    settings: Settings,
    controls: Controls,
    guide: Any,
    constraint: Constraint,
) -> Solution:
    form = derivatives.task.form
    region = Region(*_of_fixed_effects(form.parts, settings)[:4])
    memory = marginal.first_mode(settings.start) if marginal else xp.zeros(len(form.terms))
    state = minimise(problem, region, guide, memory, controls)
    point, (_, lower, upper, _) = state.point, region
    values = point.memory.constrained if marginal else region.values(point.free)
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
        mode=point.memory if marginal else (),
        terms=() if marginal else point.memory,
    )


@Program
def fused_solve(task: Task, data: Any, settings: Settings, *rest: Any) -> Solution:
    if task.form.random:
        marginal = Marginal.traced(task, data, settings.dependent, settings.phase > 0)
        return _solve(marginal.joint, marginal, marginal.problem(rest[-1]), settings, *rest)
    derivatives = Derivatives(task, data, settings.dependent)
    problem = derivatives.problem(rest[-1], along_axes=True)
    return _solve(derivatives, None, problem, settings, *rest)


def blas_threads_for(spec: Specification) -> AbstractContextManager[None]:
    """One thread, where there are enough random effects for LAPACK to want more."""
    return single_blas_thread() if len(spec.form.random) >= LAPACK_SIZE // 2 else nullcontext()


class Solver:
    """Minimises one model, at the tier that its work so far has earned."""

    def __init__(self, spec: Specification, constrained: tuple[int, ...] | None = None) -> None:
        spec.form.likelihood.verify()
        self.spec, self._constrained = spec, constrained or ()
        self._ledger = ledger_of(spec, constrained)
        self.tier = self._ledger.tier()
        self.is_first_tier = self.tier == self._ledger.first
        self.grid = Grid()  # of any effects that are integrated by quadrature
        self.evaluations = 0  # a count for a person to watch, kept while the optimiser is in Python

    def evaluator(self, dependent: np.ndarray | None = None) -> Evaluator:
        return Evaluator(self.spec, dependent, self.tier, self._constrained)

    def last_stage(self, settings: Settings, weight: float = 1.0) -> Stage:
        phase = max(settings.phase.max(), np.int64(self.spec.form.last_phase))
        return Stage(phase, np.float64(weight))

    def problem(self, near: Solution) -> Problem:
        """The objective of the fixed effects."""
        return (near.marginal or self.evaluator(near.settings.dependent)).problem(UNCONSTRAINED)

    def evaluate(self, near: Solution, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and its gradient at other values of the fixed effects."""
        stage = self.last_stage(near.settings)
        value, _, gradient, _ = self.problem(near).evaluate(point, stage, near.mode)
        return value, np.where(near.slope != 0, gradient, 0.0)

    def conditional(self, solution: Solution) -> Conditional | None:
        if (marginal := solution.marginal) is None:
            return None
        mode = solution.mode
        return Conditional(marginal.structure, self.spec.form.parts, mode, marginal.response(mode))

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
            solution = self._minimised(settings, controls, guide, constraint, wary)
            values = spec.form.complete_rows(solution.values.copy(), settings.dependent)
            solution = solution._replace(
                values=values,
                settings=settings,
                point=spec.form.parts.fixed(values),
                limits=_of_fixed_effects(spec.form.parts, settings),
            )
            if not settings.strays(values).any():
                break
            held, guide = (settings.phase == 0) & ~settings.dependent, None
            settings = spec.starting_at(values, held)
        return solution

    def charge(self, evaluations: int) -> None:
        """Count work that was done with the evaluator alone."""
        self._ledger.charge(self.tier, evaluations, 0, math.inf)

    def _minimised(
        self, settings: Settings, controls: Controls, guide: Any, constraint: Constraint, wary: bool
    ) -> Solution:
        if guide is None:
            guide = np.zeros((self.spec.form.parts.fixed(settings.start).size,) * 2)
        arguments = settings, controls, guide, constraint
        fused = self.tier == Tier.FUSED and not wary and not self.grid.elements
        run = self._fused if fused else partial(self._stepwise, wary)
        if not self.spec.form.random:
            return run(None, *arguments)
        evaluator, free = self.evaluator(settings.dependent), settings.phase > 0
        with np.errstate(all="ignore"), blas_threads_for(self.spec):
            while True:  # each time round, the pattern has grown
                given = partial(marginal_of, evaluator)
                marginal = Quadrature(given, free, self.grid) if self.grid.elements else given(free)
                solution = run(marginal, *arguments)
                if is_complete(evaluator, free, solution.mode):
                    return solution._replace(marginal=marginal)

    def _fused(self, marginal: Any, *arguments: Any) -> Solution:
        spec = self.spec
        task = Task(spec.form, self._constrained, width_for(spec, Tier.FUSED))
        with explaining_derivatives(spec):
            solution = fused_solve(task, (marginal or spec).data, *arguments)
        self._ledger.note_stored()
        return solution

    def _stepwise(
        self,
        wary: bool,
        marginal: Marginal | None,
        settings: Settings,
        controls: Controls,
        guide: Any,
        constraint: Constraint,
    ) -> Solution:
        evaluator, begun = self.evaluator(settings.dependent), time.perf_counter()
        problem = (
            marginal.problem(constraint)
            if marginal
            else evaluator.problem(constraint, along_axes=True)
        )
        if wary:
            moving = _of_fixed_effects(self.spec.form.parts, settings).phase > 0
            problem = away_from_noise(problem, moving)

        def counted(*arguments: Any) -> Evaluation:
            self.evaluations += 1
            return problem.evaluate(*arguments)

        # On busy cores, LAPACK's threads spend far longer waiting than they save.
        threads = single_blas_thread(with_scipy=settings.start.size >= LAPACK_SIZE)
        with np.errstate(all="ignore"), threads:
            watched = problem._replace(evaluate=counted)
            solution = _solve(evaluator, marginal, watched, settings, controls, guide, constraint)
        work = int(solution.evaluations), int(solution.hessians)
        self._ledger.charge(self.tier, *work, time.perf_counter() - begun)
        return solution
