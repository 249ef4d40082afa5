"""Fitting one model."""

from __future__ import annotations

import warnings

import numpy as np

from jaxrr.engine import checks, descent
from jaxrr.engine.covariance import Covariance, covariance, polished
from jaxrr.engine.model import Model
from jaxrr.engine.quantities import evaluate, spread_program
from jaxrr.engine.results import Fit
from jaxrr.engine.rivals import best_of_rivals
from jaxrr.engine.settings import Settings
from jaxrr.engine.solve import MAX_EVALUATIONS, Solution, solve
from jaxrr.errors import InputError, JaxrrWarning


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
    if optimizer == "newton":
        settings, solution = solve(model, model._settings, max_evaluations=max_evaluations)
        result = conclude(model, *best_of_rivals(model, settings, solution), standard_errors)
    elif optimizer == "lbfgs":
        from jaxrr.engine.lbfgs import fit_by_lbfgs

        result = fit_by_lbfgs(model, standard_errors, max_evaluations)
    else:
        raise InputError(f"There is no optimizer {optimizer!r}. Choose newton or lbfgs.")
    if not result.trusted and max_evaluations > 0:
        warnings.warn(repr(result), JaxrrWarning, stacklevel=2)
    return result


def conclude(model: Model, settings: Settings, solution: Solution, standard_errors: bool) -> Fit:
    """Check a solution and work out its SDs."""
    finite = solution.status != descent.NOT_FINITE
    found = None
    if finite:
        settings, solution, runaway = polished(model, settings, solution)
        found = covariance(model, settings, solution, runaway)
    if found is not None and standard_errors:
        values, term_values, sds = _spread(model, settings, solution, found)
    else:
        values, term_values = evaluate(model, solution.values)
        sds = np.full(values.size, np.nan)
    if found is not None:
        values, sds = _exactly_on_bounds(model, found.on_bound, values, sds)
    terms = named_terms(model, term_values, solution)
    results = [checks.check_finite(model, solution.values, terms, finite)]
    results += checks.check_indices(model, solution.values)
    if found is not None:
        results += [
            checks.check_strays(model, settings, solution.values)
            or checks.check_gradient(model, solution, found.distance),
            checks.check_bounds(model, values, found.on_bound),
            checks.check_penalties(model, terms),
            checks.check_hessian(model, solution, found),
        ]
    return Fit(
        model=model,
        evaluations=int(solution.evaluations),
        max_gradient=float(np.abs(solution.gradient).max()),
        _settings=settings,
        _point=solution.values,
        _values=values,
        _sds=sds,
        _terms=terms,
        _checks=tuple(results),
        _scales=np.ones(model._layout.size) if found is None else found.scales,
        _root=found.root if found is not None and standard_errors else None,
        _guide=solution.guide if finite else None,
    )


def named_terms(model: Model, values: np.ndarray, solution: Solution) -> dict[str, float]:
    form = model._form
    terms = dict(zip(form.components + form.penalties, values.tolist(), strict=True))
    if form.random:
        terms["laplace"] = float(solution.mode.correction)
    return terms


def _exactly_on_bounds(
    model: Model, on_bound: np.ndarray, values: np.ndarray, sds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At a bound of 0, what vanishes is 0 and what is undefined, like 1/β, is NaN; with no SD."""
    point = values[: on_bound.size]
    nearer = np.where(point - model._lower < model._upper - point, model._lower, model._upper)
    if not (zero := on_bound & (nearer == 0)).any():
        return values, sds
    exact = evaluate(model, np.where(zero, 0.0, point))[0]
    undefined, pinned = ~np.isfinite(exact) & np.isfinite(values), (exact == 0) & (values != 0)
    values = np.where(undefined, np.nan, np.where(pinned, 0.0, values))
    return values, np.where(undefined | pinned, np.nan, sds)


def _spread(
    model: Model, settings: Settings, solution: Solution, found: Covariance
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = model._layout.size

    def along(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if columns.shape[1] < size:
            columns = np.pad(columns, [(0, 0), (0, size - columns.shape[1])])
        data = tuple(model.data.values())
        return spread_program(model._form, data, settings.dependent, solution.values, columns)

    values, terms, sds = along(found.root)
    unknown = ~np.isfinite(values) | (not np.isfinite(solution.curvature).all())
    unknown[:size] |= found.on_bound
    exact = sds == 0
    exact[:size] &= ~model._fixed
    if found.flat.size:
        unknown |= along(found.flat)[2] > 1e-4 * sds
    if found.on_bound.any() and np.any(exact & ~unknown):
        # A quantity that only parameters on bounds can move is not known exactly.
        unknown |= (sds == 0) & (along(np.diag(found.on_bound * 1.0))[2] != 0)
    return values, terms, np.where(unknown, np.nan, sds)
