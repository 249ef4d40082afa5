"""Finding what one evaluation leaves behind for the next."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrr.tpl.compiled import needed
from jaxrr.tpl.faults import LimitReached, TemplateError
from jaxrr.tpl.running.evaluation import evaluate
from jaxrr.tpl.running.parameters import Block
from jaxrr.tpl.running.program import Program
from jaxrr.tpl.runtime.tape import TAPE, NeedsValue, Var, new_input, position_of, unknown

_ROUNDING = 1e-11


class History(NamedTuple):
    at_start: float  # the objective, in the last phase
    lagging: bool = False  # some reported quantity uses the evaluation before
    fault: str | None = None  # how the objective does, if it does


def settle(program: Program, start: np.ndarray, quantities: Sequence[Block]) -> History:
    """Evaluate until a first evaluation's one-off effects are over, and look for lasting ones."""
    parameters, fresh = program.parameters, program.snapshot()
    last = parameters.last_phase

    def at(values: np.ndarray) -> np.ndarray:
        """The objective, and then the quantities."""
        held = np.where(parameters.active(last), values, parameters.get())
        total = evaluate(program, held.tolist(), last, between=False)
        found = [total, *(value for block in quantities for value in block.get())]
        return np.array([math.nan if type(value) is Var else value for value in found])

    def differ(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.abs(a - b) > _ROUNDING * (1 + np.abs(a))

    lower, upper = parameters.gathered("lower"), parameters.gathered("upper")
    step = 0.01 * np.minimum(np.abs(start) + 0.1, upper - lower) * np.cos(np.arange(start.size))
    first = np.array([math.nan])
    try:
        first = at(start)
        before = {block.name: block.get() for block in parameters.declared.values()}
        at(np.clip(start + step, lower, upper))
        program.computed = {n for n, v in before.items() if v != parameters.declared[n].get()}
        changed = differ(first, second := at(start))
        if not changed[0]:
            program.restore_snapshot(fresh)
            return History(first[0], bool(changed.any()))
        if not (changed := differ(second, at(start)))[0]:
            return History(second[0], bool(changed.any()))
    except (TemplateError, NeedsValue) as error:  # recording will meet whichever of these matter
        if isinstance(error, LimitReached) and math.isnan(first[0]):
            raise
        program.restore_snapshot(fresh)
        return History(first[0])
    names = _carried_over(program, start, fresh)
    program.restore_snapshot(fresh)
    fault = (
        "The objective depends on earlier evaluations, so it has no one optimum"
        + f": {names} read before PROCEDURE_SECTION sets it" * bool(names)
        + ". Initialise every variable that accumulates, and compute each before its use."
    )
    return History(first[0], fault=fault)


def _carried_over(program: Program, start: np.ndarray, fresh: Any) -> str:
    """Mark every number that an evaluation changed, and see which marks reach the objective."""
    names = {symbol.name: name for name, symbol in program.translation.members.items()}
    changed = program.snapshot()[0]
    flat = {
        key: value.flat() if hasattr(value, "flat") else [value] for key, value in changed.items()
    }
    program.restore_snapshot(fresh)
    TAPE.clear()
    inputs, marks = [new_input() for _ in start], {}
    for key, value in fresh[0].items():
        rows = value.rows() if hasattr(value, "rows") else None
        cells = (
            [(program.variables, key)]
            if rows is None
            else [(r.cells, i) for r in rows for i in r.indices]
        )
        for (container, index), after in zip(cells, flat[key], strict=False):
            if type(after) is float and after != container[index]:
                container[index] = mark = unknown(TemplateError(""))
                marks[mark.position] = names.get(key) or key[2:].rpartition("_")[0]
    try:
        total = evaluate(program, inputs, program.parameters.last_phase, between=False)
    except (TemplateError, NeedsValue):
        return ""
    found = list(
        dict.fromkeys(marks[p] for p in needed([position_of(total)]).tolist() if p in marks)
    )
    return f"{', '.join(found[:5])} {'are each' if found[1:] else 'is'}" if found else ""
