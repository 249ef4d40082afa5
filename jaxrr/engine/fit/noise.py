"""Keeping the optimiser out of places where the objective is rounding error."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaxrr.engine.optimise.problem import Evaluation, Problem, Stage

_QUIET = 1e-7  # noise that hides no fall worth following
_BESIDE_THE_START = 100  # a model that is noisy everywhere is allowed this many times as much
_NUDGES = (1e-9, -1.7e-9)  # relative: many roundings wide, but too small for a third derivative
_OWN_ROUNDING = 1e-13  # of the objective's size


def away_from_noise(problem: Problem, moving: np.ndarray) -> Problem:
    """The problem with noisy points made not finite, so that a line search steps back from them."""
    pattern, limit = moving * (1 + np.sin(np.arange(moving.size)) / 2), None

    def evaluate(values: np.ndarray, stage: Stage, memory: Any) -> Evaluation:
        nonlocal limit
        here, noise = problem.evaluate(values, stage, memory), 0.0
        for size in _NUDGES:
            nudged = values * (1 + size * pattern)
            there = problem.evaluate(nudged, stage, here.memory)
            slope = np.where(moving, here.gradient + there.gradient, 0.0) / 2
            noise = np.fmax(noise, abs(there.value - here.value - slope @ (nudged - values)))
        noise -= _OWN_ROUNDING * abs(here.value)
        limit = limit or max(_QUIET, _BESIDE_THE_START * noise)
        return here._replace(value=np.float64(np.nan)) if noise > limit else here

    return problem._replace(evaluate=evaluate)
