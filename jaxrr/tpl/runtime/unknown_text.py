"""Text that depends on parameters, as a warning's often does.

It cannot be recorded, so a mark stands for it. The mark spreads to whatever is made of the text,
and is refused only if a result depends on it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from jaxrr.tpl.faults import Unsupported
from jaxrr.tpl.runtime.tape import unknown

MARK = "\uffff"  # no character has this code


def refusal() -> Unsupported:
    return Unsupported(
        "text that depends on a parameter's value is not supported here. Set it in REPORT_SECTION."
    )


def is_marked(value: Any) -> bool:
    return type(value) is str and MARK in value


def guarded(function: Callable[..., Any], gives: str) -> Callable[..., Any]:
    """A function of text. It `gives` a "number", "text", or anything else."""

    def call(*given: Any) -> Any:
        values = [each.get() if hasattr(each, "container") else each for each in given]
        if not any(map(is_marked, values)):
            return function(*given)
        if gives not in ("number", "text"):
            raise refusal()
        return MARK if gives == "text" else unknown(refusal())

    return call
