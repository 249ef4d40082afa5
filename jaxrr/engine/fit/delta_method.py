"""Every parameter and derived quantity at a solution, and their SDs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxrr.engine.fit.covariance import Covariance, nearer_bounds
from jaxrr.engine.fit.solve import Solution, Solver

_UNMOVED = 1e-4  # a quantity that a flat direction moves by less than this share of its SD keeps it


class Report(NamedTuple):
    values: np.ndarray
    sds: np.ndarray
    terms: dict[str, float]


def report(solver: Solver, solution: Solution, found: Covariance | None, with_sds: bool) -> Report:
    if found is not None and with_sds:
        values, terms, sds = _with_sds(solver, solution, found)
    else:
        values, terms = solver.evaluator().report(solution.values)
        sds = np.full(values.size, np.nan)
    if found is not None and found.on_bound.any():
        values, sds = _exactly_on_bounds(solver, solution, found.on_bound, values, sds)
    sds[: solution.values.size] = solver.spec.form.tied(sds[: solution.values.size])
    named = dict(zip(solver.spec.form.terms, terms.tolist(), strict=True))
    if solution.mode:
        named["laplace"] = float(solution.mode.correction)
    return Report(values, sds, named)


def terms_of(solver: Solver, solution: Solution) -> dict[str, float]:
    if solution.mode:
        return report(solver, solution, None, with_sds=False).terms
    return dict(zip(solver.spec.form.terms, solution.terms.tolist(), strict=True))


def _with_sds(solver: Solver, solution: Solution, found: Covariance) -> tuple[np.ndarray, ...]:
    evaluator, size = solver.evaluator(solution.settings.dependent), solution.values.size
    if found.conditional:
        values, terms, variances = found.conditional.variances(evaluator, found.root)
    else:
        values, terms, variances = evaluator.variances(solution.values, found.root.T)
    unknown = ~np.isfinite(values) | (not np.isfinite(solution.curvature.sum()))
    unknown[:size] |= found.on_bound
    if found.flat.size:
        unknown |= evaluator.variances(solution.values, found.flat.T)[2] > _UNMOVED**2 * variances
    if found.on_bound.any():
        # A quantity that only parameters on bounds can move is not known exactly.
        exact = (variances == 0) & ~unknown
        exact[:size] &= ~solver.spec.fixed
        if exact.any():
            bounded = 1.0 * (np.flatnonzero(found.on_bound)[:, None] == np.arange(size))
            unknown |= exact & (evaluator.variances(solution.values, bounded)[2] != 0)
    return values, terms, np.where(unknown, np.nan, np.sqrt(variances))


def _exactly_on_bounds(
    solver: Solver, solution: Solution, on_bound: np.ndarray, values: np.ndarray, sds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At a bound of 0, what vanishes is 0 and what is undefined, like 1/β, is NaN; with no SD."""
    if not (zero := on_bound & (nearer_bounds(solution.settings, solution.values) == 0)).any():
        return values, sds
    exact = solver.evaluator().report(np.where(zero, 0.0, solution.values))[0]
    undefined, pinned = ~np.isfinite(exact) & np.isfinite(values), (exact == 0) & (values != 0)
    values = np.where(undefined, np.nan, np.where(pinned, 0.0, values))
    return values, np.where(undefined | pinned, np.nan, sds)
