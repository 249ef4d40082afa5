"""L-BFGS from jaxopt, for models too large to take many Hessians of."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine import checks
from jaxrr.engine.fitting import conclude
from jaxrr.engine.model import Model
from jaxrr.engine.program import Program
from jaxrr.engine.quantities import evaluate
from jaxrr.engine.results import Fit
from jaxrr.engine.rivals import best_of_rivals
from jaxrr.engine.settings import Settings
from jaxrr.engine.solve import solve
from jaxrr.engine.tracing import Form
from jaxrr.engine.transforms import to_bounded, to_free
from jaxrr.errors import InputError

_GRADIENT_LIMIT = 1e-4  # ADMB's criterion


@Program
def _descend(
    form: Form, data: Sequence[Array], settings: Settings, active: Array, evaluations: Array
) -> tuple[Array, Array, Array]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # jaxopt announces its retirement
        from jaxopt import LBFGS

    start, lower, upper, _, dependent = map(jnp.asarray, settings)
    objective = form.objective(data, dependent)

    def values_at(free: Array) -> Array:
        return jnp.where(active, to_bounded(free, lower, upper).value, start)

    solver = LBFGS(
        lambda free: sum(objective(values_at(free))),
        history_size=30,
        linesearch_init="current",
        max_stepsize=1e6,
        stop_if_linesearch_fails=True,
    )

    def unfinished(step: Any) -> Array:
        state = step[1]
        wanted = (state.error > _GRADIENT_LIMIT / 10) & ~state.failed_linesearch
        return wanted & (state.num_fun_eval < evaluations)

    def advance(step: Any) -> Any:
        # Each line search begins at the full quasi-Newton step, and may go beyond it.
        return tuple(solver.update(step[0], step[1]._replace(stepsize=jnp.ones(()))))

    free = jnp.where(active, to_free(start, lower, upper), 0.0)
    free, state = lax.while_loop(unfinished, advance, (free, solver.init_state(free)))
    # A parameter that has run far out has a small gradient, wherever the optimum is.
    gradient = state.grad * jnp.maximum(jnp.abs(free) / 100, 1.0)
    return form.complete(values_at(free), dependent), gradient, state.num_fun_eval


def fit_by_lbfgs(model: Model, standard_errors: bool, max_evaluations: int) -> Fit:
    if model._form.random:
        raise InputError(
            "Random effects need their Hessian at every step: use the newton optimizer."
        )
    settings, evaluations = model._settings, 0
    for phase in sorted(set(settings.phase.tolist()) - {0}) or [0]:
        active = (settings.phase > 0) & (settings.phase <= phase)
        budget = max(max_evaluations - evaluations, 0)
        values, gradient, used = _descend(
            model._form, tuple(model.data.values()), settings, active, budget
        )
        evaluations += int(used)
        if np.isfinite(values).all():
            settings = settings._replace(start=values)
    if standard_errors:
        # The Hessian that the SDs need also serves for the last digits.
        found = solve(model, settings, max_evaluations=max_evaluations)
        return conclude(model, *best_of_rivals(model, *found), True)
    return _without_hessian(model, settings, gradient, evaluations)


def _without_hessian(model: Model, settings: Settings, gradient: np.ndarray, used: int) -> Fit:
    point, lower, upper = settings.start, settings.lower, settings.upper
    values, term_values = evaluate(model, point)
    form = model._form
    terms = dict(zip(form.components + form.penalties, term_values.tolist(), strict=True))
    largest = float(np.abs(gradient).max())
    room = np.minimum(point - lower, upper - point)
    width = np.where(np.isfinite(upper - lower), upper - lower, 1.0)
    on_bound = (settings.phase > 0) & (room < 1e-9 * width)
    steepest = model._layout.names[np.argmax(np.abs(gradient))]
    message = f"The largest gradient is {largest:.1e}, for {steepest}."
    slope = checks.Check("gradient", checks.OK, message)
    if not largest < _GRADIENT_LIMIT:
        slope = checks.Check("gradient", checks.FAILED, f"{message} Run longer, or start closer.")
    found = (
        checks.check_finite(model, point, terms, np.isfinite(term_values.sum() + largest)),
        *checks.check_indices(model, point),
        checks.check_strays(model, settings, point) or slope,
        checks.check_bounds(model, point, on_bound),
        checks.check_penalties(model, terms),
    )
    sds = np.full(values.size, np.nan)
    scales = np.where(np.isfinite(upper - lower), width, np.abs(point) + 1) / 20
    return Fit(model, used, largest, settings, point, values, sds, terms, found, scales, None, None)
