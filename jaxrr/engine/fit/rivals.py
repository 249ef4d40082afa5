"""Looking past a local optimum, in the places that a model knows to be worth it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrr.engine.fit.solve import Solution, Solver
from jaxrr.engine.model.mistakes import explaining_mistakes
from jaxrr.engine.model.objective import Values
from jaxrr.engine.model.specification import Specification
from jaxrr.engine.optimise.stopping import CONVERGED
from jaxrr.errors import ModelError

_PROMISING = 2.0  # a rival start at most this far above the optimum is refitted
_LOWER = 1e-7  # by this much, and an optimum is another one


def best_of_rivals(solver: Solver, found: Solution) -> Solution:
    spec, dependent = solver.spec, found.settings.dependent
    # With random effects the objective at a start says little about the optimum near it.
    if spec.form.random or found.status != CONVERGED:
        return found
    if not (paths := rival_paths(spec, found.values)):
        return found
    rows = np.minimum(np.maximum(np.concatenate(paths), spec.lower), spec.upper)
    rows = np.where(spec.fixed, found.values, rows)
    heights = solver.evaluator(dependent).heights(rows) - found.objective
    for first, stop in itertools.pairwise([0, *itertools.accumulate(map(len, paths))]):
        along = heights[first:stop].tolist()
        steps = enumerate(zip(along, [0.0, *along], strict=False), first)
        dips = [
            (now, step) for step, (now, before) in steps if now < min(before - 1e-9, _PROMISING)
        ]
        if not dips:
            continue
        start = spec.starting_at(rows[min(dips)[1]], spec.fixed, prefer=found.settings.dependent)
        # The optimum's own Hessian steers the search, and only a winner is given one of its own.
        scout = solver.solve(spec.in_last_phase(start), guide=found.guide, verify=False)
        if scout.status == CONVERGED and scout.objective >= found.objective - _LOWER:
            continue
        rival = solver.solve(spec.in_last_phase(scout.settings, scout.values))
        lower = rival.status == CONVERGED and rival.objective < found.objective - _LOWER
        if lower and not rival.settings.strays(rival.values).any():
            evaluations = found.evaluations + scout.evaluations + rival.evaluations
            found = rival._replace(evaluations=evaluations)
    return found


def rival_paths(spec: Specification, values: np.ndarray) -> list[np.ndarray]:
    """The model's paths away from these values, each with a row of parameters for each step."""
    if spec.rivals is None:
        return []
    with explaining_mistakes():
        changes = spec.rivals(Values(spec.layout.unpack(values)), spec.named_data)
        return [_rows(spec, values, each) for each in changes]


def _rows(spec: Specification, values: np.ndarray, path: Mapping[str, Any]) -> np.ndarray:
    if not (isinstance(path, Mapping) and path and np.ndim(next(iter(path.values())))):
        raise ModelError("rivals must give a list of paths, each a dict like {'a': [1.0, 2.0]}.")
    rows = values[None].repeat(len(next(iter(path.values()))), axis=0)
    for name, steps in path.items():
        rows[:, spec.layout.find(name)] = steps
    return rows
