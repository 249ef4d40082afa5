"""Translating values and operators."""

from __future__ import annotations

import difflib
import math
import re

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import (
    BOTH_WAYS,
    CHAR,
    INPUT,
    INT,
    OUTPUT,
    REAL,
    TEXT,
    TYPES,
    VOID,
    Type,
    widest,
)
from jaxrr.tpl.library import CONSTANTS, FUNCTIONS, REFUSED
from jaxrr.tpl.syntax import tree
from jaxrr.tpl.translate.context import Context, Value
from jaxrr.tpl.translate.conversions import converted, element_conversion

_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")
_HELPERS = {"+": "add", "-": "sub", "*": "mul", "/": "divide"}
_WHOLE_HELPERS = {"+": "add", "-": "sub", "*": "product", "/": "quotient", "%": "remainder"}
_WHOLE_HELPERS |= {"&": "and_", "|": "or_", "^": "xor", "<<": "lshift", ">>": "rshift"}


def _at_picked(target: Value, change: str, given: str) -> str:
    """Code that makes a change, in `cells`, `at` and `given`, wherever parameters say."""
    return f"(lambda given: change_at(lambda cells, at: {change}, {target.picked}))({given})"


def _is_pointer(value: Value) -> bool:
    """A C array or a pointer to numbers, which must not be taken for one of ADMB's vectors."""
    node = value.symbol and value.symbol.node
    if not (isinstance(node, tree.Variable) and value.type.rank):
        return False
    return bool(node.lengths) or (node.pointer and TYPES.get(node.type, VOID).number)


def _check_not_pointers(*values: Value) -> None:
    if any(map(_is_pointer, values)):
        raise Unsupported("pointer arithmetic is not supported. Use a subscript.")


