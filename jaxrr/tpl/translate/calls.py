"""Translating subscripts, calls and constructors."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from functools import cache
from typing import Any

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import FUNCTION, INT, PARAMETER, REAL, TEXT, TYPES, VAR, VOID, Type, declared
from jaxrr.tpl.library import FUNCTIONS, METHODS
from jaxrr.tpl.syntax import tree
from jaxrr.tpl.translate.context import Value, is_standard
from jaxrr.tpl.translate.conversions import PROMOTION, best_overload, converted, type_named, type_of
from jaxrr.tpl.translate.operators import Operators

_PARAMETER_METHODS = {
    **dict.fromkeys(("set_scalefactor", "set_stepnumber", "set_stepsize", "set_phase_start"), VOID),
    **{"set_initial_value": VOID, "get_phase_start": INT, "get_minb": REAL, "get_maxb": REAL},
}
# These print their text, copy it whole or only overwrite it, so it may depend on parameters.
_BLIND_TO_TEXT = {"printf", "ad_printf", "sprintf", "snprintf", "strcpy", "strcat", "append"}
_BLIND_TO_TEXT |= {"clear", "str", "ofstream", ">>", "getline", "itoa"}


def zero(kind: Type) -> str:
    return "''" if kind.base == "text" else "0" if kind.whole else "0.0"


@cache
def _signature(function: Any) -> inspect.Signature:
    return inspect.signature(function)


class Calls(Operators):
    def _call(self, node: tree.Call) -> Value:
        callee = node.callee
        if isinstance(callee, tree.Member) and callee.name != "sd":
            return self._method(callee, node.arguments)
        if isinstance(callee, tree.Name) and not self.find(callee.name):
            return self._function(callee.name, node.arguments, callee.types)
        owner, values = self.value(callee), [self.value(each) for each in node.arguments]
        if owner.type.rank:
            return (
                self._subscript(owner, values)
                if values or not isinstance(callee, tree.Member)
                else owner
            )
        from_zero = (owner.symbol and owner.symbol.standard) or owner.code.startswith("a_argv.")
        if owner.type == TEXT and from_zero:
            return self.library_call("at", [owner, *values], "text")
        if (owner.type.base, "()") in METHODS:
            return self.library_call("()", [owner, *values], owner.type.base)
        if isinstance(callee, tree.Name) and callee.name in (*FUNCTIONS, *self.program.functions):
            return self._function(callee.name, node.arguments)
        raise TemplateError(f"a value of type {owner.type} takes no subscript. Is a * missing?")

    def _subscript(self, array: Value, indices: list[Value]) -> Value:
        base, rank = array.type
        varying = array.varying or any(index.varying for index in indices)
        if len(indices) == 1 and indices[0].type.rank == 1:
            return Value(f"gather({array.code}, {indices[0].code})", array.type, varying)
        codes = [converted(index, INT) for index in indices]
        if rank == 1 and len(codes) == 2:
            return Value(f"part({self._row(array)}, {', '.join(codes)})", array.type, varying)
        if not 0 < len(codes) <= rank:
            raise TemplateError(f"an array of type {array.type} takes no {len(codes)} subscripts.")
        kind = Type(base, rank - len(codes))
        if array.picked or self.recorded(
            any(index.type == VAR or "cut(" in index.code for index in indices)
        ):
            picked = ", ".join([array.picked or array.code, *codes])
            return Value(f"pick({picked})", kind, True, picked=picked)
        cells = array.code + "".join(f".cells[{code}]" for code in codes[:-1]) + ".cells"
        return Value(f"{cells}[{codes[-1]}]", kind, varying, cell=(cells, codes[-1]))

    def _row(self, array: Value) -> str:
        """A row that is chosen by parameters is a copy, so nothing may be changed through it."""
        return f"settled({array.picked})" if array.picked else array.code

    def _declared(self, node: tree.Node) -> tuple[tree.Declaration, str] | None:
        """The PARAMETER_SECTION declaration that this names, and code for any subscripts."""
        indices: list[tree.Node] = []
        while isinstance(node, tree.Call):
            indices = node.arguments + indices
            node = node.callee
        symbol = self.find(node.name) if isinstance(node, tree.Name) else None
        if symbol and isinstance(symbol.node, tree.Declaration) and symbol.node.in_parameters:
            return symbol.node, f"[{', '.join(converted(self.value(i), INT) for i in indices)}]"
        return None

    def _member(self, node: tree.Member) -> Value:
        if node.name == "gmax":
            return self.value(tree.Name(node.place, "objective_function_value::gmax"))
        if node.name == "phase_start" and (owner := self.value(node.owner)).type == PARAMETER:
            return self.library_call(node.name, [owner], "parameter")
        found = self._declared(node.owner)
        if node.name == "sd" and found and (kind := declared(found[0].kind, True)):
            return Value(f"sd_of({found[0].name!r})", Type("real", kind.type.rank))
        raise Unsupported(f"the member .{node.name} is not supported. Use ADMB's functions.")

    def _method(self, node: tree.Member, arguments: list[tree.Node]) -> Value:
        values = [self.value(each) for each in arguments]
        if node.name in _PARAMETER_METHODS and (found := self._declared(node.owner)):
            given = "".join(f", {value.code}" for value in values)
            code = f"adjust({node.name!r}, {found[0].name!r}, {found[1]}{given})"
            return Value(code, _PARAMETER_METHODS[node.name])
        owner = self.value(node.owner)
        group = "array" if owner.type.rank else "number" if owner.type.number else owner.type.base
        if (group, node.name) not in METHODS:
            raise Unsupported(
                f"{owner.type} has no supported method {node.name}. Write it as a loop."
            )
        if owner.type.rank:
            owner = owner._replace(code=self._row(owner))
            if node.name == "shift" and not (owner.symbol or owner.cell or owner.picked):
                owner = owner._replace(code=f"alias({owner.code})")
        return self.library_call(node.name, [owner, *values], group)

    def _function(self, name: str, arguments: list[tree.Node], stated: Sequence[str] = ()) -> Value:
        name = name.removeprefix("model_parameters::")
        candidates = [
            f for f in self.program.functions.get(name, ()) if self.member or not f.member
        ]
        if name == "active" and len(arguments) == 1 and not candidates:
            if not (found := self._declared(arguments[0])):
                raise TemplateError("active() takes the name of a parameter.")
            return Value(f"active({found[0].name!r}, {found[1]})", INT, True)
        if name == "adromb" and arguments:
            values = [self._integrand(arguments[0]), *map(self.value, arguments[1:])]
        else:
            values = [self.value(each) for each in arguments]
        if any(each.member for each in candidates):  # as in C++, these hide all others
            candidates = [each for each in candidates if each.member]
        types = [type_named(each, self.generic) for each in stated]
        best = best_overload(candidates, [value.type for value in values], types)
        if best and (best[0] < PROMOTION or best[1].member or name not in FUNCTIONS):
            return self._own_call(best[1], best[2], values)
        if name in FUNCTIONS:
            result = self.library_call(name, values)
            refers = name == "value" and values[0].type == VAR and not values[0].picked
            return result._replace(behind=values[0]) if refers else result
        if candidates:
            given = ", ".join(str(value.type) for value in values)
            raise TemplateError(f"no function {name} takes the arguments ({given}).")
        raise self.unknown(name)

    def _integrand(self, node: tree.Node) -> Value:
        name = getattr(getattr(node, "operand", node), "name", "").rpartition("::")[2]
        if not (best := best_overload(self.program.functions.get(name, ()), [VAR])):
            raise TemplateError(
                "adromb takes a FUNCTION of one dvariable, as &model_parameters::f."
            )
        return Value(self.program.instance(best[1], best[2], self).name, FUNCTION)

    def _own_call(
        self, node: tree.Function, generic: dict[str, Type], values: list[Value]
    ) -> Value:
        instance = self.program.instance(node, generic, self)
        for parameter in node.parameters[len(values) :]:
            default, kind = self.value(parameter.arguments[0]), type_of(parameter, generic)
            is_null = kind.rank and default.type == INT
            values = [*values, Value(f"allocate({kind.rank}, 0)", kind) if is_null else default]
        codes = []
        for value, (kind, is_cell, copier) in zip(values, instance.parameters, strict=True):
            code = converted(value._replace(code=self._row(value)) if kind.rank else value, kind)
            if is_cell:
                code = self.cell_of(value if value.type == kind else Value(code, kind))
            codes.append(copier.format(code))
        self.effects += 1
        varying = instance.result.base == "var" or any(value.varying for value in values)
        return Value(f"{instance.name}({', '.join(codes)})", instance.result, varying)

    def library_call(self, name: str, values: list[Value], owner: str = "") -> Value:
        offer = METHODS[owner, name] if owner else FUNCTIONS[name]
        types = tuple(value.type for value in values)
        try:
            _signature(offer.function).bind(*[None] * (offer.hosted + offer.typed), *values)
            result = offer.result if isinstance(offer.result, Type) else offer.result(types)
        except (TypeError, ValueError, IndexError):
            given = ", ".join(map(str, types[bool(owner) :]))
            raise Unsupported(f"{name} is not supported with the arguments ({given}).") from None
        codes = [
            f"Cell({self.cell_of(value)})"
            if n in offer.changes and not value.type.rank
            else value.code
            for n, value in enumerate(values)
        ]
        self.effects += result == VOID or offer.hosted or "random" in [each.base for each in types]
        varying = offer.varying or (
            any(value.varying for value in values) and not (owner and result == INT)
        )
        function = self.program.offered(offer, types)
        if TEXT in types and not self.plain and name not in _BLIND_TO_TEXT:
            gives = "number" if result.number else "text" if result == TEXT else ""
            function = f"guarded({function}, {gives * (not offer.changes)!r})"
            varying |= result.number and owner == "text"
        return Value(f"{function}({', '.join(codes)})", result, varying)

    def _construct(self, node: tree.Construct) -> Value:
        values = [self.value(each) for each in node.arguments]
        return self.constructed(node.type, type_named(node.type, self.generic), values)

    def constructed(self, name: str, kind: Type, values: list[Value]) -> Value:
        varying = kind.base == "var" or any(value.varying for value in values)
        source = values[0].type if len(values) == 1 else None
        if kind == VOID:
            code = values[0].code if values else "None"
        elif kind.rank and source and source.rank:
            code = converted(values[0], kind)
            code = f"each(same, {code})" if is_standard(name) else f"alias({code})"
        elif kind.rank and is_standard(name) and values:
            filling = converted(values[1], Type(kind.base)) if values[1:] else zero(kind)
            code = f"allocate(1, {filling}, 0, {converted(values[0], INT)} - 1)"
        elif kind == TEXT and source == INT:
            code = f"character({values[0].code})"
        elif kind.rank and source == TEXT:
            code = converted(
                Value(f"from_list({values[0].code}, {kind.rank})", Type("real", kind.rank)), kind
            )
        elif kind.rank:
            if (
                len(values) % 2
                or len(values) > 2 * kind.rank
                or not all(v.type.numeric for v in values)
            ):
                raise TemplateError(f"{name} takes a lower and an upper index for each dimension.")
            code = f"allocate({', '.join([str(kind.rank), zero(kind), *(v.code for v in values)])})"
            varying = kind.base == "var"
        elif kind.numeric or kind == TEXT:
            if len(values) > 1:
                raise TemplateError(f"{name} takes one value.")
            code = converted(values[0], kind) if values else zero(kind)
            if name == "float" and values:
                code = f"single({code})"
        elif source == kind:
            code = values[0].code
        else:
            name = name if name in TYPES else str(kind)
            return self.library_call(name, values)
        return Value(code, kind, varying)
