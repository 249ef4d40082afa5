"""Cells by which a table's author marks a row as not to be fitted."""

from __future__ import annotations

import re

from jaxrr.inputs.headers import words
from jaxrr.tables.grid import Cell, as_text
from jaxrr.tables.reader import Column

_KEEPING = frozenset({"use", "flag", "useflag", "include"})
_DROPPING = frozenset({"exclude", "excluded", "omit", "omitted", "drop"})
_YES, _NO = ("1", "y", "yes", "t", "true", "x"), ("n", "no", "f", "false")
_IN_WORDS = re.compile(r"excluded?\b|do not use\b")


def is_flag(column: Column) -> bool:
    said = set(words(column.header))
    return bool(said & _DROPPING) or (bool(said) and said <= _KEEPING)


def marks_out(column: Column, cell: Cell) -> bool:
    said, text = set(words(column.header)), as_text(cell).casefold()
    if _IN_WORDS.match(text):
        return True
    if said & _DROPPING:
        return text in _YES
    # A bare flag that says no has flagged nothing.
    return is_flag(column) and (text in ("0", "0.0") or (text in _NO and said != {"flag"}))
