"""The C preprocessor: macros, conditional text and local includes."""

from __future__ import annotations

import operator
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, TemplateError
from jaxrr.tpl.reading import decoded, find, read_bytes
from jaxrr.tpl.syntax import tree
from jaxrr.tpl.syntax.expressions import ExpressionParser
from jaxrr.tpl.syntax.tokens import Line, Token, spelled, token_lines, too_long

# Headers whose content is built in, even where a copy lies beside the template.
_BUILT_IN = {
    *("admodel.h", "fvar.hpp", "df1b2fun.h", "adrndeff.h", "contrib.h", "statslib.h"),
    *("qfclib.h", "ecolib.h", "adstring.hpp", "math.h", "time.h", "string.h", "stdio.h"),
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "<": operator.lt},
    **{">": operator.gt, "<=": operator.le, ">=": operator.ge, "==": operator.eq},
    **{"!=": operator.ne, "&&": lambda a, b: a and b, "||": lambda a, b: a or b},
}


class Macro(NamedTuple):
    parameters: list[str] | None
    body: list[Token]


class Preprocessor:
    """Macros last from one call of `run` to the next, as they do from section to section."""

    def __init__(self, folder: Path, defined: Iterable[str]) -> None:
        self.folder = folder
        self.macros = {name: Macro(None, token_lines("1", "")[0]) for name in defined}
        self.macros["__GNUC__"] = Macro(None, token_lines("12", "")[0])
        self.macros["ADUNCONST"] = Macro(["T", "x"], token_lines("T& x = _##x;", "")[0])
        for name, form in (("__DATE__", '"%b %d %Y"'), ("__TIME__", '"%H:%M:%S"')):
            self.macros[name] = Macro(None, token_lines(time.strftime(form), "")[0])
        self.included: list[Path] = []
        self._once: set[str] = set()
        self._produced = 0

    def run(self, lines: list[Line], depth: int = 0) -> list[Token]:
        result: list[Token] = []
        pending: list[Token] = []
        # For each open #if: whether its text is kept, and whether a branch has been taken.
        conditions: list[tuple[bool, bool]] = []
        for line in lines:
            keeping = all(kept for kept, _ in conditions)
            if line[0].text != "#":
                pending += line if keeping else []
                continue
            result += self._expand(pending, frozenset())
            pending = []
            word, rest = line[1].text if len(line) > 1 else "", line[2:]
            if word in ("if", "ifdef", "ifndef"):
                holds = keeping and self._holds(word, rest, line[0])
                conditions.append((holds, holds or not keeping))
            elif word in ("elif", "else", "endif"):
                if not conditions:
                    raise TemplateError(f"#{word} has no #if.", line[0].place)
                _, taken = conditions.pop()
                if word != "endif":
                    holds = not taken and (word == "else" or self._holds("if", rest, line[0]))
                    conditions.append((holds, holds or taken))
            elif keeping:
                result += self._obey(word, rest, line[0], depth)
        if conditions:
            raise TemplateError("an #if has no #endif.", lines[-1][0].place)
        return result + self._expand(pending, frozenset())

    def _obey(self, word: str, rest: Line, mark: Token, depth: int) -> list[Token]:
        if word == "include" and rest:
            return self._include(rest, mark, depth)
        if word == "define" and rest:
            texts, parameters, start = [token.text for token in rest], None, 1
            if texts[1:2] == ["("] and not rest[1].spaced and ")" in texts:
                start = texts.index(")") + 1
                parameters = [text for text in texts[2 : start - 1] if text != ","]
            self.macros[texts[0]] = Macro(parameters, rest[start:])
        elif word == "undef" and rest:
            self.macros.pop(rest[0].text, None)
        elif word == "pragma" and spelled(rest) == "once":
            self._once.add(mark.place.file)
        elif word not in ("pragma", "warning", "line", ""):
            cause = spelled(rest) if word == "error" else "this is not a preprocessor directive."
            raise TemplateError(f"#{word}: {cause}", mark.place)
        return []

    def _include(self, rest: Line, mark: Token, depth: int) -> list[Token]:
        name = spelled(rest).rstrip("; ")[1:-1]
        if name.replace("\\", "/").rpartition("/")[2].lower() in _BUILT_IN:
            return []
        beside = [path.parent for path in self.included if path.name == mark.place.file]
        folders = [*beside, self.folder]
        if name.endswith(".cpp") and (home := os.environ.get("ADMB_HOME")):  # for admb2r.cpp
            folders += [Path(home, part) for part in ("include", "contrib", "contrib/admb2r")]
        path = next(filter(None, (find(each, name) for each in folders)), None)
        if path is None:
            if rest[0].text == "<" or "." not in name:
                return []  # the system's: what it declares is built in, or refused where used
            raise TemplateError(
                f"cannot find {name} to include. Put it beside the template.", mark.place
            )
        if depth >= limits.INCLUDE_DEPTH:
            raise LimitReached(f"includes nest over {limits.INCLUDE_DEPTH} deep.", mark.place)
        if path.name in self._once:
            return []
        self.included.append(path)
        lines = token_lines(decoded(read_bytes(path)), path.name)
        self._count(100 + sum(map(len, lines)), mark)
        return self.run(lines, depth + 1)

    def _holds(self, word: str, rest: Line, mark: Token) -> bool:
        if not rest:
            raise TemplateError(f"#{word} has nothing to test.", mark.place)
        if word != "if":
            return (rest[0].text in self.macros) == (word == "ifdef")
        tokens, waiting = [], False
        for token in rest:
            if waiting and token.kind == "name":
                tokens.append(Token("number", str(int(token.text in self.macros)), token.place))
                waiting = False
            elif token.text == "defined":
                waiting = True
            else:
                tokens.append(token)
        tokens = [*self._expand(tokens, frozenset()), mark._replace(text=";")]
        return bool(_value(ExpressionParser(tokens, ()).expression()))

    def _count(self, tokens: int, where: Token) -> None:
        self._produced += tokens
        if self._produced > limits.SOURCE_TOKENS:
            raise too_long(where.place)

    def _expand(self, tokens: list[Token], hidden: frozenset[str]) -> list[Token]:
        result, at = [], 0
        while at < len(tokens):
            token = tokens[at]
            at += 1
            macro = self.macros.get(token.text)
            if token.text in ("__LINE__", "__FILE__"):
                word = str(token.place.line) if "LINE" in token.text else f'"{token.place.file}"'
                macro = Macro(None, token_lines(word, "")[0])
            called = at < len(tokens) and tokens[at].text == "("
            if (
                macro is None
                or token.text in hidden
                or (macro.parameters is not None and not called)
            ):
                result.append(token)
                continue
            given: dict[str, Line] = {}
            if macro.parameters is not None:
                arguments, at = _arguments(tokens, at)
                if len(arguments) != max(len(macro.parameters), 1):
                    count = len(macro.parameters)
                    raise TemplateError(
                        f"the macro {token.text} takes {count} arguments.", token.place
                    )
                given = dict(zip(macro.parameters, arguments, strict=False))
            body = self._substitute(macro.body, given, token, hidden)
            self._count(len(body) + 5, token)
            result += self._expand(body, hidden | {token.text})
        return result

    def _substitute(
        self, body: Line, given: dict[str, Line], use: Token, hidden: frozenset[str]
    ) -> Line:
        result: Line = []
        texts = ["", *(token.text for token in body), ""]
        for before, token, after in zip(texts, body, texts[2:], strict=False):
            if token.text == "##" or (token.text == "#" and after in given):
                continue
            part = given.get(token.text, [token._replace(place=use.place)])
            if before == "#" and token.text in given:
                text = spelled(part).replace("\\", "\\\\").replace('"', '\\"')
                part = [Token("text", f'"{text}"', use.place)]
            elif before == "##" and result and part:
                joined = token_lines(result.pop().text + part[0].text, "")
                part = [
                    *(each._replace(place=use.place) for line in joined for each in line),
                    *part[1:],
                ]
            elif token.text in given and after != "##":
                part = self._expand(part, hidden)
            result += part
        return result


def _arguments(tokens: list[Token], opening: int) -> tuple[list[Line], int]:
    arguments: list[Line] = [[]]
    depth = 0
    for at in range(opening + 1, len(tokens)):
        text = tokens[at].text
        if not depth and text == ")":
            return arguments, at + 1
        if not depth and text == ",":
            arguments.append([])
        else:
            depth += (text == "(") - (text == ")")
            arguments[-1].append(tokens[at])
    raise TemplateError("syntax error: this macro's `(` is never closed.", tokens[opening].place)


def _value(node: tree.Node) -> Any:
    match node:
        case tree.Literal(value=int(value)):
            return value
        case tree.Name():
            return node.name == "true"
        case tree.Unary(operator="!" | "-"):
            return not _value(node.operand) if node.operator == "!" else -_value(node.operand)
        case tree.Binary() if node.operator in _OPERATORS:
            return _OPERATORS[node.operator](_value(node.left), _value(node.right))
    raise TemplateError("this #if is too intricate. Use comparisons, && and ||.", node.place)
