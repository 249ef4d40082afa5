"""The values of an ADMB text file (.dat, .ctl, .pin), counted and checked one by one.

ADMB reads the numeric prefix of any token and ignores a shortfall or a surplus. Here each of
those is a problem that names its line and field.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxrr.tables.findings import Findings, quoted
from jaxrr.tables.text import decode, read_bytes

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_COMMENT = re.compile(r"(?<!\S)#.*")


class Token(NamedTuple):
    text: str
    line: int


class Tokens:
    """A file's values in order. Problems gather in `findings`; running out raises them at once."""

    def __init__(self, path: str | Path, encoding: str | None = None) -> None:
        self.path, self.findings = Path(path), Findings()
        text, _ = decode(read_bytes(self.path), self.path, encoding)
        self.tokens = [
            Token(word, number)
            for number, line in enumerate(text.split("\n"), start=1)
            for word in _COMMENT.sub("", line).split()
        ]
        self.places: dict[str, str] = {}  # of each value read, by its label
        self._next = 0

    @property
    def remaining(self) -> list[Token]:
        return self.tokens[self._next :]

    def number(self, label: str) -> float:
        """The next value, or NaN with a problem recorded if it is not a number."""
        if self._next == len(self.tokens):
            end = f", line {self.tokens[-1].line}" if self.tokens else ""
            self.findings.problem(f"{self.path}{end}", f"the file ends before {label}.")
            self.findings.raise_problems()
        token = self.tokens[self._next]
        self._next += 1
        self.places[label] = f"{self.path}, line {token.line}, {label}"
        if NUMBER.fullmatch(token.text) and math.isfinite(value := float(token.text)):
            return value
        self.problem(label, f"{quoted(token.text)} is not a number.")
        return math.nan

    def integer(self, label: str) -> int:
        """The next value, or 0 with a problem recorded if it is not a whole number."""
        if (value := self.number(label)).is_integer():
            return int(value)
        self.problem(label, f"{value:g} is not a whole number.")
        return 0

    def vector(self, name: str, elements: Sequence[object]) -> np.ndarray:
        """The next values, one for each element; they are labelled like name[1994]."""
        return np.array([self.number(f"{name}[{element}]") for element in elements], dtype=float)

    def problem(self, label: str, message: str) -> None:
        """Record a problem with a value that has been read."""
        self.findings.cell_problem(self.places[label], message)

    def finish(self) -> None:
        """Raise InputError if values are left over or any problem was found."""
        if surplus := self.remaining:
            self.findings.problem(
                f"{self.path}, line {surplus[0].line}",
                f"{len(surplus)} more value{'s' * (len(surplus) > 1)} after the last field, "
                f"{next(reversed(self.places), 'none')}, starting with {quoted(surplus[0].text)}.",
            )
        self.findings.raise_problems()
