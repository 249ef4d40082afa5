"""The few values that a recorded number can have, if it is only a choice among constants."""

from __future__ import annotations

import operator
from typing import Any

from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.tape import TAPE, Var, unpacked

_MOST_VALUES, _MOST_STEPS = 32, 100
_COMPARISONS = {tape.LESS: operator.lt, tape.AT_MOST: operator.le, tape.EQUAL: operator.eq}
_PLAIN = {tape.ADD: operator.add, tape.SUBTRACT: operator.sub, tape.MULTIPLY: operator.mul}


def decided(test: Any) -> Any:
    """A recorded test as a plain one, if no value of the parameters can change it."""
    if type(test) is not Var:
        return test
    values = _Search().values(test.position)
    return bool(values.pop()) if values and len(values) == 1 else test


class _Search:
    steps = 0

    def values(self, position: int) -> set[float] | None:
        """All that it can be, and perhaps more. None if they are too many to know."""
        self.steps += 1
        operation, left, right = unpacked(TAPE.codes[position])
        if operation == tape.CONSTANT:
            return {TAPE.constant_at[position]}
        if self.steps > _MOST_STEPS:
            return None
        if operation in (tape.KEEP_IF, tape.KEEP_UNLESS):
            kept = self.values(left)
            return kept and kept | {0}
        if not (function := _PLAIN.get(operation) or _COMPARISONS.get(operation)):
            return None
        if operation == tape.ADD and (sides := _sides(left, right)):
            a, b = map(self.values, sides)
            return a and b and a | b
        if (a := self.values(left)) and (b := self.values(right)):
            found = {function(x, y) for x in a for y in b}
            return found if len(found) <= _MOST_VALUES else None
        return {0, 1} if operation in _COMPARISONS else None


def _sides(left: int, right: int) -> tuple[int, int] | None:
    """The two values of a `select`, if these are its terms."""
    (one, a, test), (other, b, same) = unpacked(TAPE.codes[left]), unpacked(TAPE.codes[right])
    return (a, b) if {one, other} == {tape.KEEP_IF, tape.KEEP_UNLESS} and test == same else None
