"""Looking past a local optimum, in the places that a model knows to be worth it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jax import Array

from jaxrr.engine import descent
from jaxrr.engine.derivatives import along_rows
from jaxrr.engine.model import Model
from jaxrr.engine.program import Program
from jaxrr.engine.settings import Settings, arrange
from jaxrr.engine.solve import Solution, restarted, solve, strays
from jaxrr.engine.tracing import Form, Values, explaining_mistakes
from jaxrr.errors import ModelError

_PROMISING = 2.0  # a rival start at most this far above the optimum is refitted


@Program
def _objectives(form: Form, data: Sequence[Array], dependent: Array, rows: Array) -> Array:
    objective = form.objective(data, dependent)
    return along_rows(lambda values: sum(objective(values)), rows)


def best_of_rivals(model: Model, settings: Settings, found: Solution) -> tuple[Settings, Solution]:
    # With random effects the objective at a start says little about the optimum near it.
    if model._form.random or found.status != descent.CONVERGED:
        return settings, found
    if not (paths := rival_paths(model, found.values)):
        return settings, found
    data, rows = tuple(model.data.values()), np.concatenate(paths)
    rows = np.where(model._fixed, found.values, np.clip(rows, model._lower, model._upper))
    heights = _objectives(model._form, data, settings.dependent, rows) - found.objective
    for first, stop in itertools.pairwise([0, *itertools.accumulate(map(len, paths))]):
        along, steps = heights[first:stop], rows[first:stop]
        before = np.concatenate([[0.0], along[:-1]])
        dips = np.flatnonzero((along < before - 1e-9) & (along < _PROMISING))
        if not dips.size:
            continue
        row = steps[dips[np.argmin(along[dips])]]
        start = arrange(model, row, model._fixed, prefer=settings.dependent)
        start = start._replace(phase=np.minimum(start.phase, 1))
        # The optimum's own Hessian steers the search, and only a winner is given one of its own.
        start, scout = solve(model, start, guide=found.guide, verify=False)
        if scout.status == descent.CONVERGED and scout.objective >= found.objective - 1e-7:
            continue
        start, rival = solve(model, restarted(start, scout))
        lower = rival.status == descent.CONVERGED and rival.objective < found.objective - 1e-7
        if lower and not strays(start, rival.values).any():
            evaluations = found.evaluations + scout.evaluations + rival.evaluations
            settings, found = start, rival._replace(evaluations=evaluations)
    return settings, found


def rival_paths(model: Model, values: np.ndarray) -> list[np.ndarray]:
    """The model's paths away from these values, each with a row of parameters for each step."""
    if model._rivals is None:
        return []
    with explaining_mistakes():
        changes = model._rivals(Values(model._layout.unpack(values)), Values(model.data))
        return [_rows(model, values, each) for each in changes]


def _rows(model: Model, values: np.ndarray, path: Mapping[str, Any]) -> np.ndarray:
    if not (isinstance(path, Mapping) and path and np.ndim(next(iter(path.values())))):
        raise ModelError("rivals must give a list of paths, each a dict like {'a': [1.0, 2.0]}.")
    rows = values[None].repeat(len(next(iter(path.values()))), axis=0)
    for name, steps in path.items():
        rows[:, model._layout.find(name)] = steps
    return rows
