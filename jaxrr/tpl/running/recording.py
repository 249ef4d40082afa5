"""Recording PROCEDURE_SECTION once, as a tape that is right at every point and in every phase."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from jaxrr.tpl import limits
from jaxrr.tpl.compiled import Tables, needed, tables
from jaxrr.tpl.faults import Place, TemplateError, Unsupported
from jaxrr.tpl.running.parameters import Block
from jaxrr.tpl.running.program import Program
from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.paths import PATHS, OpenLoop, fork
from jaxrr.tpl.runtime.replay import replay
from jaxrr.tpl.runtime.scalars import Number, select
from jaxrr.tpl.runtime.tape import TAPE, NeedsValue, Var, new_input, position_of, unknown

T = TypeVar("T")
_SAME = 1e-11  # objectives that differ by less, relatively, differ by rounding


@dataclass(frozen=True)
class Recording:
    """Each tape's inputs are the parameters and then the phase."""

    objective: Tables
    derived: Tables
    quantities: list[Block]  # those of `derived`, in order
    start: np.ndarray  # the parameters, with any fixed ones that an evaluation overwrites
    at_start: float  # the objective, in the last phase
    history: str | None  # how the objective depends on earlier evaluations, if it does


def record(program: Program, also: Sequence[str] | None = (), between: bool = True) -> Recording:
    """Record from the program's present state, which is left as it was.

    The derived quantities are those that ADMB gives SDs, and any named in `also`; with None,
    there are none. Unless `between`,
    the caller runs BETWEEN_PHASES_SECTION, and records again after it.
    """
    parameters = program.parameters
    quantities = parameters.with_role("sdreport", "likeprof")
    quantities += [parameters.named(name) for name in also or ()]
    quantities = [b for b in dict.fromkeys(quantities) if b.indices and b not in parameters.blocks]
    quantities *= also is not None
    start = parameters.inside(parameters.get(), parameters.last_phase)
    with program.rehearsing():
        at_start, history = _settle(program, start)
        start = np.where(parameters.active(parameters.last_phase), start, parameters.get())
        n_inputs = start.size + 1

        def derived() -> Tables:
            roots = [position_of(value) for block in quantities for value in block.get()]
            return tables(roots, n_inputs, with_bends=False)

        def both(total: Number) -> tuple[Tables, Tables | None]:
            objective = tables([position_of(total)], n_inputs, with_bends=True)
            return objective, None if program.uses_sd_phase and quantities else derived()

        objective, reported = _taped(program, start, both, between)
        if reported is None:
            program.mode = "sd"
            reported = _taped(program, start, lambda _: derived(), between)
    return Recording(objective, reported, quantities, start, at_start, history)


def _taped(
    program: Program,
    start: np.ndarray,
    take: Callable[[Number], T],
    between: bool,
    places: bool = False,
) -> T:
    """Record one evaluation, translating again wherever that meets a recorded number unprepared."""
    passes, phases = list(limits.OPEN_LOOP_PASSES), program.mode != "sd"
    facts, last = program.translator.facts, program.parameters.last_phase
    while True:
        TAPE.clear(places)
        try:
            with program.rehearsing(passes[0]):
                inputs = [new_input() for _ in range(start.size + 1)]
                phase = inputs[-1] if phases and last > 1 else last
                if last > 1 and not phases and program.mode != "sd":
                    total = _phase_by_phase(program, inputs, between)
                else:
                    total = _evaluate(program, inputs[:-1], phase, between)
                unended = [test for test, error in PATHS.hazards if isinstance(error, OpenLoop)]
                if len(passes) > 1 and any(_values([*start.tolist(), last], unended)):
                    del passes[0]
                    continue
                return take(total)
        except NeedsValue as need:
            place = program.place_of(need)
            if place is not None and place not in facts.recorded:
                facts.recorded.add(place)
                program.load(program.translator.translate())
            elif phases and last > 1:
                phases = False
            else:
                raise Unsupported(
                    "a size, a range or a piece of text depends on parameters here. Make it depend "
                    "on data alone, or move it to REPORT_SECTION.",
                    place,
                ) from None
        finally:
            TAPE.clear()


def _evaluate(program: Program, values: Sequence[Number], phase: Number, between: bool) -> Number:
    if between and program.has_code("BETWEEN_PHASES"):
        _between_phases(program, phase)
    program.parameters.set(values)
    program.enter(phase)
    total = program.procedure() + program.penalty
    for test, _ in PATHS.hazards:  # where ADMB would stop, there is no likelihood
        total = select(test, math.nan, total)
    return total


