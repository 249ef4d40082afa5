"""A broken rule, located by table, column and year so that a reader can point to its cell."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

# One of the classes in data.py. They call the rules, so the rules know them only by their `kind`.
Data = Any


class Fault(NamedTuple):
    field: str
    message: str
    column: Hashable = None
    year: int | None = None
    is_shortage: bool = False  # too few values, rather than a wrong one

    @property
    def place(self) -> str:
        within = ", ".join(str(part) for part in (self.year, self.column) if part is not None)
        return f"{self.field}[{within}]" if within else self.field


class Values:
    """One table of a data set as a matrix of floats."""

    def __init__(self, data: object, field: str) -> None:
        table = getattr(data, field)
        self.field, self.years = field, table.index
        self.columns = list(table.columns) if isinstance(table, pd.DataFrame) else [None]
        self.matrix = table.to_numpy(dtype=float, na_value=np.nan).reshape(
            len(table), len(self.columns)
        )
        self.given = ~np.isnan(self.matrix)

    def only(self, *columns: Hashable) -> np.ndarray:
        """A mask that selects these columns."""
        return np.array([column in columns for column in self.columns], dtype=bool)

    def where(self, broken: np.ndarray, message: str) -> Iterator[Fault]:
        """A fault for each cell of the mask. The message may use {value} and {year}."""
        for row, position in zip(*np.nonzero(broken), strict=True):
            year, value = int(self.years[row]), f"{self.matrix[row, position]:.10g}"
            text = message.format(value=value, year=year)
            yield Fault(self.field, text, self.columns[position], year)
