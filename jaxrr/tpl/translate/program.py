"""Translating a whole template: each section, and each function that a section can reach."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from types import CodeType
from typing import Any

from jaxrr.tpl.faults import LimitReached, Place, TemplateError, Unsupported
from jaxrr.tpl.kinds import OUTPUT, TYPES, VOID, Type, declared
from jaxrr.tpl.library import Offer
from jaxrr.tpl.syntax import Template, tree
from jaxrr.tpl.translate.calls import zero
from jaxrr.tpl.translate.context import (
    SYSTEM_VARIABLES,
    AlreadyReported,
    Context,
    Facts,
    Instance,
    Symbol,
    is_standard,
)
from jaxrr.tpl.translate.conversions import type_named, type_of
from jaxrr.tpl.translate.statements import Statements, Target

Scope = dict[str, Symbol | None]
_RECORDED_SECTIONS = ("PROCEDURE", "BETWEEN_PHASES")


@dataclass
class Unit:
    """One Python function."""

    code: CodeType
    lines: list[tuple[str, Place]]
    calls: list[tuple[str, bool]]
    refusals: list[tuple[TemplateError, bool]]  # each with whether it runs whenever the unit does


@dataclass
class Translation:
    units: dict[str, Unit] = field(default_factory=dict)  # a section's name is in capitals
    constants: dict[str, Any] = field(default_factory=dict)
    hosted: dict[str, Callable[..., Any]] = field(default_factory=dict)  # take the program first
    members: dict[str, Symbol] = field(default_factory=dict)

    def refusals(self) -> list[tuple[TemplateError, bool]]:
        """What cannot be run, and whether every run would meet it."""
        certain = [name for name in self.units if name.isupper() and name != "MCEVAL"]
        for name in certain:
            certain += {c for c, always in self.units[name].calls if always and c not in certain}
        found: dict[str, tuple[TemplateError, bool]] = {}
        for name, unit in self.units.items():
            for error, always in unit.refusals:
                earlier = found.get(str(error), (error, False))[1]
                found[str(error)] = (error, earlier or (always and name in certain))
        return sorted(found.values(), key=lambda each: each[0].place or ("", 0))


class Translator:
    def __init__(self, template: Template) -> None:
        self.template, self.facts = template, Facts()
        self.functions: dict[str, list[tree.Function]] = {}
        for node in (*template.globals, *template.functions):
            if isinstance(node, tree.Function) and node.body:
                self.functions.setdefault(node.name, []).append(node)
        self._take_defaults_from_prototypes()
        self._lasting: dict[tree.Node, str] = {}
        self._count = 0

    def _take_defaults_from_prototypes(self) -> None:
        for node in self.template.globals:
            if isinstance(node, tree.Function) and not node.body:
                for defined in self.functions.get(node.name, ()):
                    if [p.type for p in defined.parameters] == [p.type for p in node.parameters]:
                        for ours, theirs in zip(defined.parameters, node.parameters, strict=True):
                            ours.arguments = ours.arguments or theirs.arguments

    def translate(self) -> Translation:
        template = self.template
        self.result = Translation()
        self._instances: dict[Any, Instance] = {}
        self._names: dict[Any, str] = {}
        self._refusals: dict[Context, list[tuple[TemplateError, bool]]] = {}
        self._system: Scope = {
            spelling: Symbol(name, kind, None, "global")
            for spelling, (name, kind) in SYSTEM_VARIABLES.items()
        }
        self._globals: Scope = {}
        self._data, self._parameters = self._members("DATA"), self._members("PARAMETER")
        start = Place(template.path.name, 1)
        variables = [node for node in template.globals if not isinstance(node, tree.Function)]
        self._section("GLOBALS", tree.Block(start, variables, scoped=False))
        for name, block in template.sections.items():
            self._section(name, block)
        starts = [
            tree.Call(
                value.place,
                tree.Name(value.place, " initial"),
                [tree.Literal(value.place, name), value],
            )
            for name, value in template.initial.items()
        ]
        self._section("INITIALIZATION", tree.Block(start, [*starts]))
        for node in self.functions.get("mcmc_eval", ()):
            self._section("MCEVAL", node.body or tree.Block(start, []))
        return self.result

    def _members(self, section: str) -> Scope:
        scope: Scope = {}
        block = self.template.sections.get(section)
        for node in _declarations(block) if block else ():
            kind = declared(node.kind, node.in_parameters)
            if node.name not in scope and (found := kind.type if kind else TYPES.get(node.kind)):
                symbol = Symbol(self.unique(f"g_{node.name}", node), found, node, "global")
                scope[node.name] = self.result.members[node.name] = symbol
            scope.setdefault(node.name, None)
            if kind and kind.role == "objective":
                scope[tree.OBJECTIVE] = scope[node.name]
            elif not kind:  # ADMB keeps what !!CLASS declares behind a pointer of this name
                scope[f"pad_{node.name}"] = scope[node.name]
        return scope

    def unique(self, stem: str, owner: tree.Node | None = None) -> str:
        """A new name or, for an owner, the one that it has in every translation."""
        self._count += 1
        name = f"{stem.replace(':', '_')}_{self._count}"
        return self._lasting.setdefault(owner, name) if owner else name

    def constant(self, value: Any) -> str:
        name = self.unique("k")
        self.result.constants[name] = value
        return name

    def offered(self, offer: Offer, types: tuple[Type, ...]) -> str:
        key = (offer.function, offer.typed and types)
        if key not in self._names:
            name = self._names[key] = self.unique("library")
            function = offer.function
            if offer.hosted:
                with_types = (types,) * offer.typed
                self.result.hosted[name] = lambda run, *given: function(run, *with_types, *given)
            else:
                self.result.constants[name] = partial(function, types) if offer.typed else function
        return self._names[key]

    def refuse(self, error: TemplateError, where: Context) -> None:
        if not isinstance(error, AlreadyReported):
            self._refusals.setdefault(where, []).append((error, not where.conditions))

    def _section(self, name: str, block: tree.Block) -> None:
        def write() -> tuple[Statements, str]:
            scopes = [self._system, self._globals]
            if name not in ("GLOBALS", "TOP_OF_MAIN", "MCEVAL"):
                scopes += [self._data] if name == "DATA" else [self._data, self._parameters]
            if name == "REPORT":
                given = {"report": OUTPUT, "gradients": Type("real", 1)}
                scopes.append({n: Symbol(f"a_{n}", t, None, "global") for n, t in given.items()})
            code = Statements(self, scopes, block.place)
            code.plain, code.at_top = name not in _RECORDED_SECTIONS, name == "GLOBALS"
            code.called_in_region = name == "BETWEEN_PHASES"
            if code.at_top:
                for node in block.statements:
                    code.statement(node)
            else:
                code.within(Target(block, "return", 0, None), lambda: code.statement(block))
            return code, ""

        self._unit(name, write)

    def instance(self, node: tree.Function, generic: dict[str, Type], caller: Context) -> Instance:
        key = (node, tuple(generic.items()), caller.journalled)
        if key not in self._instances:
            name, result = self.unique(f"f_{node.name}"), type_named(node.result, generic)
            self._instances[key] = Instance(name, result, self._passing(node, generic))
            self._unit(name, partial(self._function, node, generic, key[2]))
            self._instances[key] = Instance(name, result, self._passing(node, generic))
        caller.calls.append((self._instances[key].name, not caller.conditions))
        return self._instances[key]

    def _passing(
        self, node: tree.Function, generic: dict[str, Type]
    ) -> list[tuple[Type, bool, str]]:
        found = []
        for each in node.parameters:
            kind = type_of(each, generic)
            shared = each.reference or each.type == "prevariable"
            changes = each in self.facts.written or (each.reference and not each.constant)
            single = not kind.rank and (kind.numeric or kind.base == "text")
            copier = "each(same, {})" if is_standard(each.type) else "alias({})"
            copier = copier if kind.rank and not shared else "{}"
            found.append((kind, single and shared and changes, copier))
        return found

    def _function(
        self, node: tree.Function, generic: dict[str, Type], journalled: bool
    ) -> tuple[Statements, str]:
        members = [self._data, self._parameters] * node.member
        code = Statements(self, [self._system, self._globals, *members, {}], node.place)
        code.generic, code.member, code.called_in_region = generic, node.member, journalled
        code.result = type_named(node.result, generic)
        names, passing = [], self._passing(node, generic)
        code.emit("advance(PASSES)")
        for each, (kind, is_cell, _) in zip(node.parameters, passing, strict=True):
            name = self.unique(f"v_{each.name}")
            code.scopes[-1][each.name] = Symbol(
                name, kind, each, "reference" if is_cell else "local"
            )
            names.append(f"{name}_in, {name}_at" if is_cell else name)
            if each in self.facts.boxed and not is_cell:
                code.emit(f"{name} = [{name}]")
        target = Target(node, "return", 0, None)
        code.within(target, lambda: code.statement(node.body or node))
        if target.exit:
            code.emit(f"if {target.exit}.value is not None: return {target.exit}.value")
        if code.result.number:
            code.emit(f"return {zero(code.result)}")
        elif code.result != VOID:
            error = TemplateError(f"{node.name} ends without returning a value.", node.place)
            code.emit(f"refuse({self.constant(error)})")
        self.facts.learnt += passing != self._passing(node, generic)
        return code, ", ".join(names)

    def _unit(self, name: str, write: Callable[[], tuple[Statements, str]]) -> None:
        learnt = self.facts.learnt
        try:
            while True:
                before = self.facts.learnt
                code, parameters = write()
                if self.facts.learnt == before:
                    break
            self.facts.learnt = learnt  # nothing that a caller's own translation rests on
            head = [
                f"def {name}({parameters}):",
                f" global {', '.join(['variables', *code.assigned_globals])}",
            ]
            lines = [*((line, code.place) for line in head), *code.lines]
            compiled = compile("\n".join(line for line, _ in lines), f"<template {name}>", "exec")
        except (RecursionError, MemoryError):
            raise LimitReached(
                f"{self.template.path.name}: its code is nested too deeply."
            ) from None
        except SyntaxError as error:
            place = lines[min(error.lineno or 1, len(lines)) - 1][1]
            raise Unsupported(
                "this is nested too deeply. Move its inner part to a FUNCTION.", place
            ) from None
        self.result.units[name] = Unit(compiled, lines, code.calls, self._refusals.get(code, []))


def _declarations(node: tree.Node | None) -> Iterator[tree.Declaration]:
    if isinstance(node, tree.Declaration):
        yield node
    elif isinstance(node, tree.Block):
        for statement in node.statements:
            yield from _declarations(statement)
    elif isinstance(node, tree.If):
        yield from (*_declarations(node.yes), *_declarations(node.no))
    elif isinstance(node, tree.Loop):
        yield from _declarations(node.body)