def _phase_by_phase(program: Program, inputs: list[Var], between: bool) -> Number:
    """For a template in which the phase sets a size, each phase is recorded by itself."""
    total: Number = math.nan
    before = program.snapshot()
    for phase in range(1, program.parameters.last_phase + 1):
        program.restore_snapshot(before)
        PATHS.hazards.clear()
        total = select(inputs[-1] >= phase, _evaluate(program, inputs[:-1], phase, between), total)
    return total


def _between_phases(program: Program, phase: Number) -> None:
    refusal = Unsupported(
        "BETWEEN_PHASES_SECTION passes estimates from one phase to the next, so the template is "
        "not one fixed likelihood. Run it with `jaxrr admb`.",
        program.template.sections["BETWEEN_PHASES"].place,
    )
    estimate, parameters = unknown(refusal), program.parameters
    parameters.set([estimate] * parameters.get().size)
    for earlier in range(1, parameters.last_phase + 1):
        program.enter(earlier)
        fork(phase >= earlier, lambda: program.run("BETWEEN_PHASES"), None)
    if any(value is not estimate for block in parameters.blocks for value in block.get()):
        raise refusal


def _values(inputs: list[float], roots: Sequence[Number]) -> list[float]:
    positions = [position_of(root) for root in roots]
    found = replay(needed(positions).tolist(), inputs) if positions else {}
    return [found[position] for position in positions]


def _settle(program: Program, start: np.ndarray) -> tuple[float, str | None]:
    """Evaluate until a first evaluation's one-off effects are over, and look for lasting ones."""
    parameters, fresh = program.parameters, program.snapshot()
    last = parameters.last_phase

    def at(values: np.ndarray) -> float:
        held = np.where(parameters.active(last), values, parameters.get())
        total = _evaluate(program, held.tolist(), last, between=False)
        return total if type(total) is not Var else math.nan

    def same(a: float, b: float) -> bool:
        return not abs(a - b) > _SAME * (1 + abs(a))

    lower, upper = parameters.gathered("lower"), parameters.gathered("upper")
    step = np.minimum(0.01 * (np.abs(start) + 0.1), 0.01 * (upper - lower)) * np.cos(
        np.arange(start.size)
    )
    first = math.nan
    try:
        first = at(start)
        at(np.clip(start + step, lower, upper))
        if same(first, second := at(start)):
            program.restore_snapshot(fresh)
            return first, None
        if same(second, at(start)):
            return second, None
    except (TemplateError, NeedsValue):  # recording will meet whichever of these matter
        program.restore_snapshot(fresh)
        return first, None
    names = _carried_over(program, start, fresh)
    program.restore_snapshot(fresh)
    return (
        first,
        (
            "The objective depends on earlier evaluations, so it has no one optimum"
            + f": {names} read before PROCEDURE_SECTION sets it" * bool(names)
            + ". Initialise every variable that accumulates, and compute each before its use."
        ),
    )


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
        total = _evaluate(program, inputs, program.parameters.last_phase, between=False)
    except (TemplateError, NeedsValue):
        return ""
    found = list(
        dict.fromkeys(marks[p] for p in needed([position_of(total)]).tolist() if p in marks)
    )
    return f"{', '.join(found[:5])} {'are each' if found[1:] else 'is'}" if found else ""


def first_failure(program: Program, values: np.ndarray, phase: int) -> str:
    """Where the objective first stops being finite, at these values. Empty if it is finite."""

    def search(total: Number) -> tuple[Place | None, str]:
        inputs = [*values.tolist(), phase]
        for (_, error), met in zip(
            PATHS.hazards, _values(inputs, [test for test, _ in PATHS.hazards]), strict=True
        ):
            if met:
                return error.place, error.cause
        position = position_of(total)
        found, mask = replay(needed([position]).tolist(), inputs), (1 << tape.POSITION_BITS) - 1
        if math.isfinite(found[position]):
            return None, ""
        while (code := TAPE.codes[position]) & 31 < tape.INPUT:
            operands = (code >> 31, code >> 5 & mask)
            if not (bad := [each for each in operands if not math.isfinite(found[each])]):
                shown = _SHOWN.get(code & 31, "an operation on {0:g}").format(
                    *map(found.get, operands)
                )
                return _place(position), f"{shown} is {found[position]}."
            if TAPE.codes[min(bad)] & 31 == tape.CONSTANT:
                return _place(
                    position
                ), f"a value worked out from the data alone is {found[min(bad)]}."
            position = min(bad)
        return _place(position), f"the objective is {found[position]}, whatever the parameters."

    place, cause = _taped(program, values, search, between=False, places=True)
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
