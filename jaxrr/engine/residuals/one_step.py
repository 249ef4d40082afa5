"""Each observation's quantile, given those before it (Thygesen et al. 2017)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jaxrr.engine.compile.flow import xp
from jaxrr.engine.compile.program import Data, Program
from jaxrr.engine.compile.tiers import Tier
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.fit.solve import blas_threads_for
from jaxrr.engine.laplace.discovery import is_complete, marginal_of
from jaxrr.engine.laplace.marginal import Marginal
from jaxrr.engine.laplace.mode import find_mode
from jaxrr.engine.model.derivatives import Task
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.optimise.problem import Stage
from jaxrr.engine.progress import activity
from jaxrr.engine.residuals.predictive import NoDistribution, Tails, tails
from jaxrr.errors import InputError, JaxrrWarning, ModelError

_LN_TOTAL_ALLOWED = 0.25  # the Laplace approximation leaves a density's total only near to 1


class _Scale(NamedTuple):
    """Where values are integrated: on the whole line, or over the counts."""

    onto: Callable[[Any], Any]
    back: Callable[[Any], Any]
    ln_slope: Callable[[float], float] = lambda place: 0.0


_KINDS = {
    "real": _Scale(np.positive, np.positive),
    "positive": _Scale(np.log, np.exp, lambda place: place),
    "log": _Scale(np.log, np.exp),
    "proportion": _Scale(
        special.logit, special.expit, lambda x: special.log_expit(x) + special.log_expit(-x)
    ),
    "count": _Scale(lambda y: np.where((y >= 0) & (y % 1 == 0), y, np.nan), np.positive),
}


def one_step_residuals(fit: Fit, name: str, *, kind: str = "real", seed: int = 0) -> np.ndarray:
    """Residuals of the data `name`, which are independent and standard normal under the model.

    Each observation is predicted from those before it in the array and from all the other data,
    with the fixed effects at their estimates. The later ones are made NaN, which the model must
    skip, as `jaxrr.densities` do. The result is shaped like the data, and NaN where they are.

    Args:
        kind: `real`, `positive`, `proportion` or `count`; or `log`, for positive data whose
            likelihood is a density of their logs.
        seed: For counts, whose residuals are randomised within each step of the distribution.
    """
    if (inherited := fit.optimum.inherited()) is not None:
        warnings.warn(f"Residuals: {inherited.message}", JaxrrWarning, stacklevel=2)
    residuals, ln_totals = residuals_and_totals(fit, name, kind, seed)
    if ln_totals.size and abs(typical := np.median(ln_totals)) > _LN_TOTAL_ALLOWED:
        warnings.warn(
            f"As a density of {kind} values, the likelihood of {name!r} has a total of "
            f"{np.exp(min(typical, 700)):.3g} and not 1. That does no harm if it only lacks a "
            "constant. But if the kind is wrong, or a term that depends on the observation is "
            "missing, so are these residuals.",
            JaxrrWarning,
            stacklevel=2,
        )
    return residuals


def residuals_and_totals(fit: Fit, name: str, kind: str, seed: int) -> tuple[Any, Any]:
    """The residuals; and for each observation, the log of its predictive density's total."""
    if kind not in _KINDS:
        raise InputError(f"There is no kind {kind!r}. Choose {', '.join(_KINDS)}.")
    if name not in fit.model.data:
        raise InputError(f"The model has no data {name!r}. It has {', '.join(fit.model.data)}.")
    scale, data = _KINDS[kind], fit.model.data[name].astype(float)
    seen = np.flatnonzero(~np.isnan(data))
    with np.errstate(all="ignore"):
        places = scale.onto(data.flat[seen])
    if not np.isfinite(places).all():
        value = data.flat[seen[~np.isfinite(places)][0]]
        raise InputError(f"The data {name!r} hold {value:g}, which is not of the kind {kind!r}.")
    residuals, known = np.full(data.shape, np.nan), np.full(data.shape, np.nan)
    ln_totals: list[float] = []
    if not seen.size:
        return residuals, np.zeros(0)
    step, uniform = float(np.std(places)) or 1.0, np.random.default_rng(seed).random(seen.size)
    doing = activity(lambda: f"Residuals of {name}: {len(ln_totals)} of {seen.size}")
    with doing, np.errstate(all="ignore"), blas_threads_for(fit.model.spec):
        objective = _objective_by_data(fit, name)
        if not math.isfinite(without := objective(known)):
            raise ModelError(
                f"The objective is not finite when the data {name!r} are NaN. Residuals need a "
                "likelihood that skips missing observations, as jaxrr.densities do, and random "
                "effects that have a distribution without them."
            )
        for index, place, share in zip(seen, places, uniform, strict=True):

            def height(at: float, index: Any = index) -> float:
                known.flat[index] = scale.back(at)
                return objective(known) - scale.ln_slope(at)

            try:
                found = tails(height, float(place), step, kind == "count")
            except NoDistribution as error:
                where = ",".join(map(str, np.unravel_index(index, data.shape)))
                raise ModelError(f"{name}[{where}] has no residual as {kind}: {error}.") from None
            residuals.flat[index], known.flat[index] = _quantile(found, share), data.flat[index]
            ln_totals.append(found.total + without)
            without = objective(known)
    return residuals, np.array(ln_totals)


