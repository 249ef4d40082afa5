"""Translating statements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import INT, TYPES, VOID, Type, declared
from jaxrr.tpl.syntax import tree
from jaxrr.tpl.translate.calls import Calls, zero
from jaxrr.tpl.translate.context import Symbol, Value
from jaxrr.tpl.translate.conversions import converted, type_of


@dataclass(eq=False)
class Target:
    """Where a break, continue or return goes."""

    node: tree.Node
    kind: str
    region: int
    exit: str | None  # the name of its Exit, if Python's own jump will not do
    before: Callable[[], None] | None = None  # a loop's step, which comes before `continue`


class Statements(Calls):
    result: Type = VOID
    at_top = False  # its variables are the template's globals
    targets: tuple[Target, ...] = ()

    def statement(self, node: tree.Node) -> None:
        self.place, count = node.place, len(self.lines)
        try:
            write = getattr(self, f"_write_{type(node).__name__.lower()}", self._write_expression)
            write(node)
        except TemplateError as error:
            del self.lines[count:]
            self.place = node.place
            self.program.refuse(error.locate(node.place), self)
            self.emit(f"refuse({self.program.constant(error)})")
            if isinstance(node, tree.Variable):
                self.scopes[-1][node.name] = None

    def _write_refused(self, node: tree.Refused) -> None:
        raise Unsupported(node.cause)

    def _write_block(self, node: tree.Block) -> None:
        if node.scoped:
            self.scopes.append({})
        for statement in node.statements:
            if isinstance(statement, tree.Loop):
                self._note_counter(statement.step)
        for statement in node.statements:
            self.statement(statement)
        if node.scoped:
            self.scopes.pop()

    def _note_counter(self, step: tree.Node | None) -> None:
        name = getattr(getattr(step, "operand", None) or getattr(step, "target", None), "name", "")
        if symbol := next((s[name] for s in reversed(self.scopes) if name in s), None):
            self.facts.counters.add(symbol.node)

    def _write_expression(self, node: tree.Node) -> None:
        effects = self.effects
        if isinstance(node, tree.Binary) and node.operator == ",":
            self._write_expression(node.left)
            self._write_expression(node.right)
        elif isinstance(node, tree.Assign):
            target, value = self.value(node.target), self.value(node.value)
            self.emit(self.assignment(target, node.operator, value, effects == self.effects))
        elif (
            isinstance(node, tree.Unary)
            and node.operator in ("++", "--")
            and (target := self.value(node.operand)).type.number
        ):
            self.emit(
                self.assignment(target, node.operator[0], Value("1", INT), effects == self.effects)
            )
        elif not (isinstance(node, tree.Name) and node.name in self.program.functions):
            self.emit(self.value(node).code)

    def _write_declaration(self, node: tree.Declaration) -> None:
        symbol = next(
            (
                s[node.name]
                for s in self.scopes
                if (found := s.get(node.name)) and found.node is node
            ),
            None,
        )
        if symbol is None:
            known = node.kind in TYPES or declared(node.kind, node.in_parameters)
            section = "PARAMETER_SECTION" if node.in_parameters else "DATA_SECTION"
            cause = f"{node.kind} is not a supported declaration of {section}. C++ goes after !!."
            raise TemplateError(f"{node.name} is declared twice.") if known else Unsupported(cause)
        values = [self.value(each) for each in node.arguments]
        self.assigned_globals.add(symbol.name)
        if declared(node.kind, node.in_parameters):
            given = "".join(f", {value.code}" for value in values)
            self.emit(
                f"{symbol.name} = declare({self.program.constant(node)}, {symbol.name!r}{given})"
            )
        else:
            self.emit(f"{symbol.name} = {self.constructed(node.kind, symbol.type, values).code}")

    def _write_variable(self, node: tree.Variable) -> None:
        kind = type_of(node, self.generic)
        lasting = node.static or self.at_top
        name = (
            self.program.unique(f"g_{node.name}", node)
            if lasting
            else self.program.unique(f"v_{node.name}")
        )
        symbol = Symbol(name, kind, node, "global" if lasting else "local", self.region)
        if node.reference and len(node.arguments) == 1 and not lasting:
            source = self.value(node.arguments[0])
            if kind.rank or node.constant or source.type != kind:
                value = Value(
                    converted(source._replace(code=self._row(source)), kind), kind, source.varying
                )
            else:
                symbol.storage, self.scopes[-1][node.name] = "reference", symbol
                self.emit(f"{name}_in, {name}_at = {self.cell_of(source)}")
                return
        else:
            value = self._initial(node, kind)
        self.scopes[-1][node.name] = symbol
        if value.varying and kind.base != "var" and not self.plain:
            self.facts.note(self.facts.varying, node)
        if lasting:
            self.emit(f"if {name!r} not in variables: variables[{name!r}] = {value.code}")
        else:
            self.emit(
                f"{name} = [{value.code}]" if node in self.facts.boxed else f"{name} = {value.code}"
            )

    def _initial(self, node: tree.Variable, kind: Type) -> Value:
        given = node.arguments[0] if len(node.arguments) == 1 else None
        if node.lengths:
            lengths = [converted(self.value(n), INT) if n else "0" for n in node.lengths]
            bounds = ", ".join(f"0, {length} - 1" for length in lengths)
            code = f"lenient(allocate({kind.rank}, {zero(kind)}, {bounds}))"
            if given:
                items = self._listed(given, Type(kind.base, kind.rank - len(lengths)))
                code = f"braced({code}, {items})"
            return Value(code, kind)
        values = [
            self.value(each)
            for each in (given.items if isinstance(given, tree.Braces) else node.arguments)
        ]
        if node.pointer and (not values or values[0].type == INT):
            return Value(f"allocate({kind.rank}, 0)" if kind.rank else "None", kind)
        values = [
            value._replace(code=self._row(value)) if value.type.rank else value for value in values
        ]
        return self.constructed(node.type, kind, values)

    def _listed(self, node: tree.Node, kind: Type) -> str:
        if isinstance(node, tree.Braces):
            return f"[{', '.join(self._listed(item, kind) for item in node.items)}]"
        return converted(self.value(node), kind)

    def _side(self, header: str, body: tree.Node, region: bool = False) -> None:
        self.conditions += 1
        with self.nested(header, region):
            self.statement(body)
        self.conditions -= 1

    def _write_if(self, node: tree.If) -> None:
        word, test = "if", self.test(node.test)
        while not self.recorded(test.varying):
            self._side(f"{word} {test.code}:", node.yes)
            if not isinstance(node.no, tree.If):
                if node.no:
                    self._side("else:", node.no)
                return
            self.place = (node := node.no).place
            word, test = "elif", self.test(node.test)
        with self.nested("else:" if word == "elif" else ""):
            sides = [
                self.program.unique("side") if body else "None" for body in (node.yes, node.no)
            ]
            for name, body in zip(sides, (node.yes, node.no), strict=True):
                if body:
                    self._side(f"def {name}():", body, region=True)
            self.emit(f"fork({test.code}, {sides[0]}, {sides[1]})")

    def within(self, target: Target, write: Callable[[], None]) -> None:
        """Write the code that may jump to a target."""
        if (target.node, target.kind) in self.facts.exits:
            target.exit = self.program.unique("exit")
        outer, self.targets = self.targets, (*self.targets, target)
        try:
            with self.nested(
                f"with Exit() as {target.exit}:" if target.exit else "", bool(target.exit)
            ):
                write()
        finally:
            self.targets = outer

    def _write_loop(self, node: tree.Loop) -> None:
        leaving, scopes = Target(node, "break", self.region, None), list(self.scopes)

        def test() -> None:
            self.place = node.place
            holds = self.test(node.test) if node.test else Value("True", INT)
            if self.recorded(holds.varying):
                self.facts.note(self.facts.exits, (node, "break"))
            if leaving.exit:
                self.emit(f"{leaving.exit}.go_on_if({holds.code}, {bool(node.step and node.test)})")
            else:
                self.emit(f"if not {holds.code}: break")

        def step() -> None:
            inner, place, self.scopes, self.place = (
                self.scopes,
                self.place,
                list(scopes),
                node.place,
            )
            try:
                if node.step:
                    self._write_expression(node.step)
                if not node.test_first:
                    test()
            finally:
                self.scopes, self.place = inner, place

        def passes() -> None:
            with self.nested("for _ in PASSES:"):
                if node.test_first:
                    test()
                self.within(
                    Target(node, "continue", self.region, None, step),
                    lambda: self.statement(node.body),
                )
                step()

        self.within(leaving, passes)

    def _write_switch(self, node: tree.Switch) -> None:
        """As a test for each case, of whether the matching case is that one or an earlier one."""
        place, labels = node.place, [label for label, _ in node.cases]
        subject = self.value(node.subject)
        name, chosen = self.program.unique("subject"), self.program.unique("case")
        default = labels.index(None) if None in labels else len(labels)
        self.emit(f"{name} = {converted(subject, INT)}")
        self.emit(f"{chosen} = {default}")
        for number, label in enumerate(labels):
            if label:
                matches = f"{name} == {converted(self.value(label), INT)}"
                self.emit(f"{chosen} += ({matches}) * {number - default}")

        def cases() -> None:
            self.scopes[-1][" case"] = Symbol(chosen, INT, node, "local", self.region)
            if subject.varying:
                self.facts.varying.add(node)
            for number, (_, body) in enumerate(node.cases):
                test = tree.Binary(
                    place, "<=", tree.Name(place, " case"), tree.Literal(place, number)
                )
                self.statement(tree.If(place, test, tree.Block(place, body), None))

        def once() -> None:
            with self.nested("for _ in (0,):"):
                cases()

        self.within(Target(node, "break", self.region, None), once)

    def _write_jump(self, node: tree.Jump) -> None:
        target = next((each for each in reversed(self.targets) if each.kind == node.kind), None)
        if target is None:
            raise TemplateError(f"this {node.kind} is not inside a loop.")
        value = self.value(node.value) if node.value else None
        code = (
            ""
            if not value
            else value.code
            if self.result == VOID
            else converted(value, self.result)
        )
        inner = self.targets[self.targets.index(target) + 1 :]
        crossed = node.kind == "continue" and any(
            isinstance(each.node, tree.Switch) for each in inner
        )
        if target.exit:
            self.emit(f"{target.exit}.leave({code})")
        elif self.region > target.region or crossed:
            self.facts.note(self.facts.exits, (target.node, target.kind))
        else:
            if target.before:
                target.before()
            self.emit(f"{node.kind} {code}")
