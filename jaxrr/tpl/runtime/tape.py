"""Recording arithmetic on numbers that depend on parameters.

Whatever depends only on data is computed at once, and never reaches the tape. A repeated
operation is recorded once.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable
from typing import Any, NoReturn

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached

(ADD, SUBTRACT, MULTIPLY, DIVIDE, MFEXP, EXP, LOG, SQRT, TAN, ATAN, ERF, POWER) = range(12)
(KEEP_IF, KEEP_UNLESS, ABS, CUT, LESS, AT_MOST, EQUAL, FLOOR, POWER_SIGN) = range(12, 21)
INPUT, CONSTANT, UNKNOWN = range(21, 24)
# A code holds an operation and the positions of its two operands. A unary operation repeats one.
# Its lowest bits are the sum of the two, so that a dict finds recent codes close together.
_BITS = 27
_RIGHT, _OPERATION = (1 << _BITS) + 1, 1 << 2 * _BITS
# Repeats are looked for among this many operations; on a long tape, among as few as stay in cache.
_REMEMBERED, _LONG_TAPE, _REMEMBERED_IF_LONG = 1 << 18, 1 << 19, 1 << 12


def unpacked(code: Any) -> tuple[Any, Any, Any]:
    """The operation and its operands, of a code or an array of them."""
    right = code >> _BITS & (1 << _BITS) - 1
    return code >> 2 * _BITS, (code & (1 << _BITS) - 1) - right, right


class NeedsValue(Exception):
    """Code that was translated for plain numbers met one that depends on parameters."""


class _Tape:
    def __init__(self) -> None:
        self.codes = array("q")
        self.known: dict[int, Var] = {}
        self.constants: dict[float, int] = {}
        self.constant_at: dict[int, float] = {}
        self.reasons: dict[int, Exception] = {}  # why each UNKNOWN is so
        self.where: Callable[[], Any] = lambda: None  # the template's place at this moment
        self.places: list[Any] | None = None  # of each operation, when asked for
        self.unattended = 0  # operations before this position need no more than appending

    def clear(self, with_places: bool = False) -> None:
        del self.codes[:]
        for table in (self.known, self.constants, self.constant_at, self.reasons):
            table.clear()
        self.places, self.unattended = [] if with_places else None, 0


TAPE = _Tape()
_codes, _known, _constants = TAPE.codes, TAPE.known, TAPE.constants


def _append(code: int) -> Var:
    result = Var()
    result.position = position = len(_codes)
    _codes.append(code)
    if TAPE.places is not None:
        TAPE.places.append(TAPE.where())
    span = _REMEMBERED if position < _LONG_TAPE else _REMEMBERED_IF_LONG
    if not position % span:
        _known.clear()
        TAPE.unattended = position + span * (TAPE.places is None)
        if position > limits.RECORDED_OPERATIONS:
            raise LimitReached(
                f"one evaluation takes over {limits.RECORDED_OPERATIONS:,} operations on "
                "parameters, which is the limit."
            )
    _known[code] = result
    return result


def position_of(number: Any) -> int:
    if type(number) is Var:
        return number.position
    if (position := _constants.get(number)) is None:
        position = _constants[number] = _append(CONSTANT * _OPERATION).position
        TAPE.constant_at[position] = number
    return position


def new_input() -> Var:
    return _append(INPUT * _OPERATION)


def unknown(reason: Any) -> Var:
    """A number that cannot be recorded. `reason` is raised only if a result depends on it."""
    result = _append(UNKNOWN * _OPERATION)
    TAPE.reasons[result.position] = reason.locate(TAPE.where())
    return result


def record(operation: int, left: Any, right: Any) -> Var:
    code = position_of(left) + position_of(right) * _RIGHT + operation * _OPERATION
    result = _known.get(code)
    return _append(code) if result is None else result


def _arithmetic(operation: int, neutral: int) -> Callable[[Var, Any], Any]:
    """`record`, written out for the four operations that are nearly all of a model."""
    commutes, absorbs, find = operation in (ADD, MULTIPLY), operation == MULTIPLY, _known.get
    base, append = operation * _OPERATION, _codes.append

    def apply(self: Var, other: Any) -> Any:
        if type(other) is Var:
            second = other.position
        elif other == neutral:
            return self
        elif absorbs and not other:
            return other
        else:
            second = _constants.get(other) or position_of(other)
        first = self.position
        if commutes and second > first:
            code = second + first * _RIGHT + base
        else:
            code = first + second * _RIGHT + base
        if (result := find(code)) is None:
            if (position := len(_codes)) >= TAPE.unattended:
                return _append(code)
            result = _known[code] = Var()
            result.position = position
            append(code)
        return result

    return apply


class Var:
    """A number that depends on parameters. A comparison gives another, worth 0 or 1."""

    __slots__ = ("position",)
    position: int

    __add__ = __radd__ = _arithmetic(ADD, 0)
    __mul__ = __rmul__ = _arithmetic(MULTIPLY, 1)
    __sub__ = _arithmetic(SUBTRACT, 0)
    __truediv__ = _arithmetic(DIVIDE, 1)

    def __rsub__(self, other: Any) -> Var:
        return record(SUBTRACT, other, self)

    def __rtruediv__(self, other: Any) -> Var:
        return record(DIVIDE, other, self)

    def __neg__(self) -> Var:
        return record(SUBTRACT, 0.0, self)

    def __abs__(self) -> Var:
        return record(ABS, self, self)

    def __lt__(self, other: Any) -> Var:
        return record(LESS, self, other)

    def __gt__(self, other: Any) -> Var:
        return record(LESS, other, self)

    def __le__(self, other: Any) -> Var:
        return record(AT_MOST, self, other)

    def __ge__(self, other: Any) -> Var:
        return record(AT_MOST, other, self)

    def __eq__(self, other: Any) -> Var:  # type: ignore[override]
        return record(EQUAL, self, other)

    def __ne__(self, other: Any) -> Var:  # type: ignore[override]
        return record(EQUAL, self == other, 0.0)

    def _refuse(self, *_: Any) -> NoReturn:
        raise NeedsValue

    __bool__ = __hash__ = __index__ = __int__ = __float__ = _refuse
    __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = _refuse