def _quantile(found: Tails, share: float) -> float:
    """From the smaller tail, so that an outlier keeps its digits."""
    below = np.logaddexp(found.below, found.at + np.log(share)) - found.total
    above = np.logaddexp(found.above, found.at + np.log1p(-share)) - found.total
    return special.ndtri_exp(below) if below < above else -special.ndtri_exp(above)


def _objective_by_data(fit: Fit, name: str) -> Callable[[np.ndarray], float]:
    """The marginal objective at the fit's fixed effects, for other values of one array."""
    model, optimum = fit.model, fit.optimum
    spec, dependent, free = model.spec, optimum.settings.dependent, optimum.settings.phase > 0
    likelihood, fixed = spec.form.likelihood, model.data
    blank = {**fixed, name: np.full(fixed[name].shape, np.nan)}
    if likelihood.arrays(blank) is None:  # whole numbers cannot be NaN
        likelihood = likelihood.for_data(blank)
    task, structure = Task(spec.form.of(likelihood)), ()
    start: tuple[Any, Any] = optimum.point, ()
    if spec.form.random:
        if optimum.conditional is None:
            raise InputError(f"Only a fit with a finite objective has residuals.\n{fit!r}")
        evaluator = Evaluator(spec, dependent, Tier.COMPILED)
        marginal_of(evaluator, free)
        is_complete(evaluator, free, optimum.conditional.mode)
        sparse = marginal_of(evaluator, free).structure
        structure, start = sparse.arrays, (optimum.point, sparse.blank())
    last = start

    def objective(values: np.ndarray) -> float:
        nonlocal last
        if (arrays := likelihood.arrays({**fixed, name: values})) is None:
            raise InputError(f"This model must be read again for each change in {name!r}.")
        data = Data((*arrays, *structure))
        for guess in (last, start):
            value, mode = _objective(task, data, dependent, free, *guess)
            if np.isfinite(value):
                last = mode
                break
        return float(value)

    return objective


@Program
def _objective(task: Task, data: Any, dependent: Any, free: Any, values: Any, factor: Any) -> Any:
    form, parts = task.form, task.form.parts
    if not form.random:
        return sum(form.objective(data, dependent)(values)), (values, factor)
    marginal = Marginal.traced(task, data, dependent, free)
    given = marginal.effects.given(values, Stage(xp.array(form.last_phase), xp.ones(())))
    search = given, marginal.structure, parts.effects(free), parts.effects(values), factor
    point, factor, found = find_mode(*search)
    value = xp.where(found, point.value + factor.log_determinant / 2, np.nan)
    return value, (parts.joined(parts.fixed(values), point.effects), factor)
