"""Fitting one chunk of a batch, here or on a worker."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.devices import current_devices, on_cpu, use_device
from jaxrr.engine.compile.lockstep import in_lockstep
from jaxrr.engine.compile.tiers import Tier, planned
from jaxrr.engine.fit.checks import FAILED, OK, WARNING
from jaxrr.engine.fit.fit import conclude
from jaxrr.engine.fit.result import Fit, Request
from jaxrr.engine.fit.rivals import best_of_rivals
from jaxrr.engine.fit.solve import MAX_EVALUATIONS, Solution, Solver
from jaxrr.engine.model.model import Model
from jaxrr.engine.model.parameters import Layout

_MOST_HELD = 1_000_000  # elements in the Hessians of the fits that one thread has under way


class Order(NamedTuple):
    keep: tuple[str, ...] | None
    standard_errors: bool
    vectorize: bool | None  # None lets each worker decide by its own device
    chunk_size: int
    device: str | None
    plan: Mapping[str, Tier]  # the same for every chunk, so that no result depends on its worker


class Outcome(NamedTuple):
    objective: float
    aic: float
    converged: bool
    status: str
    message: str
    terms: dict[str, float]
    names: Sequence[str]
    values: np.ndarray  # a row of estimates and a row of SDs


def failure(error: Exception) -> Outcome:
    message = f"{type(error).__name__}: {error}"
    return Outcome(math.nan, math.nan, False, FAILED, message, {}, (), np.zeros((2, 0)))


def fit_chunk(models: list[Model], order: Order) -> list[Outcome]:
    with use_device(order.device):
        if order.vectorize or (order.vectorize is None and not on_cpu()):
            count = len(current_devices())
            lanes = count * math.ceil(order.chunk_size / count)  # padded, so that one size serves
            with planned(Tier.FUSED):
                return in_lockstep(lambda model: _fit_in_stages([model], order)[0], models, lanes)
        group = max(_MOST_HELD // max(model.spec.layout.size for model in models) ** 2, 1)
        with planned(order.plan):
            return [
                outcome
                for first in range(0, len(models), group)
                for outcome in _fit_in_stages(models[first : first + group], order)
            ]


def _fit_in_stages(models: list[Model], order: Order) -> list[Outcome]:
    """Every fit passes a stage before any begins the next, so that its code stays in cache."""
    request = Request("newton", order.standard_errors, MAX_EVALUATIONS)

    def optimise(model: Model) -> tuple[Model, Solver, Solution]:
        solver = Solver(model.spec)
        return model, solver, solver.solve(model.spec.settings)

    def look_further(model: Model, solver: Solver, found: Solution) -> tuple[Any, ...]:
        return model, solver, best_of_rivals(solver, found)

    def report(model: Model, solver: Solver, found: Solution) -> Outcome:
        return _outcome(conclude(model, request, solver, found), order.keep)

    with np.errstate(all="ignore"):
        states: list[Any] = [(model,) for model in models]
        for stage in (optimise, look_further, report):
            states = [_attempt(stage, state) for state in states]
    return states


def _attempt(stage: Callable[..., Any], state: Any) -> Any:
    try:
        return state if isinstance(state, Outcome) else stage(*state)
    except Exception as error:
        return failure(error)


def _outcome(fit: Fit, keep: tuple[str, ...] | None) -> Outcome:
    names, rows = _kept(fit.model.spec.quantities, keep)
    flagged = [check for check in fit.optimum.checks if check.status != OK]
    status = OK if not flagged else WARNING if fit.trusted else FAILED
    message = " ".join(check.message for check in flagged)
    values = np.array([fit.optimum.values[rows], fit.optimum.sds[rows]])
    return Outcome(
        fit.objective,
        fit.aic,
        fit.converged,
        status,
        message,
        dict(fit.optimum.terms),
        names,
        values,
    )


@functools.lru_cache(maxsize=64)
def _kept(layout: Layout, keep: tuple[str, ...] | None) -> tuple[Sequence[str], Any]:
    if keep is None:
        return layout.names, slice(None)
    rows = list(
        dict.fromkeys(row for name in keep if name in layout for row in layout.find(name).flat)
    )
    return [layout.names[row] for row in rows], np.array(rows, dtype=int)
