"""The lines of a text file that ADMB wrote, for readers that must say where it went wrong."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxrr.admb.formats.tokens import NUMBER
from jaxrr.errors import InputError
from jaxrr.tables.findings import quoted
from jaxrr.tables.text import decode, read_bytes

# As C libraries print them, Windows' included.
_NOT_FINITE = re.compile(r"[+-]?(nan(\(\w*\))?|inf|1\.#(ind|qnan|inf)\w*([+-]\d+)?)", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    text: str  # with single spaces


class Lines:
    """A file's lines, less the blank ones. `kind` is what it should be, as in ".std"."""

    def __init__(self, path: str | Path, kind: str) -> None:
        self.path, self.kind = Path(path), kind
        text, _ = decode(read_bytes(self.path), self.path, None)
        numbered = enumerate(text.split("\n"), start=1)
        self.lines = [Line(n, " ".join(line.split())) for n, line in numbered if line.strip()]
        if not self.lines:
            raise InputError(f"{self.path} is empty.")
        self._ends_cleanly = text[-1].isspace()

    def error(self, line: Line, message: str) -> InputError:
        return InputError(f"{self.path}, line {line.number}: {message}")

    def cut_short(self, cause: str) -> InputError:
        return self.error(self.lines[-1], f"{cause}. The file seems to be cut short.")

    def match(self, position: int, pattern: str, expected: str) -> re.Match[str]:
        """The line at this position, which the layout fixes."""
        if position >= len(self.lines):
            raise self.cut_short(f"{expected} should follow")
        line = self.lines[position]
        if found := re.fullmatch(pattern, line.text):
            return found
        raise self.error(
            line, f"an ADMB {self.kind} file has {expected} here, not {quoted(line.text)}."
        )

    def numbers(self, line: Line, words: Sequence[str] | None = None) -> list[float]:
        """The values of these words, by default the whole line's."""
        words = line.text.split() if words is None else words
        for word in words:
            if not is_number(word):
                raise self.error(line, f"{quoted(word)} is not a number.")
        return [_value(word) for word in words]

    def check_last_value(self, words: Sequence[str]) -> None:
        """Of values written to one precision, a short last one with no line end was cut."""
        digits = [_digits(word) for word in words if NUMBER.fullmatch(word)]
        unfinished = len(digits) > 1 and digits[-1] < min(digits[:-1])
        if unfinished and not self._ends_cleanly:
            raise self.cut_short(f"{quoted(words[-1])} has too few digits and no line end")


def is_number(word: str) -> bool:
    return bool(NUMBER.fullmatch(word) or _NOT_FINITE.fullmatch(word))


def _digits(word: str) -> int:
    """How many digits a number shows, leading zeros aside unless it is zero."""
    return sum(map(str.isdigit, word.lstrip("+-0.") if float(word) else word))


def _value(word: str) -> float:
    if NUMBER.fullmatch(word):
        return float(word)
    return (-math.inf if word[0] == "-" else math.inf) if "inf" in word.lower() else math.nan


def subscripted(names: Sequence[str]) -> pd.Index:
    """ADMB repeats a vector's name for each element; number them from 1, as in N[37]."""
    sizes, seen, labels = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        labels.append(f"{name}[{seen[name]}]" if sizes[name] > 1 else name)
    return pd.Index(labels, name="name")
