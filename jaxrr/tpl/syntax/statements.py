"""Parsing C++ statements, declarations and functions."""

from __future__ import annotations

from jaxrr.tpl.syntax import tree
from jaxrr.tpl.syntax.expressions import ExpressionParser

# These open a line of DATA_SECTION or PARAMETER_SECTION. No text can be split into either.
DATA_MARK, PARAMETER_MARK = "<data>", "<parameter>"
_REWRITE = {
    "goto": "Use break, continue or return.",
    "try": "Test for the fault with if.",
    "throw": "Call ad_exit(1).",
    "class": "Use arrays and FUNCTIONs.",
    "struct": "Use arrays and FUNCTIONs.",
    "union": "Use separate variables.",
    "namespace": "Take its content out of it.",
}
_KEYWORDS = {"else", "return", "case", "delete", "new", "do", "and", "or", "not"}


class Parser(ExpressionParser):
    densities_total = tree.OBJECTIVE  # what `x ~ g(a,b);` adds g(x,a,b) to

    def statements(self) -> list[tree.Node]:
        """All that remain."""
        found = []
        while self.token.kind != "end":
            found.append(self.statement())
        return found

    def statement(self) -> tree.Node:
        if self.token.text == self.ahead() == "[":  # an attribute, such as [[fallthrough]]
            while self.take().text != "]":
                pass
            self.expect("]")
        place, word = self.token.place, self.token.text
        if self.accept(";"):
            return tree.Block(place, [])
        if word == "{":
            return self.block()
        if word in (DATA_MARK, PARAMETER_MARK):
            self.at += 1
            kind, name = self.take().text, self.name()
            arguments = self.arguments() if self.accept("(") else []
            return tree.Declaration(place, kind, name, arguments, word == PARAMETER_MARK)
        if word in _REWRITE:
            self._skip()
            return tree.Refused(place, f"`{word}` is not supported. {_REWRITE[word]}")
        if word in ("using", "delete") or (self.token.kind == "name" and self.ahead() == ":"):
            if word == "delete" and self.ahead(2) == ";":  # deleting a stream closes its file
                self.at += 3
                return tree.Call(
                    place, tree.Name(place, "delete"), [tree.Name(place, self.ahead(-2))]
                )
            self.at += 2
            if word in ("using", "delete"):
                self._skip()
            return tree.Block(place, [])
        if word in ("if", "for", "while", "do", "switch", "typedef", "enum"):
            self.at += 1
            return getattr(self, f"_{word}")()
        if word in ("break", "continue", "return"):
            self.at += 1
            node: tree.Node = tree.Jump(
                place, word, None if self.token.text == ";" else self.expression()
            )
        elif self._at_declaration():
            return self._declaration()
        else:
            node = self.expression()
        if self.accept("~"):
            callee = tree.Name(place, self.name())
            self.expect("(")
            density = tree.Call(place, callee, [node, *self.arguments()])
            node = tree.Assign(place, "+", tree.Name(place, self.densities_total), density)
        self.expect(";")
        return node

    def block(self) -> tree.Block:
        place, statements = self.token.place, []
        self.expect("{")
        while not self.accept("}"):
            if self.token.kind == "end":
                raise self.error(f"a `}}` to close the `{{` of line {place.line}")
            statements.append(self.statement())
        return tree.Block(place, statements)

    def globals(self) -> list[tree.Node]:
        """The functions and variables of GLOBALS_SECTION."""
        found: list[tree.Node] = []
        while self.token.kind != "end":
            generic = self._generic() if self.accept("template") else ()
            start = self.at
            if self._at_declaration() and self._at_function():
                found.append(self.function(generic))
            else:
                self.at = start
                found.append(self.statement())
            for name in generic:
                self.types.pop(name, None)
        return found

    def function(self, generic: tuple[str, ...] = ()) -> tree.Function:
        place = self.token.place
        result = self._cast_type()
        name = self.name()
        self.expect("(")
        parameters = []
        self.at += self.token.text == "void" and self.ahead() == ")"
        while not self.accept(")"):
            parameters.append(self._variable(*self.type_name(), named=False))
            if self.token.text != ")":
                self.expect(",")
        self.accept("const")
        body = None if self.accept(";") else self.block()
        owner, _, name = name.rpartition("::")
        return tree.Function(place, name, result, parameters, body, generic, member=bool(owner))

    def _generic(self) -> tuple[str, ...]:
        self.expect("<")
        names = []
        while not self.accept(">"):
            self.accept(",")
            self.take()
            names.append(self.name())
        self.types |= {name: name for name in names}
        return tuple(names)

    def _at_declaration(self) -> bool:
        if self.at_type():
            return self.ahead() != "(" or (
                self.tokens[self.at + 2].kind == "name"
                and self.ahead(3) == ")"
                and self.ahead(4) in (";", "=")
            )
        following = self.tokens[self.at + 1]
        if self.token.text in ("map", "list", "set", "pair") and following.text == "<":
            return True
        words = {self.token.text, following.text}
        return self.token.kind == following.kind == "name" and not words & _KEYWORDS

    def _at_function(self) -> bool:
        start = self.at
        self._cast_type()
        if found := self.token.kind == "name":
            self.name()
            found = self.accept("(")
            typed = self._at_declaration() or self.ahead() == "&" or self.token.text == ")"
            found = found and typed
        self.at = start
        return found

    def _declaration(self) -> tree.Node:
        place = self.token.place
        if self.ahead() == "<" and self.token.text != "vector":
            kind = self.token.text
            self._skip()
            return tree.Refused(place, f"std::{kind} is not supported. Use ADMB's arrays.")
        if self._at_function():  # only a prototype can stand here
            self._skip()
            return tree.Block(place, [])
        kind, qualifiers = self.type_name()
        variables: list[tree.Node] = [self._variable(kind, qualifiers)]
        while self.accept(","):
            variables.append(self._variable(kind, qualifiers))
        self.expect(";")
        return tree.Block(place, variables, scoped=False)

    def _variable(self, kind: str, qualifiers: set[str], named: bool = True) -> tree.Variable:
        node = tree.Variable(self.token.place, kind, "", static="static" in qualifiers)
        node.constant = bool(qualifiers & {"const", "_CONST"})
        while self.token.text in ("*", "&", "const"):
            mark = self.take().text
            node.reference |= mark == "&"
            node.pointer |= mark == "*"
        if self.accept("("):
            node.name = self.name()
            self.expect(")")
        elif named or self.token.kind == "name":
            node.name = self.name()
        while self.accept("["):
            node.lengths.append(None if self.token.text == "]" else self.expression())
            self.expect("]")
        if kind == "char" and (node.pointer or node.lengths):
            node.type, node.pointer, node.lengths = "string", False, node.lengths[:-1]
        if self.accept("("):
            node.arguments = self.arguments()
        elif self.accept("=") or self.token.text == "{":
            node.arguments = [self.assignment()]
        return node

    def _condition(self) -> tree.Node:
        self.expect("(")
        test = self.expression()
        self.expect(")")
        return test

    def _if(self) -> tree.Node:
        test, yes = self._condition(), self.statement()
        return tree.If(test.place, test, yes, self.statement() if self.accept("else") else None)

    def _for(self) -> tree.Node:
        place = self.token.place
        self.expect("(")
        first = self.statement()
        test = None if self.token.text == ";" else self.expression()
        self.expect(";")
        step = None if self.token.text == ")" else self.expression()
        self.expect(")")
        return tree.Block(place, [first, tree.Loop(place, test, self.statement(), step)])

    def _while(self) -> tree.Node:
        test = self._condition()
        return tree.Loop(test.place, test, self.statement())

    def _do(self) -> tree.Node:
        body = self.statement()
        self.expect("while")
        test = self._condition()
        self.expect(";")
        return tree.Loop(test.place, test, body, test_first=False)

    def _switch(self) -> tree.Node:
        subject = self._condition()
        node = tree.Switch(subject.place, subject, [])
        before: list[tree.Node] = []
        self.expect("{")
        self._cases(node, before)
        declared = [each for each in before if isinstance(each, tree.Block) and not each.scoped]
        return tree.Block(node.place, [*declared, node])

    def _cases(self, node: tree.Switch, before: list[tree.Node]) -> None:
        while not self.accept("}"):
            if self.token.text in ("case", "default"):
                label = self._binary(0) if self.take().text == "case" else None
                self.expect(":")
                node.cases.append((label, []))
            elif self.token.text == "{" and self.ahead() in ("case", "default"):
                self.at += 1
                self._cases(node, before)
            else:
                (node.cases[-1][1] if node.cases else before).append(self.statement())

    def _typedef(self) -> tree.Node:
        place, kind = self.token.place, self._cast_type()
        if self.ahead() == ";":
            self.types[self.name()] = kind
        self._skip()
        return tree.Block(place, [])

    def _enum(self) -> tree.Node:
        place = self.token.place
        if self.token.kind == "name":
            self.types[self.name()] = "int"
        self.expect("{")
        constants: list[tree.Node] = []
        value: tree.Node = tree.Literal(place, 0)
        while not self.accept("}"):
            name = self.name()
            value = self.assignment() if self.accept("=") else value
            constants.append(tree.Variable(place, "int", name, [value]))
            value = tree.Binary(place, "+", tree.Name(place, name), tree.Literal(place, 1))
            self.accept(",")
        return tree.Block(place, constants, scoped=False)

    def _skip(self) -> None:
        """Pass over a statement, to its semicolon or its closing brace."""
        depth = 0
        while True:
            word = self.take().text
            depth += (word == "{") - (word == "}")
            if depth <= 0 and word in (";", "}") and self.token.text != "catch":
                return
