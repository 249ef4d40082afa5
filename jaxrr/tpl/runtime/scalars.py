"""C's arithmetic on one number, plain or recorded: no exceptions, but infinities and NaN."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from jaxrr.tpl.faults import TemplateError
from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.tape import Var, record

Number = Any  # an int, a float or a Var
_LEAST_INT = -(2**31)
MFEXP_LIMIT = 60.0


def _unary(
    operation: int, plain: Callable[[float], float], failed: Callable[[float], float]
) -> Any:
    def function(x: Number) -> Number:
        if type(x) is Var:
            return record(operation, x, x)
        try:
            return plain(x)
        except (ValueError, OverflowError):
            return failed(x)

    return function


exp = _unary(tape.EXP, math.exp, lambda x: math.inf)
log = _unary(tape.LOG, math.log, lambda x: -math.inf if x == 0 else -math.nan)
sqrt = _unary(tape.SQRT, math.sqrt, lambda x: -math.nan)  # the sign shows in reports
tan = _unary(tape.TAN, math.tan, lambda x: math.nan)
atan = _unary(tape.ATAN, math.atan, lambda x: math.nan)
floor = _unary(tape.FLOOR, lambda x: float(math.floor(x)), lambda x: x)
cut = _unary(tape.CUT, float, float)  # value(): the same number, with no gradient


def erf(x: Number) -> Number:
    if type(x) is Var:  # the second operand is the derivative
        return record(tape.ERF, x, 2 / math.sqrt(math.pi) * exp(-(x * x)))
    return math.erf(x)


def mfexp(x: Number, least: float = -MFEXP_LIMIT) -> Number:
    if type(x) is Var:
        return record(tape.MFEXP, x, least)
    if x > MFEXP_LIMIT:
        return math.exp(MFEXP_LIMIT) * (1 + 2 * (x - MFEXP_LIMIT)) / (1 + x - MFEXP_LIMIT)
    if x < least:
        return math.exp(least) * (1 - x + least) / (1 + 2 * (least - x))
    return math.exp(x)


def divide(a: Number, b: Number) -> Number:
    try:
        return a / b
    except ZeroDivisionError:
        return a * math.copysign(math.inf, b)


def power(base: Number, exponent: Number) -> Number:
    if type(exponent) is Var:
        logarithm = log(abs(base))
        if type(logarithm) is Var or not math.isfinite(logarithm):
            logarithm = select(exponent, logarithm, 0.0)  # 0 to the power 0 is 1
        size = exp(exponent * logarithm)
        positive = type(base) is not Var and base >= 0
        return size if positive else size * record(tape.POWER_SIGN, base, exponent)
    if type(base) is Var:
        if exponent in (0, 1, 2, 3, 4):  # exact derivatives of every order, at zero too
            return math.prod([base] * int(exponent), start=1.0)
        return record(tape.POWER, base, exponent)
    try:
        return math.pow(base, exponent)
    except OverflowError:
        return -math.inf if base < 0 and exponent % 2 == 1 else math.inf
    except ValueError:
        return math.inf if base == 0 else -math.nan


def select(test: Number, yes: Number, no: Number) -> Number:
    """`yes` if `test` is not zero. A NaN on the other side does no harm."""
    if type(test) is not Var:
        return yes if test else no
    if yes is no or (type(yes) is not Var and type(no) is not Var and yes == no):
        return yes
    sides = ((tape.KEEP_IF, yes), (tape.KEEP_UNLESS, no))
    return sum(record(keep, x, test) for keep, x in sides if type(x) is Var or x != 0)


def negation(x: Number) -> Number:
    return x == 0


def truncate(x: Number) -> Number:
    """Conversion to int."""
    if type(x) is Var:
        return select(x < 0, -floor(-x), floor(x))
    return int(x) if abs(x) < 2**63 else _LEAST_INT


def quotient(a: Number, b: Number) -> Number:
    if type(a) is Var or type(b) is Var:
        return truncate(a / b)
    if not b:
        raise TemplateError("an integer is divided by zero.")
    return a // b if (a < 0) == (b < 0) else -(-a // b)


def remainder(a: Number, b: Number) -> Number:
    return a - quotient(a, b) * b


def product(a: Number, b: Number) -> Number:
    """Of integers, which must not grow without limit as Python's can."""
    result = a * b
    if type(result) is int and abs(result) >= 2**63:
        raise TemplateError("an integer overflows.")
    return result


def larger(a: Number, b: Number) -> Number:
    return select(a < b, b, a)


def smaller(a: Number, b: Number) -> Number:
    return select(a > b, b, a)
