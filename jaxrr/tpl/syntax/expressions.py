"""Parsing C++ expressions, by precedence climbing.

C++ cannot be parsed without knowing which names are types: `dvector v(a,b)` and `(a)-b` each have
two readings. So the parser is told the type names, and never guesses.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from jaxrr.tpl.faults import TemplateError
from jaxrr.tpl.syntax import tree
from jaxrr.tpl.syntax.tokens import Token, unquoted

_LEVELS = ("|| or", "&& and", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %")
_PRECEDENCE = {op: level for level, ops in enumerate(_LEVELS) for op in ops.split()}
_SPELLINGS = {"or": "||", "and": "&&", "not": "!"}
_ASSIGNMENTS = {"=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>="}
_WHOLE_WORDS = {"unsigned", "signed", "long", "short", "int"}
QUALIFIERS = {
    "const",
    "_CONST",
    "BOR_CONST",
    "static",
    "inline",
    "extern",
    "register",
    "volatile",
    "constexpr",
}
_WHOLE = re.compile(r"(0[xX][0-9a-fA-F]{1,16}|0[0-7]{0,22}|[1-9][0-9]{0,19})[uUlL]*")
_REAL = re.compile(r"((?:\d+\.\d*|\.\d+|\d+(?=[eE]))(?:[eE][+-]?\d+)?)[fFlL]?")


class ExpressionParser:
    def __init__(self, tokens: list[Token], types: Iterable[str]) -> None:
        self.tokens = [*tokens, *[Token("end", "the end of the section", tokens[-1].place)] * 3]
        self.at = 0
        self.types = {name: name for name in (*types, *_WHOLE_WORDS)}  # a typedef maps to its type

    @property
    def token(self) -> Token:
        return self.tokens[self.at]

    def ahead(self, count: int = 1) -> str:
        return self.tokens[min(self.at + count, len(self.tokens) - 1)].text

    def take(self) -> Token:
        if self.token.kind == "end":
            raise self.error("more")
        self.at += 1
        return self.tokens[self.at - 1]

    def accept(self, text: str) -> bool:
        found = self.tokens[self.at].text == text
        self.at += found
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.error(f"`{text}`")

    def error(self, expected: str) -> TemplateError:
        token, last = self.token, self.tokens[max(self.at - 1, 0)]
        found = token.text if token.kind == "end" else f"`{token.text[:40]}`"
        place = last.place if expected == "`;`" else token.place
        return TemplateError(f"syntax error: expected {expected} before {found}.", place)

    def name(self) -> str:
        parts: list[str] = []
        while not parts or self.accept("::"):
            if self.token.kind != "name":
                raise self.error("a name")
            parts.append(self.take().text)
        return "::".join(parts)

    def at_type(self, ahead: int = 0) -> bool:
        word = self.ahead(ahead)
        if word == "vector" and self.ahead(ahead + 1) == "<":
            return self.ahead(ahead + 2) in self.types
        return word in QUALIFIERS or (word in self.types and self.ahead(ahead + 1) != "::")

    def type_name(self) -> tuple[str, set[str]]:
        """A type, and the qualifiers around it."""
        words: list[str] = []
        qualifiers = set()
        while True:
            word = self.token.text
            follows = word in (*_WHOLE_WORDS, "double", "char") and set(words) <= _WHOLE_WORDS
            if word in QUALIFIERS:
                qualifiers.add(self.take().text)
            elif word == "vector" and self.ahead() == "<" and not words:
                self.at += 2
                inner = self.type_name()[0]
                self.expect(">")
                words.append(self.types.setdefault(f"vector<{inner}>", f"vector<{inner}>"))
            elif word in self.types and (not words or follows):
                words.append(self.take().text)
            elif not words and self.token.kind == "name" and self.ahead() not in ("=", "(", ";"):
                return self.take().text, qualifiers  # unknown, and refused where it is used
            else:
                break
        last = words[-1] if words else "int"
        whole = "long" if "long" in words else "int"
        return whole if last in _WHOLE_WORDS else self.types[last], qualifiers

    def expression(self) -> tree.Node:
        node = self.assignment()
        while self.accept(","):
            node = tree.Binary(node.place, ",", node, self.assignment())
        return node

    def assignment(self) -> tree.Node:
        if self.token.text == "{":
            return tree.Braces(self.take().place, self.arguments("}"))
        node = self._binary(0)
        if self.accept("?"):
            yes = self.expression()
            self.expect(":")
            return tree.Conditional(node.place, node, yes, self.assignment())
        if self.token.text in _ASSIGNMENTS:
            return tree.Assign(node.place, self.take().text[:-1], node, self.assignment())
        return node

    def arguments(self, closer: str = ")") -> list[tree.Node]:
        items = []
        while not self.accept(closer):
            items.append(self.assignment())
            if self.token.text != closer and not self.accept(","):
                raise self.error(f"`{closer}`")
        return items

    def _binary(self, least: int) -> tree.Node:
        node = self._unary()
        while (level := _PRECEDENCE.get(self.token.text, -1)) >= least:
            operator = self.take().text
            operator = _SPELLINGS.get(operator, operator)
            node = tree.Binary(node.place, operator, node, self._binary(level + 1))
        return node

    def _unary(self) -> tree.Node:
        token = self.token
        if token.text in ("-", "+", "!", "not", "~", "++", "--", "*", "&"):
            self.at += 1
            return tree.Unary(token.place, _SPELLINGS.get(token.text, token.text), self._unary())
        if token.text == "(" and self.at_type(1):
            start = self.at
            self.at += 1
            kind = self._cast_type()
            if self.accept(")"):
                return tree.Construct(token.place, kind, [self._unary()])
            self.at = start
        if self.accept("new"):
            kind = self.type_name()[0]
            if self.accept("["):
                last = tree.Binary(
                    token.place, "-", self.expression(), tree.Literal(token.place, 1)
                )
                self.expect("]")
                kind = {"int": "ivector", "double": "dvector"}.get(kind, f"{kind}[]")
                return tree.Construct(token.place, kind, [tree.Literal(token.place, 0), last])
            return tree.Construct(token.place, kind, self.arguments() if self.accept("(") else [])
        return self._postfix(self._primary())

    def _cast_type(self) -> str:
        kind = self.type_name()[0]
        while self.token.text in ("*", "&"):
            kind = "string" if self.take().text == "*" and kind == "char" else kind
        return kind

    def _postfix(self, node: tree.Node) -> tree.Node:
        while True:
            if self.accept("("):
                node = tree.Call(node.place, node, self.arguments())
            elif self.accept("["):
                node = tree.Call(node.place, node, [self.expression()])
                self.expect("]")
            elif self.accept(".") or self.accept("->"):
                node = tree.Member(node.place, node, self.name())
            elif self.token.text in ("++", "--"):
                node = tree.Unary(node.place, self.take().text, node, postfix=True)
            else:
                return node

    def _primary(self) -> tree.Node:
        token = self.token
        if token.kind == "number":
            return tree.Literal(token.place, number(self.take()))
        if token.kind == "character":
            return tree.Literal(token.place, unquoted(self.take().text), character=True)
        if token.kind == "text":
            text = ""
            while self.token.kind == "text":
                text += unquoted(self.take().text)
            return tree.Literal(token.place, text)
        if self.accept("("):
            node = self.expression()
            self.expect(")")
            return node
        if token.text in ("static_cast", "const_cast", "reinterpret_cast"):
            self.at += 1
            self.expect("<")
            kind = self._cast_type()
            self.expect(">")
            self.expect("(")
            return tree.Construct(token.place, kind, self.arguments())
        if self.at_type() and self.ahead() == "(":
            kind = self.type_name()[0]
            self.expect("(")
            return tree.Construct(token.place, kind, self.arguments())
        self.accept("::")
        if self.token.kind != "name":
            raise self.error("a value")
        name = self.name()
        node = tree.Name(token.place, name)
        if self.token.text == "<" and self.at_type(1) and self.ahead(2) in (">", ",", "*"):
            while self.take().text != ">":
                node.types.append(self._cast_type())
        return node


def number(token: Token) -> int | float:
    if found := _WHOLE.fullmatch(token.text):
        digits = found[1]
        return int(digits, 16 if digits[1:2] in ("x", "X") else 8 if digits[0] == "0" else 10)
    if found := _REAL.fullmatch(token.text):
        return float(found[1])
    raise TemplateError(f"syntax error: `{token.text[:40]}` is not a number.", token.place)
