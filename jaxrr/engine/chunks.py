"""Fitting one chunk of a batch, here or on a worker."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.checks import FAILED, OK, WARNING
from jaxrr.engine.devices import current_devices, on_cpu, use_device
from jaxrr.engine.fitting import conclude
from jaxrr.engine.model import Model
from jaxrr.engine.parameters import Layout
from jaxrr.engine.results import Fit
from jaxrr.engine.rivals import best_of_rivals
from jaxrr.engine.settings import Settings
from jaxrr.engine.solve import Solution, Task, solve, solve_program, solver_arguments, strays

_MOST_HELD = 1_000_000  # elements in the Hessians of the fits that one thread has under way


class Request(NamedTuple):
    keep: tuple[str, ...] | None
    standard_errors: bool
    vectorize: bool | None  # None lets each worker decide by its own device
    chunk_size: int
    device: str | None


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


def fit_chunk(models: list[Model], request: Request) -> list[Outcome]:
    with use_device(request.device):
        vectorize = request.vectorize
        if vectorize is None:
            vectorize = not on_cpu()
        solutions = _solve_together(models, request) if vectorize else {}
        starts = [(model, solutions.get(index)) for index, model in enumerate(models)]
        group = max(_MOST_HELD // max(model._layout.size for model in models) ** 2, 1)
        return [
            outcome
            for first in range(0, len(models), group)
            for outcome in _fit_in_stages(starts[first : first + group], request)
        ]


def _fit_in_stages(starts: list[tuple[Model, Solution | None]], request: Request) -> list[Outcome]:
    """Every fit passes a stage before any begins the next, so that its code stays in cache."""

    def optimise(model: Model, solution: Solution | None) -> tuple[Model, Settings, Solution]:
        if solution is None or strays(model._settings, solution.values).any():
            return model, *solve(model, model._settings)
        return model, model._settings, solution

    def look_further(model: Model, *found: Any) -> tuple[Model, Settings, Solution]:
        return model, *best_of_rivals(model, *found)

    def report(model: Model, settings: Settings, solution: Solution) -> Outcome:
        return _outcome(conclude(model, settings, solution, request.standard_errors), request.keep)

    states: list[Any] = starts
    for stage in (optimise, look_further, report):
        states = [_attempt(stage, state) for state in states]
    return states


def _attempt(stage: Callable[..., Any], state: Any) -> Any:
    try:
        return state if isinstance(state, Outcome) else stage(*state)
    except Exception as error:
        return failure(error)


def _solve_together(models: list[Model], request: Request) -> dict[int, Solution]:
    """Solve models of one form as one vectorised program, padded so that one size serves."""
    n_devices = len(current_devices())
    lanes = n_devices * math.ceil(request.chunk_size / n_devices)
    groups = defaultdict(list)
    for index, model in enumerate(models):
        groups[model._form].append(index)
    solutions: dict[int, Solution] = {}
    for form, members in groups.items():
        calls = [solver_arguments(models[index], models[index]._settings) for index in members]
        solutions.update(
            zip(members, solve_program.together(Task(form), calls, lanes), strict=True)
        )
    return solutions


def _outcome(fit: Fit, keep: tuple[str, ...] | None) -> Outcome:
    names, rows = _kept(fit.model._quantities, keep)
    flagged = [check for check in fit._checks if check.status != OK]
    status = OK if not flagged else WARNING if fit.trusted else FAILED
    message = " ".join(check.message for check in flagged)
    values = np.array([fit._values[rows], fit._sds[rows]])
    return Outcome(
        fit.objective, fit.aic, fit.converged, status, message, fit._terms, names, values
    )


@functools.lru_cache(maxsize=64)
def _kept(layout: Layout, keep: tuple[str, ...] | None) -> tuple[Sequence[str], Any]:
    if keep is None:
        return layout.names, slice(None)
    rows = list(
        dict.fromkeys(row for name in keep if name in layout for row in layout.find(name).flat)
    )
    return [layout.names[row] for row in rows], np.array(rows, dtype=int)
