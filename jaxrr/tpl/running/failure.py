"""Finding the line at which an objective stops being finite."""

from __future__ import annotations

import math

import numpy as np

from jaxrr.tpl.compiled import needed
from jaxrr.tpl.faults import Place
from jaxrr.tpl.running.evaluation import replayed, taped
from jaxrr.tpl.running.program import Program
from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.paths import PATHS
from jaxrr.tpl.runtime.replay import replay
from jaxrr.tpl.runtime.scalars import Number
from jaxrr.tpl.runtime.tape import TAPE, position_of


def first_failure(program: Program, values: np.ndarray, phase: int) -> str:
    """Where the objective first stops being finite, at these values. Empty if it is finite."""

    def search(total: Number) -> tuple[Place | None, str]:
        inputs = [*values.tolist(), phase]
        for (_, error), met in zip(
            PATHS.hazards, replayed(inputs, [test for test, _ in PATHS.hazards]), strict=True
        ):
            if met:
                return error.place, error.cause
        position = position_of(total)
        found = replay(needed([position]).tolist(), inputs)
        if math.isfinite(found[position]):
            return None, ""
        while (step := tape.unpacked(TAPE.codes[position]))[0] < tape.INPUT:
            operation, *operands = step
            if not (bad := [each for each in operands if not math.isfinite(found[each])]):
                form = _SHOWN.get(operation, "an operation on {0:g}")
                shown = form.format(*map(found.get, operands))
                return _place(position), f"{shown} is {found[position]}."
            if tape.unpacked(TAPE.codes[min(bad)])[0] == tape.CONSTANT:
                cause = f"a value worked out from the data alone is {found[min(bad)]}."
                return _place(position), cause
            position = min(bad)
        return _place(position), f"the objective is {found[position]}, whatever the parameters."

    place, cause = taped(program, values, search, between=False, places=True)
    return f"{place or program.template.sections['PROCEDURE'].place}: {cause}" * bool(cause)


def _place(position: int) -> Place | None:
    return TAPE.places[position] if TAPE.places else None


_SHOWN = {
    tape.DIVIDE: "{0:g} / {1:g}",
    tape.MULTIPLY: "{0:g} * {1:g}",
    tape.LOG: "log({0:g})",
    tape.EXP: "exp({0:g})",
    tape.SQRT: "sqrt({0:g})",
    tape.POWER: "pow({0:g}, {1:g})",
    tape.POWER_SIGN: "pow({0:g}, {1:g})",
}
