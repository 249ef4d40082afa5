"""Recording PROCEDURE_SECTION once, as a tape that is right at every point and in every phase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxrr.tpl.compiled import Tables, tables
from jaxrr.tpl.running.evaluation import taped, unless_unended
from jaxrr.tpl.running.history import settle
from jaxrr.tpl.running.parameters import Block
from jaxrr.tpl.running.program import Program
from jaxrr.tpl.runtime.scalars import Number
from jaxrr.tpl.runtime.tape import position_of


@dataclass(frozen=True)
class Recording:
    """Each tape's inputs are the parameters and then the phase."""

    objective: Tables
    derived: Tables
    quantities: list[Block]  # those of `derived`, in order
    start: np.ndarray  # the parameters, with any fixed ones that an evaluation overwrites
    at_start: float  # the objective, in the last phase
    history: str | None  # how the objective depends on earlier evaluations, if it does
    open_loops: bool = False  # some quantity follows a loop that parameters end


def record(program: Program, also: Sequence[str] | None = (), between: bool = True) -> Recording:
    """Record from the program's present state, which is left as it was.

    The derived quantities are those that ADMB gives SDs, and any named in `also`; with None
    there are none. Unless `between`, the caller runs BETWEEN_PHASES_SECTION and records again.
    """
    parameters = program.parameters
    quantities = parameters.with_role("sdreport", "likeprof")
    quantities += [parameters.named(name) for name in also or ()]
    quantities = [b for b in dict.fromkeys(quantities) if b.indices and b not in parameters.blocks]
    quantities *= also is not None
    start = parameters.inside(parameters.get(), parameters.last_phase)
    with program.rehearsing():
        history = settle(program, start, quantities)
        start = np.where(parameters.active(parameters.last_phase), start, parameters.get())
        n_inputs, open_loops = start.size + 1, False

        def derived() -> Tables:
            nonlocal open_loops
            values = [value for block in quantities for value in block.get()]
            roots = [position_of(value) for value in unless_unended(values)]
            open_loops = roots != [position_of(value) for value in values]
            return tables(roots, n_inputs, with_bends=False)

        def both(total: Number) -> tuple[Tables, Tables | None]:
            objective = tables([position_of(total)], n_inputs, with_bends=True)
            apart = quantities and (program.uses_sd_phase or history.lagging)
            return objective, None if apart else derived()

        objective, reported = taped(program, start, both, between)
        if reported is None:
            program.mode = "sd"
            reported = taped(program, start, lambda _: derived(), between, twice=history.lagging)
    return Recording(
        objective, reported, quantities, start, history.at_start, history.fault, open_loops
    )
