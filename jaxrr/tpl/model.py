"""A recording as a `Model`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaxrr import Model, Parameter
from jaxrr.tpl import compiled
from jaxrr.tpl.likelihood import TapeLikelihood, tape_data
from jaxrr.tpl.running import Block, Program, Recording


def _parameter(block: Block, start: np.ndarray, phase: np.ndarray) -> Parameter:
    # ADMB ignores the bounds of a parameter that it does not estimate.
    fixed, random = (phase < 1) | (block.lower == block.upper), block.kind.role == "random_effects"
    unbounded = fixed & (
        (start < block.lower) | (start > block.upper) | (block.lower == block.upper)
    )
    lower, upper = np.where(unbounded | random, [[-np.inf], [np.inf]], [block.lower, block.upper])
    shape = block.shape
    return Parameter(
        start.reshape(shape),
        labels=block.axes or None,
        lower=lower.reshape(shape),
        upper=upper.reshape(shape),
        phase=np.maximum(phase, 1).reshape(shape),
        fixed=fixed.reshape(shape),
        random=random,
    )


def model_arguments(program: Program, recording: Recording, phase: int | None) -> dict[str, Any]:
    table = program.parameters
    phases = table.gathered("phase") if phase is None else table.active(phase).astype(int)
    starts, phases_of = (
        table.split(recording.start if phase is None else table.get()),
        table.split(phases),
    )
    parameters = {b.name: _parameter(b, starts[b], phases_of[b]) for b in table.blocks if b.indices}
    # Where nothing is left to begin in the last phase, the engine would never reach it.
    first_phase = 1 if phases.max(initial=0) == table.last_phase else table.last_phase
    for early in range(first_phase, table.last_phase) if phase is None else ():
        if not math.isfinite(objective_at(recording, recording.start, early)[0]):
            first_phase = early + 1  # ADMB passes over such a phase, to no effect
    term = "objective" if (name := program.objective.name) in ("total", "laplace") else name
    return {
        "function": TapeLikelihood(recording, term, bool(table.random.any())),
        "parameters": parameters,
        "data": tape_data(recording, phase or first_phase),
        "labels": {block.name: block.axes for block in recording.quantities if block.axes},
        "name": program.options.stem,
    }


def objective_at(recording: Recording, values: np.ndarray, phase: int) -> tuple[float, np.ndarray]:
    """The objective and its gradient, with any random effects held at their values."""
    return compiled.objective_at(recording.objective, values, phase)


class TapeModel(Model):
    _checks_indices = False  # they were checked as the tape was recorded

    def __init__(self, **arguments: Any) -> None:
        rows = arguments["data"]["tape.objective.seed"].size
        self._directions_at_once = compiled.directions_at_once(2 * rows)
        super().__init__(**arguments)


def model_of(program: Program, recording: Recording, phase: int) -> Model:
    """One phase of the fit, from the program's present values."""
    return TapeModel(**model_arguments(program, recording, phase))
