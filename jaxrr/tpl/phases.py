"""Minimising a template phase by phase, and checking each end against the template's own code."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxrr import Fit, fit
from jaxrr.engine import rough_minimum
from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.tpl.faults import Exited
from jaxrr.tpl.model import model_of, objective_at
from jaxrr.tpl.running import Program, Recording, first_failure, record

EARLY_BUDGET = 500  # evaluations, for a phase that only has to give the next a start
_AGREEMENT = 1e-7  # between the compiled objective and the template's own, relatively


class PhaseEnd(NamedTuple):
    objective: float  # as ADMB prints it, without the penalty on dev vectors
    gradient: float
    fit: Fit | None


class Phases:
    """`also` is as for `record`. `distrust` is told if the objective has a memory."""

    recording: Recording

    def __init__(
        self, program: Program, also: Sequence[str] | None, distrust: Callable[[str], None]
    ) -> None:
        self.program, self._also, self._distrust = program, also, distrust
        self._recorded = False

    def _record(self) -> None:
        program, known = self.program, self._recorded and self.recording.history
        # Only the last phase needs the quantities, and it will be recorded again.
        early = program.has_code("BETWEEN_PHASES") and program.phase < program.parameters.last_phase
        try:
            self.recording = record(program, None if early else self._also, between=False)
            self._recorded = True
        except Exited:
            program.procedure()  # for whatever it prints before it stops
            raise
        if self.recording.history and not known:
            self._distrust(self.recording.history)

    def minimise(self, budget: int, judged: bool) -> PhaseEnd:
        """Run the program's present phase. If `judged`, it ends with a Hessian and checks."""
        program, table = self.program, self.program.parameters
        table.set(table.inside(table.get(), program.phase).tolist())
        stale = self._recorded and not program.has_code("BETWEEN_PHASES")
        if not stale:
            self._record()
        if program.phase < table.last_phase and math.isfinite(self.recording.at_start):
            objective = objective_at(self.recording, table.get(), program.phase)[0]
            if not math.isfinite(objective):
                program.notice(f"{self._not_finite(table.get())} It is skipped.", located=False)
                return PhaseEnd(program.procedure(), math.nan, None)
        lengthened = False
        while True:
            end, gap = self._attempt(budget, judged)
            if end.fit and not lengthened and self._lost_a_quantity(end.fit):
                lengthened = True
                self._record()  # a loop may need more passes here than it did at the start
                continue
            if gap <= _AGREEMENT * (1 + abs(end.objective)) or not budget or self.recording.history:
                return end
            if not stale:
                self._distrust(
                    f"At the end of phase {program.phase}, the template's objective is {gap:.3g} "
                    "from the one that was minimised, so it depends on earlier evaluations."
                )
                return end
            stale = False
            self._record()  # an earlier phase has left values that this one uses

    def _lost_a_quantity(self, found: Fit) -> bool:
        return self.recording.open_loops and any(
            np.isnan(found.estimate(block.name)).any() for block in self.recording.quantities
        )

    def _attempt(self, budget: int, judged: bool) -> tuple[PhaseEnd, float]:
        program, table, phase = self.program, self.program.parameters, self.program.phase
        active, start = table.active(phase), table.get()
        if budget:  # a phase's first evaluation may print, or set what later ones use
            program.procedure()
            table.set((start := np.where(active, start, table.get())).tolist())
        model, found = model_of(program, self.recording, phase), None
        if judged:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", JaxrrWarning)  # the caller prints the checks
                found = fit(model, max_evaluations=budget)
            named, objective, gradient = found.parameters, found.objective, found.max_gradient
        else:
            named, objective, gradient = rough_minimum(model, budget)
        if not math.isfinite(objective):
            raise InputError(self._not_finite(start))
        values = np.where(active & (table.random | (budget > 0)), table.joined(named), start)
        table.set(values.tolist())
        if budget and judged:  # as in ADMB, the evaluation before the last is at the optimum too
            program.procedure()
            table.set(np.where(active, values, table.get()).tolist())
        own = program.procedure()
        if not math.isfinite(own):
            raise InputError(self._not_finite(values))
        joint = objective
        if (active & table.random).any():
            joint = objective_at(self.recording, values, phase)[0]
        gap = abs(own + program.penalty - joint)
        return PhaseEnd(own + objective - joint, gradient, found), gap

    def gradient(self) -> np.ndarray:
        return objective_at(self.recording, self.program.parameters.get(), self.program.phase)[1]

    def _not_finite(self, values: np.ndarray) -> str:
        program, phase = self.program, self.program.phase
        if cause := first_failure(program, values, phase):
            return f"{cause} So the objective is not finite in phase {phase}."
        return f"In phase {phase}, the random effects have no optimum at the starting values."


def fit_early_phases(program: Program) -> int:
    """Bring the program to the start of its last phase, which is returned."""
    phases, table = Phases(program, None, program.notice), program.parameters
    for phase in range(1, table.last_phase + 1):
        program.enter(phase)
        program.run("BETWEEN_PHASES")
        if phase < table.last_phase:
            phases.minimise(EARLY_BUDGET, judged=False)
    table.set(table.inside(table.get(), phase).tolist())
    return phase
