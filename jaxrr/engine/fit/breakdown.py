"""Fitting again, with quadrature, where the Laplace approximation has broken down."""

from __future__ import annotations

from functools import partial

from jaxrr.engine.compile.tiers import Tier
from jaxrr.engine.fit.result import Request
from jaxrr.engine.fit.solve import Solution, Solver
from jaxrr.engine.laplace.discovery import marginal_of
from jaxrr.engine.laplace.quadrature import Grid, Quadrature, widened
from jaxrr.engine.optimise.stopping import CONVERGED

_MOST_EFFECTS = 2  # each multiplies the work by its nodes
_MOST_EVALUATIONS = 60  # the breakdown lies near the optimum, so more would mean another


def past_breakdown(solver: Solver, solution: Solution, request: Request) -> Solution:
    """The solution itself, unless it stopped at a merger of modes and quadrature mends that."""
    is_cut_short = solution.evaluations >= request.max_evaluations
    if solution.marginal is None or solution.status == CONVERGED or is_cut_short:
        return solution
    spec, settings, broken = solver.spec, solution.settings, solution.mode
    given, spent = partial(marginal_of, solver.evaluator(settings.dependent)), solution.evaluations
    for _ in range(_MOST_EFFECTS):
        grid = widened(solver.grid, given, settings.phase > 0, spec.settings.start, broken)
        if grid is None:
            break
        # Each node is a whole Laplace approximation, which repays compiling at once.
        solver.grid, solver.tier = grid, max(solver.tier, Tier.COMPILED)
        again = spec.in_last_phase(settings, broken.values)
        found = solver.solve(again, max_evaluations=_MOST_EVALUATIONS)
        quadrature, spent = found.marginal, spent + found.evaluations
        assert isinstance(quadrature, Quadrature)
        if found.status == CONVERGED and quadrature.is_wide_enough:
            return found._replace(evaluations=spent)
        if (broken := quadrature.heaviest) is None:
            break
    solver.grid = Grid()
    return solution
