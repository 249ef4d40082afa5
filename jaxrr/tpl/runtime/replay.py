"""Evaluating part of the tape in Python, to find where something went wrong."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence

from jaxrr.tpl.runtime import scalars, tape
from jaxrr.tpl.runtime.tape import TAPE

_OPERATIONS: dict[int, Callable[[float, float], float]] = {
    tape.ADD: operator.add,
    tape.SUBTRACT: operator.sub,
    tape.MULTIPLY: operator.mul,
    tape.DIVIDE: scalars.divide,
    tape.MFEXP: scalars.mfexp,
    tape.EXP: lambda x, _: scalars.exp(x),
    tape.LOG: lambda x, _: scalars.log(x),
    tape.SQRT: lambda x, _: scalars.sqrt(x),
    tape.TAN: lambda x, _: scalars.tan(x),
    tape.ATAN: lambda x, _: math.atan(x),
    tape.ERF: lambda x, _: math.erf(x),
    tape.POWER: scalars.power,
    tape.KEEP_IF: lambda x, test: x if test else 0.0,
    tape.KEEP_UNLESS: lambda x, test: 0.0 if test else x,
    tape.ABS: lambda x, _: abs(x),
    tape.CUT: lambda x, _: x,
    tape.LESS: operator.lt,
    tape.AT_MOST: operator.le,
    tape.EQUAL: operator.eq,
    tape.FLOOR: lambda x, _: scalars.floor(x),
    tape.POWER_SIGN: lambda x, y: scalars.power(-1.0, y) if x < 0 else 1.0,
}


def replay(positions: Sequence[int], inputs: Sequence[float]) -> dict[int, float]:
    """The values at these positions, which are in order and include all that they depend on."""
    values = dict(enumerate(inputs)) | TAPE.constant_at
    for position in positions:
        operation, left, right = tape.unpacked(TAPE.codes[position])
        if operation < tape.INPUT:
            values[position] = float(_OPERATIONS[operation](values[left], values[right]))
        elif operation == tape.UNKNOWN:
            values[position] = math.nan
    return values