class Operators(Context):
    def value(self, node: tree.Node) -> Value:
        return getattr(self, f"_{type(node).__name__.lower()}")(node)

    def library_call(self, name: str, values: list[Value], owner: str = "") -> Value:
        raise NotImplementedError

    def test(self, node: tree.Node) -> Value:
        """A condition, worth 0 or 1."""
        value = self.value(node)
        if isinstance(node, tree.Binary) and node.operator in (*_COMPARISONS, "&&", "||"):
            return value
        if value.type.number:
            code = f"({value.code} != 0)"
        elif value.type == TEXT:
            code = f"(guarded(size, 'number')({value.code}) > 0)"
        elif value.type.rank:
            code = f"(size({value.code}) > 0)"
        elif value.type in (INPUT, OUTPUT):
            code = f"good({value.code})"
        else:
            raise TemplateError(f"a value of type {value.type} cannot be a condition.")
        return Value(code, INT, value.varying and value.type.number)

    def _braces(self, node: tree.Braces) -> Value:
        raise TemplateError("a list in braces can only start a C array.")

    def _literal(self, node: tree.Literal) -> Value:
        if isinstance(node.value, str):
            return (
                Value(str(ord(node.value[:1] or "\0")), CHAR)
                if node.character
                else Value(repr(node.value), TEXT)
            )
        if isinstance(node.value, int):
            return Value(str(node.value), INT)
        return Value(repr(node.value) if math.isfinite(node.value) else "1e999", REAL)

    def _name(self, node: tree.Name) -> Value:
        if symbol := self.find(node.name.removeprefix("model_data::")):
            return self.value_of(symbol)
        if node.name in CONSTANTS:
            constant, kind = CONSTANTS[node.name]
            return Value(self.program.constant(constant), kind)
        if node.name in ("initial_params::sd_phase", "initial_params::mceval_phase"):
            return self.library_call(node.name.rpartition(":")[2], [])
        if node.name in ("sd_phase", "mceval_phase", "mc_phase"):  # C++ takes its address
            return self.library_call(" address", [Value(repr(node.name), TEXT)])
        raise self.unknown(node.name)

    def unknown(self, name: str) -> TemplateError:
        if name in REFUSED:
            return Unsupported(f"{name}: {REFUSED[name]}")
        known = [
            *FUNCTIONS,
            *self.program.functions,
            *(key for scope in self.scopes for key in scope),
        ]
        if name in known:
            return TemplateError(f"{name} is a function, and needs its brackets.")
        close = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
        advice = f"Did you mean {close[0]}?" if close else "Declare it, or write it as a FUNCTION."
        return Unsupported(
            f"{name} is not declared, nor in the part of ADMB's library that is supported. {advice}"
        )

    def _unary(self, node: tree.Unary) -> Value:
        if node.operator == "!":
            test = self.test(node.operand)
            return Value(f"({test.code} == 0)", INT, test.varying)
        value = self.value(node.operand)
        kind = value.type
        if node.operator == "*" and _is_pointer(value):
            return self.value(tree.Call(node.place, node.operand, [tree.Literal(node.place, 0)]))
        if node.operator in ("*", "&"):  # a pointer to an object stands for the object
            return value
        _check_not_pointers(value)
        if not kind.numeric or (node.operator == "~" and kind != INT):
            raise TemplateError(f"{node.operator} does not apply to a value of type {kind}.")
        if node.operator == "+":
            return Value(
                f"each(same, {value.code})" if kind.rank else value.code, kind, value.varying
            )
        if node.operator in ("-", "~"):
            code = f"each(neg, {value.code})" if kind.rank else f"({node.operator}{value.code})"
            return Value(code, kind, value.varying)
        if kind.rank:
            return Value(f"step({value.code}, {node.operator[0]}1)", kind, value.varying)
        return self.changed(value, node.operator[0], Value("1", INT), old=node.postfix)

    def _conditional(self, node: tree.Conditional) -> Value:
        test = self.test(node.test)
        recorded = self.recorded(test.varying)
        with self.nested(region=recorded):
            yes, no = self.value(node.yes), self.value(node.no)
        kind = Type(widest(yes.type, no.type), yes.type.rank) if yes.type.numeric else yes.type
        sides = [
            side.code if VOID in (yes.type, no.type) else converted(side, kind)
            for side in (yes, no)
        ]
        code = f"({sides[0]} if {test.code} else {sides[1]})"
        if recorded:
            code = f"fork({test.code}, lambda: {sides[0]}, lambda: {sides[1]})"
        return Value(code, kind, test.varying or yes.varying or no.varying)

    def _logical(self, node: tree.Binary) -> Value:
        left = self.test(node.left)
        recorded = self.recorded(left.varying)
        with self.nested(region=recorded):
            right = self.test(node.right)
        both = node.operator == "&&"
        code = f"({left.code} {'and' if both else 'or'} {right.code})"
        if recorded:
            sides = (right.code, "False") if both else ("True", right.code)
            code = f"fork({left.code}, lambda: {sides[0]}, lambda: {sides[1]})"
        return Value(code, INT, left.varying or right.varying)

    def _binary(self, node: tree.Binary) -> Value:
        chain = [node]  # long sums and outputs lean left, and are taken in a loop
        while isinstance(inner := chain[-1].left, tree.Binary) and inner.operator not in (
            "&&",
            "||",
        ):
            chain.append(inner)
        if node.operator in ("&&", "||"):
            return self._logical(node)
        value, last = self.value(chain[-1].left), ""
        for link in reversed(chain):
            effects, right = self.effects, self.value(link.right)
            if link.operator == "<<" and value.type in (OUTPUT, BOTH_WAYS):
                item = converted(right, TEXT) if right.type == CHAR else right.code
                if right.type.base == "real" and right.type.rank > 3:
                    item = f"of_doubles({item})"
                joins = last == "<<" and effects == self.effects
                code = f"{value.code[:-1]}, {item})" if joins else f"{value.code}.write({item})"
                value, last = Value(code, value.type), "<<"
                continue
            inline = (
                value.code.startswith("(") and last in ("+", "-") and link.operator in ("+", "-")
            )
            if inline and value.type.number and right.type.number:
                value = value._replace(code=value.code[1:-1])
            value, last = self._operation(link.operator, value, right), link.operator
        return value

    def _operation(self, operator: str, left: Value, right: Value) -> Value:
        a, b, varying = left.type, right.type, left.varying or right.varying
        if operator == ",":
            return Value(f"second({left.code}, {right.code})", b, right.varying)
        if operator == ">>" and a in (INPUT, BOTH_WAYS):
            return self.library_call(">>", [left, right])
        if operator in ("+", "-"):
            _check_not_pointers(left, right)
        if TEXT in (a, b) and operator in ("+", *_COMPARISONS):
            sides = converted(left, TEXT), converted(right, TEXT)
            if operator == "+":
                return Value(f"joined({sides[0]}, {sides[1]})", TEXT)
            comparison = f"guarded(lambda a, b: a {operator} b, 'number')"
            return Value(f"{comparison}({sides[0]}, {sides[1]})", INT)
        if a.number and b.number and operator in _COMPARISONS:
            return Value(f"({left.code} {operator} {right.code})", INT, varying)
        if operator == "&" and a.rank == b.rank == 1:
            kind = Type(widest(a, b), 1)
            return Value(
                f"concatenate({converted(left, kind)}, {converted(right, kind)})", kind, varying
            )
        if (
            operator == "*"
            and a.numeric
            and b.numeric
            and 0 < min(a.rank, b.rank) <= max(a.rank, b.rank) < 3
        ):
            kind = Type(widest(a, b, least="real"), a.rank + b.rank - 2)
            return Value(f"multiply({left.code}, {right.code})", kind, varying)
        if operator == "/" and a.whole and a.rank + b.rank:  # ADMB makes reals of an ivector first
            a = a._replace(base="real")
        helper, kind = self._helper(operator, a, b), Type(widest(a, b), max(a.rank, b.rank))
        constant = re.fullmatch(r"[\d.]+", right.code) and float(right.code)
        if kind.rank:
            code = f"combine({helper}, {left.code}, {right.code})"
        elif helper in ("add", "sub", "mul") or (helper == "divide" and constant):
            code = f"({left.code} {operator} {right.code})"
        elif helper in ("and_", "or_") and self.recorded(varying):  # as written for && and ||
            code = f"({left.code} {'*' if operator == '&' else '+'} {right.code} != 0)"
            if not all(re.search(r"[<>]|[=!]=", side.code) for side in (left, right)):
                raise Unsupported(f"{operator} on parameters is not supported. Use {operator * 2}.")
        else:
            code = f"{helper}({left.code}, {right.code})"
        return Value(code, kind, varying)

    def _helper(self, operator: str, a: Type, b: Type) -> str:
        helper = (_WHOLE_HELPERS if a.whole and b.whole else _HELPERS).get(operator)
        shaped = not (a.rank and b.rank) or (a.rank == b.rank and operator in ("+", "-"))
        if helper is None or not (a.numeric and b.numeric and shaped):
            hint = " Use elem_prod or elem_div." * (operator in "*/" and a.rank * b.rank > 0)
            raise TemplateError(f"there is no {operator} between {a} and {b}.{hint}")
        return helper

    def _assign(self, node: tree.Assign) -> Value:
        return self.changed(self.value(node.target), node.operator, self.value(node.value))

    def assignment(self, target: Value, operator: str, value: Value, pure: bool) -> str:
        """A statement. The common cases are written out, since they are most of a model's time."""
        if target.type.number and value.type.number and not target.picked:
            direct = self._direct(target, value) or (target.cell and pure and not self.journalled)
            if target.symbol and target.symbol.storage == "global" and not self.journalled:
                self.assigned_globals.add(target.code)
                direct = True
            if direct and (pure or not operator):
                result = self._operation(operator, target, value) if operator else value
                unread = not operator and not target.symbol  # reading checks the index
                return (
                    f"{target.code}; " * unread
                    + f"{target.code} = {converted(result, target.type)}"
                )
        return self.changed(target, operator, value).code

    def _direct(self, target: Value, value: Value) -> bool:
        """Note a store to a variable, and say whether Python's own assignment can make it."""
        symbol = target.symbol
        if symbol is None:
            return False
        self.facts.written.add(symbol.node)
        outside = symbol.region < self.region or (symbol.storage != "local" and self.journalled)
        settled = self.plain or symbol.type.base == "var" or symbol.node in self.facts.counters
        if (value.varying or outside) and not settled and symbol.node:
            self.facts.note(self.facts.varying, symbol.node)
        if symbol.storage == "local" and outside:
            self.facts.note(self.facts.boxed, symbol.node)
        return symbol.storage == "local" and symbol.node not in self.facts.boxed

    def changed(self, target: Value, operator: str, value: Value, old: bool = False) -> Value:
        """An assignment as an expression."""
        kind = target.type
        self.effects += 1
        if kind.rank:
            return self._changed_array(target, operator, value)
        if not (target.symbol or target.cell or target.picked or target.behind):
            raise TemplateError("the left side of this assignment is not a variable.")
        if not operator:
            function, given = "second", converted(value, kind)
        elif kind == TEXT and operator == "+":
            function, given = "joined", converted(value, TEXT)
        elif value.type.rank:
            raise TemplateError(f"there is no {operator}= between {kind} and {value.type}.")
        else:
            function, given = self._element_change(operator, kind, value.type), value.code
        if self._direct(target, value):
            name = target.code
            code = (
                f"({name} := {function}({name}, {given}))" if operator else f"({name} := {given})"
            )
            code = f"({name}, {code})[0]" if old else code
        elif target.picked:
            code = _at_picked(target, f"change(cells, at, {function}, given, {old})", given)
        elif operator:
            code = f"change({self.cell_of(target)}, {function}, {given}, {old})"
        else:
            code = f"put({self.cell_of(target)}, {given})"
        return Value(code, kind, target.varying or value.varying)

    def _element_change(self, operator: str, kind: Type, other: Type) -> str:
        helper = self._helper(operator, kind, other)
        return (
            f"(lambda a, b: truncate({helper}(a, b)))" if kind.whole and not other.whole else helper
        )

    def _changed_array(self, target: Value, operator: str, value: Value) -> Value:
        kind, source = target.type, value.type
        if kind.base == "text" and operator == "+":
            return Value(f"append({target.code}, {converted(value, TEXT)})", kind)
        if source.rank not in (0, kind.rank):
            raise TemplateError(f"a value of type {source} cannot be assigned to {kind}.")
        if not operator and target.symbol and target.symbol.standard:
            return Value(f"{target.code}.become(each(same, {converted(value, kind)}))", kind)
        if operator:
            _check_not_pointers(target)
            # With an array on the right, *= and /= work element by element.
            function = self._element_change(operator, kind, Type(source.base))
            act, given = f"update({function}, ", value.code
        else:
            needs_copy = element_conversion(source, kind) or source.base != kind.base
            act, given = (
                "assign(",
                converted(value, Type(kind.base, source.rank)) if needs_copy else value.code,
            )
        code = f"{act}{target.code}, {given})"
        if target.picked:
            code = _at_picked(target, f"{act}cells[at], given)", given)
        return Value(code, kind, target.varying or value.varying)
