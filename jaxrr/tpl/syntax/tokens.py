"""Splitting text into C++ tokens."""

from __future__ import annotations

import re
from typing import NamedTuple

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, Place

_TOKEN = re.compile(
    r"""(?P<gap>(?:[^\S\n]+|\\[ \t]*\n|//[^\n]*|/\*[\s\S]*?(?:\*/|\Z))+)
    |(?P<newline>\n)
    |(?P<name>[3-7][di]array\b|[A-Za-z_]\w*)
    |(?P<number>\.?[0-9](?:[eE][+-]|[\w.])*)
    |(?P<text>"(?:\\[\s\S]|[^"\\\n])*")
    |(?P<character>'(?:\\.[0-9a-fA-F]{0,2}|[^'\\\n])')
    |(?P<symbol><<=|>>=|::|->|\+\+|--|<<|>>|&&|\|\||\#\#|[-+*/%<>=!&|^]=|[\s\S])""",
    re.VERBOSE | re.ASCII,
)
_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{1,2}|[0-7]{1,3}|[\s\S])")
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "a": "\a", "b": "\b", "f": "\f", "v": "\v", "\n": ""}


class Token(NamedTuple):
    kind: str  # name, number, text, character, symbol or end
    text: str
    place: Place
    spaced: bool = True  # white space comes before it


Line = list[Token]


def token_lines(text: str, file: str) -> list[Line]:
    """The tokens of each line that has any. A backslash joins two lines."""
    lines: list[Line] = [[]]
    place, spaced = Place(file, 1), True
    for count, found in enumerate(_TOKEN.finditer(text.replace("\xa0", " "))):
        kind, word = str(found.lastgroup), found[0]
        if kind == "newline" and lines[-1]:
            lines.append([])
        elif kind not in ("gap", "newline"):
            lines[-1].append(Token(kind, word, place, spaced))
        spaced = kind in ("gap", "newline")
        if "\n" in word:
            place = Place(file, place.line + word.count("\n"))
        if count > 2 * limits.SOURCE_TOKENS:
            raise too_long(place)
    return [line for line in lines if line]


def too_long(place: Place) -> LimitReached:
    return LimitReached(
        f"the template is over the limit of {limits.SOURCE_TOKENS:,} tokens.", place
    )


def spelled(tokens: list[Token]) -> str:
    return "".join(" " * token.spaced + token.text for token in tokens).strip()


def unquoted(literal: str) -> str:
    def meaning(found: re.Match[str]) -> str:
        code = found[1]
        if code[0] in "01234567":
            return chr(int(code, 8))
        return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPED.get(code, code)

    return _ESCAPE.sub(meaning, literal[1:-1])
