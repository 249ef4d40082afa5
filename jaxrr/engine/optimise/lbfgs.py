"""SciPy's L-BFGS, for models too large to take many Hessians of."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from jaxrr.engine.optimise.bounds import to_bounded, to_free
from jaxrr.engine.optimise.newton import Region
from jaxrr.engine.optimise.problem import Problem, Stage

GRADIENT_LIMIT = 1e-4  # ADMB's criterion
_HISTORY = 30
_FAR_OUT = 100.0  # a parameter beyond this has a small gradient, wherever the optimum is


class Descent(NamedTuple):
    values: np.ndarray
    gradient: np.ndarray  # by the free coordinates, and enlarged for those that are far out
    evaluations: int


def minimise_by_lbfgs(problem: Problem, region: Region, last: int, budget: int) -> Descent:
    """Minimise through each phase up to the `last`."""
    found = Descent(region.start, np.zeros(region.start.size), 0)
    for phase in range(min(region.phase[region.phase > 0], default=last), last + 1):
        stage = Stage(phase, 1.0)
        moving = region._replace(start=found.values, phase=region.active(stage) * 1)
        descent = _one_phase(problem, moving, stage, budget - found.evaluations)
        found = descent._replace(evaluations=found.evaluations + descent.evaluations)
    return found


def _one_phase(problem: Problem, region: Region, stage: Stage, budget: int) -> Descent:
    from scipy.optimize import minimize

    active, count = region.phase > 0, 0
    start = np.where(active, to_free(region.start, region.lower, region.upper), 0.0)
    best = (math.inf, start, np.full(start.size, np.nan))

    def evaluate(free: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, count
        count += 1
        value, _, natural, _ = problem.evaluate(region.values(free), stage, ())
        gradient = np.where(active, natural * to_bounded(free, *region[1:3]).slope, 0.0)
        if not np.isfinite(value + gradient @ gradient):
            # SciPy's line search stops at a NaN, but steps back from a hill.
            return best[0] + abs(best[2] @ (free - best[1])), -best[2]
        if value <= best[0]:
            best = (float(value), free.copy(), gradient)
        return float(value), gradient

    evaluate(start)
    before = math.inf
    # A failed line search ends SciPy's run, and a fresh history often gets past it.
    while best[0] < before and count < budget and np.abs(best[2]).max() > GRADIENT_LIMIT / 10:
        before = best[0]
        options = {"maxcor": _HISTORY, "ftol": 0.0, "gtol": GRADIENT_LIMIT / 10, "maxls": 40}
        options |= dict.fromkeys(("maxfun", "maxiter"), budget - count)
        minimize(evaluate, best[1], jac=True, method="L-BFGS-B", options=options)
    _, free, gradient = best
    return Descent(region.values(free), gradient * np.maximum(np.abs(free) / _FAR_OUT, 1.0), count)
