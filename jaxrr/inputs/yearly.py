"""A user's table lined up on a run of years, and the way back from a fault to its cell."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.faults import Fault
from jaxrr.inputs.shapes import MAX_YEARS
from jaxrr.salmon.generations import generation_time
from jaxrr.tables.findings import Findings, spans
from jaxrr.tables.grid import Cell, as_text
from jaxrr.tables.keys import parse_year
from jaxrr.tables.numbers import is_missing
from jaxrr.tables.reader import Column, Table

SUM_TOLERANCE = 0.005
_MISSING_CODE = re.compile(r"-9(9|[89]{2,})")  # as databases write a blank: -99, -989898


def rounding_unit(values: np.ndarray) -> float:
    """The last place that values are written to: 1 for whole fish, 0.01 for 1.25 million."""
    given = values[np.isfinite(values)]
    for unit in (1.0, 0.1, 0.01, 0.001):
        if np.allclose(given / unit, np.rint(given / unit), rtol=0, atol=1e-6):
            return unit
    return 1e-4


class YearlyTable:
    """Gives a table's columns in the order of `years`, with NaN for a year that has no row.

    By default the years run one by one over the rows that have a value in any of `columns`.
    Given years are the harvest's, and a value in any other is a problem, unless not `has_harvest`.
    """

    def __init__(
        self,
        table: Table,
        years: pd.Index | None = None,
        columns: Sequence[Column] = (),
        *,
        has_harvest: bool = True,
    ) -> None:
        self.table, self.findings = table, table.findings
        self._row_years = np.array(listed := table.years(), dtype=int)
        table.refuse_stray_years(listed)
        self.rows = {int(year): row for row, year in reversed(list(enumerate(self._row_years)))}
        self.step, self._has_given_years = 1, years is not None and has_harvest
        self._scaled: set[Column] = set()
        self.filled_years = self.years_with(table, columns or table.columns)
        self._line_up(self._own_years() if years is None else years)

    def _line_up(self, years: pd.Index) -> None:
        self.years = years
        self._rows = np.array([self.rows.get(year, -1) for year in years.tolist()], dtype=int)

    def by_generation(self) -> None:
        """Drop the years between generations, if the rows have them: pink salmon's are 2 apart."""
        if len(self.filled_years) > 2:
            self.step = generation_time(self.filled_years)
            self._line_up(self.years[:: self.step])

    def allow_scale(self, counts: Sequence[Column]) -> None:
        """Multiply these columns out to fish, if each of them says thousands or millions."""
        if counts and all(column.scale > 1 for column in counts):
            factors = sorted({column.scale for column in counts})
            self._scaled = set(counts)
            self.findings.notice(
                f"{self.place()}: as the headers say, the counts are multiplied by "
                f"{' or '.join(f'{factor:,.0f}' for factor in factors)}. Results are in fish."
            )

    @staticmethod
    def years_with(table: Table, columns: Sequence[Column]) -> list[int]:
        """The years in which any of these columns has a value."""
        rows = zip(*map(table.cells, (table.key_column, *columns)), strict=True)
        return sorted(
            {
                parse_year(key) or 0
                for key, *cells in rows
                if not all(is_missing(cell) or is_missing_code(cell) for cell in cells)
            }
        )

    def _own_years(self) -> pd.Index:
        """From the first to the last year with a value: a template's empty rows do not count."""
        filled = self.filled_years
        if not filled:
            raise InputError(f"{self.table.place()}: there are years but no values beside them.")
        first, last = min(filled), max(filled)
        if last - first >= MAX_YEARS:
            raise InputError(
                f"{self.place(first)}: the years run from {first} here to {last} in row "
                f"{self.table.row_numbers[self.rows[last]]}. The limit is {MAX_YEARS} years."
            )
        return pd.Index(np.arange(first, last + 1), name="year")

    @property
    def absent_years(self) -> list[int]:
        return self.years[self._rows < 0].tolist()

    def blank(self) -> np.ndarray:
        return np.full(len(self.years), np.nan)

    def values(self, column: Column | None) -> np.ndarray:
        """A column's numbers; all NaN for a column that is not there."""
        if column is None:
            return self.blank()
        numbers = self.table.numbers(column, any_scale=column in self._scaled)
        for row in np.flatnonzero(numbers < 0):
            if is_missing_code(cell := self.table.cells(column)[row]):
                numbers[row] = np.nan
                self.findings.notice(f"{self.place()}: {as_text(cell)} is taken to mean missing.")
        numbers *= column.scale if column in self._scaled else 1
        outside = (self._row_years < self.years[0]) | (self._row_years > self.years[-1])
        for row in np.flatnonzero(outside & ~np.isnan(numbers) & self._has_given_years):
            self.findings.problem(
                self.table.place(int(row)),
                f"{self._row_years[row]} has values but no harvest; the harvest table covers "
                f"{self.years[0]}-{self.years[-1]}.",
            )
        return np.append(numbers, np.nan)[self._rows]

    def peek(self, column: Column) -> np.ndarray:
        """As `values`, but whatever is not a count is NaN and no problem."""
        numbers = self.table.peek(column) * (column.scale if column in self._scaled else 1)
        return np.append(np.where(numbers >= 0, numbers, np.nan), np.nan)[self._rows]

    def omitted(self, column: Column | None) -> np.ndarray:
        if column is None:
            return np.zeros(len(self.years), dtype=bool)
        return np.append(self.table.omitted(column), False)[self._rows]

    def frame(self, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
        matrix = np.array(list(columns.values())).reshape(len(columns), len(self.years))
        return pd.DataFrame(matrix.T, index=self.years, columns=list(columns))

    def place(self, year: int | None = None, column: Column | None = None) -> str:
        return self.table.place(None if year is None else self.rows.get(year), column)

    def problems(self, broken: np.ndarray, column: Column | None, message: str) -> None:
        """A problem for each year of the mask. The message may use {year}."""
        for year in self.years[broken].tolist():
            self.findings.cell_problem(self.place(year, column), message.format(year=year))

    def notice(self, years: np.ndarray, message: str, *, for_model: bool = False) -> None:
        """One notice for the years of the mask, if any. The message may use {years}."""
        if years.any():
            text = message.replace("{years}", spans(self.years[years].tolist(), self.step))
            self.findings.notice(f"{self.table.place()}: {text}", for_model=for_model)


def is_missing_code(cell: Cell) -> bool:
    return _MISSING_CODE.fullmatch(as_text(cell)) is not None


class Origins:
    """Which cells of which files each table of a data set was read from."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._tables: dict[Hashable, YearlyTable] = {}  # by field, or by field and column
        self._columns: dict[tuple[str, Hashable], Column | None] = {}
        self.settings: Mapping[str, str] = {}  # the place of each setting and parameter

    def add(
        self,
        fields: Sequence[str],
        table: YearlyTable,
        columns: Mapping[str, Column | None] | Mapping[int, Column] | Column | None,
    ) -> None:
        named = columns if isinstance(columns, Mapping) else {None: columns}
        for field in fields:
            self._tables[field] = table
            self._columns.update({(field, name): column for name, column in named.items()})

    def add_column(self, field: str, name: str, table: YearlyTable, column: Column) -> None:
        """For a field whose columns come from several tables."""
        self._tables[field, name], self._columns[field, name] = table, column

    def report(self, faults: Iterable[Fault], findings: Findings) -> None:
        has_bad_cells = findings.has_problems
        for fault in faults:
            if fault.is_shortage and has_bad_cells:
                continue  # mending the cells may mend this too
            table = self._tables.get((fault.field, fault.column)) or self._tables.get(fault.field)
            by_column = (fault.field, fault.column) in self._tables
            column = self._columns.get((fault.field, fault.column))
            if table is None:
                name = str(fault.column or fault.field)
                place = self.settings.get(name, f"{self._source}, {fault.place}")
                findings.cell_problem(place, fault.message)
            elif fault.year in table.rows:
                findings.cell_problem(table.place(fault.year, column), fault.message)
            elif fault.year is None:
                findings.problem(table.place(column=column), fault.message)
            else:
                findings.problem(table.place(column=column if by_column else None), fault.message)
