"""What the user said of a single table, beyond naming it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from jaxrr.errors import InputError
from jaxrr.inputs.shapes import MAX_AGE
from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import simplify
from jaxrr.tables.keys import FIRST_YEAR, LAST_YEAR
from jaxrr.tables.layout import Column

Needs = Literal["escapement", "broods", "runs"]
ROW_ROLES = ("year", "broodyear", "stock", "line")  # these say what a row is of


def answer(role: str, *columns: Column) -> str:
    """ROLE=HEADER as it is typed."""
    header = "+".join(column.written or column.header for column in columns)
    return f"{role}={header}" if re.fullmatch(r"[\w.+-]+", header) else f"{role}={quoted(header)}"


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_input` that bear on what a table means."""

    columns: Mapping[str, str] = field(default_factory=dict)
    stock: str | Sequence[str] | None = None
    years: Sequence[int] | None = None
    omit: Sequence[int] = ()
    age: int | None = None
    needs: Needs | None = None

    def __post_init__(self) -> None:
        if self.years is not None and len(self.years) != 2:
            raise InputError(f"years is {self.years!r}; give the first and the last.")
        if self.years and self.years[0] > self.years[1]:
            raise InputError("--years {} {}: give the earlier year first.".format(*self.years))
        if self.age is not None and self.age not in range(1, MAX_AGE + 1):
            raise InputError(f"--age is {self.age}; give a total age from 1 to {MAX_AGE}.")
        if self.needs not in (None, *get_args(Needs)):
            raise InputError(f'needs is {self.needs!r}; choose "escapement", "broods" or "runs".')

    def header(self, role: str) -> str | None:
        return next((h for name, h in self.columns.items() if simplify(name) == role), None)

    @property
    def span(self) -> range:
        first, last = self.years or (FIRST_YEAR, LAST_YEAR)
        return range(first, last + 1)
