"""Running PROCEDURE_SECTION on recorded numbers."""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from jaxrr.tpl import limits
from jaxrr.tpl.compiled import needed
from jaxrr.tpl.faults import PassesEstimates, Unsupported
from jaxrr.tpl.running.program import Program
from jaxrr.tpl.runtime.paths import PATHS, OpenLoop, fork
from jaxrr.tpl.runtime.replay import replay
from jaxrr.tpl.runtime.scalars import Number, cut, select
from jaxrr.tpl.runtime.tape import TAPE, NeedsValue, Var, new_input, position_of, unknown

T = TypeVar("T")


def taped(
    program: Program,
    start: np.ndarray,
    take: Callable[[Number], T],
    between: bool,
    places: bool = False,
    twice: bool = False,
) -> T:
    """Record one evaluation, translating again wherever that meets a recorded number unprepared."""
    passes, phases = list(limits.OPEN_LOOP_PASSES), program.mode != "sd"
    facts, last = program.translator.facts, program.parameters.last_phase
    while True:
        TAPE.clear(places)
        try:
            with program.rehearsing(passes[0]):
                inputs = [new_input() for _ in range(start.size + 1)]
                if twice:
                    _as_if_just_evaluated(program, inputs[:-1], between)
                phase = inputs[-1] if phases and last > 1 else last
                if last > 1 and not phases and program.mode != "sd":
                    total = _phase_by_phase(program, inputs, between)
                else:
                    total = evaluate(program, inputs[:-1], phase, between and not twice)
                if len(passes) > 1 and any(replayed([*start.tolist(), last], _unended())):
                    del passes[0]
                    continue
                return take(total)
        except NeedsValue as need:
            place = program.place_of(need)
            if place is not None and place not in facts.recorded:
                facts.recorded |= {place, *program.places_like(need)}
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


def _unended() -> list[Number]:
    return [test for test, error in PATHS.hazards if isinstance(error, OpenLoop)]


def unless_unended(values: Sequence[Number]) -> list[Number]:
    """The values, but NaN wherever a loop that came before them needs more passes."""
    since, factors = [], [1.0]
    for test in sorted(_unended(), key=position_of):
        since.append(position_of(test))
        factors.append(select(test, math.nan, factors[-1]))
    return [x * factors[bisect(since, x.position)] if type(x) is Var else x for x in values]


def evaluate(program: Program, values: Sequence[Number], phase: Number, between: bool) -> Number:
    if between and program.has_code("BETWEEN_PHASES"):
        values = _between_phases(program, values, phase)
    program.parameters.set(values)
    program.enter(phase)
    total = program.procedure() + program.penalty
    for test, _ in PATHS.hazards:  # where ADMB would stop, there is no likelihood
        total = select(test, math.nan, total)
    return total


def _as_if_just_evaluated(program: Program, values: Sequence[Number], between: bool) -> None:
    """Leave what an evaluation at the same point would have left: its values, with no gradient."""
    mode, program.mode = program.mode, "fit"
    evaluate(program, values, program.parameters.last_phase, between)
    program.mode = mode
    variables, _, contents = program.snapshot()
    for store, content in [(program.variables, variables), *contents]:
        store.update({key: cut(value) for key, value in content.items() if type(value) is Var})


def _phase_by_phase(program: Program, inputs: list[Var], between: bool) -> Number:
    """For a template in which the phase sets a size, each phase is recorded by itself."""
    total: Number = math.nan
    before = program.snapshot()
    for phase in range(1, program.parameters.last_phase + 1):
        program.restore_snapshot(before)
        PATHS.hazards.clear()
        total = select(inputs[-1] >= phase, evaluate(program, inputs[:-1], phase, between), total)
    return total


def _between_phases(program: Program, values: Sequence[Number], phase: Number) -> list[Number]:
    """Run it for each phase so far. Returns the values, with any fixed ones that it has set."""
    refusal = PassesEstimates(
        "BETWEEN_PHASES_SECTION passes estimates from one phase to the next.",
        program.template.sections["BETWEEN_PHASES"].place,
    )
    parameters = program.parameters
    estimated = parameters.active(parameters.last_phase)
    parameters.set([unknown(refusal) if e else x for e, x in zip(estimated, values, strict=True)])
    # What PROCEDURE_SECTION last worked out is no better known than the estimates.
    for block in parameters.with_role("", "sdreport", "likeprof", "objective"):
        if block.name in program.computed:
            block.set([unknown(refusal)] * len(block.indices))
    for earlier in range(1, parameters.last_phase + 1):
        program.enter(earlier)
        fork(phase >= earlier, lambda: program.run("BETWEEN_PHASES"), None)
    after = [value for block in parameters.blocks for value in block.get()]
    return [x if e else new for e, x, new in zip(estimated, values, after, strict=True)]


def replayed(inputs: list[float], roots: Sequence[Number]) -> list[float]:
    positions = [position_of(root) for root in roots]
    found = replay(needed(positions).tolist(), inputs) if positions else {}
    return [found[position] for position in positions]
