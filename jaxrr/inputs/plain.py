"""What the readers of draws, sonar counts and surveys share: one table, read column by column."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr.inputs.bundled import bundled_path
from jaxrr.tables.findings import Reading
from jaxrr.tables.keys import Key
from jaxrr.tables.reader import Column, Findings, ReadOptions, Table, read_table


@dataclass(frozen=True, eq=False)
class PlainTable:
    """A table's values, what its reader assumed, and the file it came from."""

    frame: pd.DataFrame
    notices: tuple[str, ...]
    source: Path
    readings: tuple[Reading, ...] = ()


def open_table(source: str | Path, key: Key, options: ReadOptions | None) -> Table:
    """The table in a user's file, or in a bundled one such as anvik-chum/tables/FILE."""
    path = Path(source)
    if not path.exists():
        path = bundled_path(str(source)) or path
    return read_table(path, key, Findings(), options)


def read_counts(table: Table, column: Column, *, blanks: bool = True) -> np.ndarray:
    values = table.numbers(column)
    refuse_cells(table, column, values < 0, "this cannot be negative.")
    if not blanks:
        refuse_cells(table, column, np.isnan(values), "a number is needed here.")
    return values


def refuse_cells(table: Table, column: Column, bad: np.ndarray, message: str) -> None:
    for row in np.flatnonzero(bad):
        table.problem(int(row), column, message)


def finish(table: Table, frame: pd.DataFrame) -> PlainTable:
    table.notice_unused()
    table.findings.raise_problems()
    return PlainTable(
        frame, table.findings.notices, table.grid.path, tuple(table.findings.readings)
    )


def by_file_row(table: Table, columns: dict[str, object]) -> pd.DataFrame:
    """A frame indexed by the file's own row numbers, so that later messages can cite them."""
    return pd.DataFrame(columns, index=pd.Index(table.row_numbers, name="row"))
