"""Fitting one model."""

from __future__ import annotations

import warnings

import numpy as np

from jaxrr.engine.compile.tiers import Tier, planned
from jaxrr.engine.fit.breakdown import past_breakdown
from jaxrr.engine.fit.checks import Evidence, run_checks
from jaxrr.engine.fit.covariance import covariance, scales
from jaxrr.engine.fit.delta_method import report
from jaxrr.engine.fit.result import Fit, Optimum, Request
from jaxrr.engine.fit.rivals import best_of_rivals
from jaxrr.engine.fit.solve import MAX_EVALUATIONS, Solution, Solver, blas_threads_for
from jaxrr.engine.model.derivatives import UNCONSTRAINED
from jaxrr.engine.model.model import Model
from jaxrr.engine.optimise.lbfgs import Descent, minimise_by_lbfgs
from jaxrr.engine.optimise.newton import Region
from jaxrr.engine.optimise.stopping import NOT_FINITE
from jaxrr.engine.progress import activity
from jaxrr.errors import InputError, JaxrrWarning

_ON_BOUND = 1e-9  # of the range, where there is no Hessian to judge by


def fit(
    model: Model,
    *,
    optimizer: str = "newton",
    standard_errors: bool = True,
    max_evaluations: int = MAX_EVALUATIONS,
) -> Fit:
    """Maximise the likelihood. A fit always comes back; it warns if a check failed.

    Args:
        optimizer: `newton`, or `lbfgs` for a model too large to take many Hessians of.
        standard_errors: With `lbfgs`, False also means that no Hessian is ever formed.
        max_evaluations: Of the objective and its gradient. With 0, the starts are only evaluated.
    """
    if optimizer not in ("newton", "lbfgs"):
        raise InputError(f"There is no optimizer {optimizer!r}. Choose newton or lbfgs.")
    if optimizer == "lbfgs" and model.spec.form.random:
        raise InputError(
            "Random effects need their Hessian at every step: use the newton optimizer."
        )
    result = fit_quietly(model, Request(optimizer, standard_errors, max_evaluations))
    if not result.trusted and max_evaluations > 0:
        warnings.warn(repr(result), JaxrrWarning, stacklevel=2)
    return result


def fit_quietly(model: Model, request: Request) -> Fit:
    solver, settings = Solver(model.spec), model.spec.settings
    doing = activity(lambda: f"Fitting {model.name}: {solver.evaluations} evaluations")
    with doing, np.errstate(all="ignore"), blas_threads_for(model.spec):
        if request.optimizer == "lbfgs":
            problem = solver.evaluator(settings.dependent).problem(UNCONSTRAINED)
            last, budget = int(solver.last_stage(settings).phase), request.max_evaluations
            descent = minimise_by_lbfgs(problem, Region(*settings[:4]), last, budget)
            solver.charge(descent.evaluations)
            if not request.standard_errors:
                return _without_hessian(model, request, solver, descent)
            # The Hessian that the SDs need also serves for the last digits.
            settings = model.spec.in_last_phase(settings, descent.values)
        solution = solver.solve(settings, max_evaluations=request.max_evaluations)
        return conclude(model, request, solver, best_of_rivals(solver, solution))


def reproducible(found: Fit) -> Fit:
    """The fit as a process's first would have made it, to the last bit, whatever was compiled."""
    if found.optimum.is_first_tier:
        return found
    with planned(Tier.INTERPRETED):
        return fit_quietly(found.model, found.optimum.request)


def conclude(model: Model, request: Request, solver: Solver, solution: Solution) -> Fit:
    """Check a solution and work out its SDs."""
    finite, found = solution.status != NOT_FINITE, None
    if finite:
        solution, found = covariance(solver, past_breakdown(solver, solution, request))
    values, sds, terms = report(solver, solution, found, request.standard_errors)
    evidence = Evidence(
        spec=model.spec,
        settings=solution.settings,
        point=solution.values,
        values=values,
        terms=terms,
        gradient=solution.gradient,
        finite=finite,
        on_bound=np.zeros(0, dtype=bool) if found is None else found.on_bound,
        solution=solution,
        covariance=found,
    )
    conditional = found.conditional if found else solver.conditional(solution)
    optimum = _optimum(request, solver, evidence, sds, scales(solution, conditional))
    if found is not None:
        root = found.root if request.standard_errors else None
        optimum = optimum._replace(root=root, conditional=conditional, guide=solution.guide)
    return Fit(model, int(solution.evaluations), float(np.abs(solution.gradient).max()), optimum)


def _without_hessian(model: Model, request: Request, solver: Solver, descent: Descent) -> Fit:
    spec, settings = model.spec, model.spec.settings
    point = spec.form.complete_rows(descent.values, settings.dependent)
    values, terms = solver.evaluator().report(point)
    largest, width = float(np.abs(descent.gradient).max()), settings.upper - settings.lower
    bounded = np.isfinite(width)
    evidence = Evidence(
        spec=spec,
        settings=settings,
        point=point,
        values=values,
        terms=dict(zip(spec.form.terms, terms.tolist(), strict=True)),
        gradient=descent.gradient,
        finite=bool(np.isfinite(terms.sum() + largest)),
        on_bound=(settings.phase > 0)
        & (settings.room(point) < _ON_BOUND * np.where(bounded, width, 1)),
    )
    rough = np.where(bounded, width, np.abs(point) + 1) / 20
    optimum = _optimum(request, solver, evidence, np.full(values.size, np.nan), rough)
    return Fit(model, descent.evaluations, largest, optimum)


def _optimum(
    request: Request, solver: Solver, evidence: Evidence, sds: np.ndarray, rough: np.ndarray
) -> Optimum:
    return Optimum(
        settings=evidence.settings,
        point=evidence.point,
        values=evidence.values,
        sds=sds,
        terms=evidence.terms,
        checks=run_checks(evidence),
        scales=rough,
        request=request,
        is_first_tier=solver.is_first_tier,
    )
