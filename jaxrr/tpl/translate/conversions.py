"""C++'s implicit conversions, and its choice among overloaded functions."""

from __future__ import annotations

import re
from collections.abc import Sequence

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import BOOL, CHAR, INT, NUMERIC, TEXT, TYPES, Type
from jaxrr.tpl.library import REFUSED
from jaxrr.tpl.syntax import tree
from jaxrr.tpl.translate.context import Value

PROMOTION = 10  # the cost of making a variable of a constant


def type_named(name: str, generic: dict[str, Type]) -> Type:
    if found := generic.get(name) or TYPES.get(name):
        return found
    raise Unsupported(
        REFUSED.get(name)
        or f"the type {name} is not supported. Use ADMB's numbers, strings or arrays."
    )


def type_of(node: tree.Variable, generic: dict[str, Type]) -> Type:
    kind = type_named(node.type, generic)
    return Type(kind.base, kind.rank + len(node.lengths) + (node.pointer and kind.number))


def element_conversion(source: Type, target: Type) -> str | None:
    """The helper that converts one element, if any is needed."""
    if target.whole and not source.whole:
        return "truncate"
    return "real" if source.whole and target.numeric and not target.whole else None


def converted(value: Value, target: Type) -> str:
    """Code for the value as the target type. An array of another base is copied."""
    source = value.type
    if source == target:
        return value.code
    if source.numeric and target.numeric and source.rank == target.rank:
        if target == BOOL:
            return f"({value.code} != 0)"
        helper = element_conversion(source, target)
        if source.base == "var" and target.base == "real":
            helper = "cut"
        if source.rank:
            return f"each({helper or 'same'}, {value.code})"
        if helper == "real":
            return (
                f"{value.code}.0" if re.fullmatch(r"\d+", value.code) else f"({value.code} * 1.0)"
            )
        return f"{helper}({value.code})" if helper else value.code
    if source == CHAR and target == TEXT:
        return f"character({value.code})"
    if source == INT and not target.numeric and not target.rank:  # a null pointer
        return "''" if target == TEXT else "None"
    raise TemplateError(f"a value of type {source} is used where {target} is needed.")


def _cost(source: Type, target: Type) -> int | None:
    if source == target:
        return 0
    if not (source.numeric and target.numeric and source.rank == target.rank):
        return PROMOTION if (source, target) == (CHAR, TEXT) else None
    if source.base == "var":
        return None
    if source.whole and target == INT:
        return 1
    if target.base == "var":
        return PROMOTION
    return 2 + (NUMERIC.index(source.base) > NUMERIC.index(target.base))


def best_overload(
    candidates: Sequence[tree.Function], types: Sequence[Type], stated: Sequence[Type] = ()
) -> tuple[int, tree.Function, dict[str, Type]] | None:
    """The cheapest function to call, with its cost and the types that its type names stand for."""
    viable = []
    for node in candidates:
        parameters = node.parameters
        if len(types) > len(parameters) or not all(p.arguments for p in parameters[len(types) :]):
            continue
        generic = dict(zip(node.generic, stated, strict=False))
        costs = []
        for parameter, kind in zip(parameters, types, strict=False):
            if parameter.type in node.generic:
                generic.setdefault(parameter.type, kind)
            costs.append(_cost(kind, type_of(parameter, generic)))
        if None not in costs:
            viable.append((sum(filter(None, costs)) + bool(generic), node, generic))
    return min(viable, key=lambda each: each[0], default=None)
