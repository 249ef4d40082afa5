"""A table found in a file: columns by name, values by type, and the place of every cell."""

from __future__ import annotations

import copy
import datetime
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from jaxrr.errors import InputError
from jaxrr.tables import layout, shifts
from jaxrr.tables.decimal_mark import DecimalMark
from jaxrr.tables.findings import Findings, Place, Reading, listed, quoted, spans
from jaxrr.tables.grid import Cell, Grid, ReadOptions, as_text, column_letters
from jaxrr.tables.keys import Key, UnclearDateError, evident_day_order, parse_date, parse_year
from jaxrr.tables.layout import Column
from jaxrr.tables.numbers import (
    CellError,
    UnknownDecimalError,
    is_missing,
    is_omitted,
    parse_number,
    readings,
    without_footnote,
    without_marks,
)

MOST_SLIPS = 5  # more repeated rows than this are the layout of the table
_LONGEST_STEP_AHEAD = 2  # years, from any row to one in the future
_LONGEST_FIRST_STEP = 75
_TABLE_GAP = 10_000  # between the positions of joined tables' columns

Sources = Sequence[tuple[int, Column] | None]  # each cell's row and column in another table


class Table:
    """The data rows of a file or sheet, in the file's order and counted from 0.

    A cell that cannot be read comes back as missing and is recorded in `findings`, so call
    `findings.raise_problems()` before using any value.
    """

    def __init__(self, grid: Grid, key: Key, options: ReadOptions, findings: Findings) -> None:
        header = layout.find_header(grid, key)
        if header is None:
            raise layout.no_table_error(grid, key)
        self.grid, self.options, self.findings = grid, options, findings
        self.header_row, key_position = header
        columns = layout.name_columns(grid, self.header_row, key_position, key)
        self.key_column = columns[key_position]
        self.row_numbers = layout.data_rows(grid, self.header_row, self.key_column, key, findings)
        shifts.check_widths(grid, self.header_row, self.row_numbers, findings)
        shifts.check_spills(
            grid, columns[: len(grid.rows[self.header_row])], self.row_numbers, findings
        )
        self._cells = {
            column: [layout.cell_at(grid.rows[n], column.position) for n in self.row_numbers]
            for column in columns
        }
        for column in set(columns) - {self.key_column}:
            self._cells[column] = without_marks(self._cells[column], options.missing)
        #: Every column but the key, leaving out those with neither a header nor a value.
        self.columns = [
            column
            for column, cells in self._cells.items()
            if column != self.key_column and (column.header or any(c != "" for c in cells))
        ]
        self._used: set[Column] = set()
        # The file's row number and column for each cell, in columns that were rearranged.
        self._moved: dict[Column, list[tuple[int, Column] | None]] = {}
        self._homes: dict[Column, Table] = {}  # of the columns that came from other tables
        whole = [self._cells[column] for column in self.columns]
        self._decimal = cache(lambda: DecimalMark(whole, grid, options.decimal))
        # Parts keep these, since a few rows may not show what the whole table does.
        self._day_order = cache(lambda column: evident_day_order(set(self._cells.get(column, ()))))
        for notice in grid.notices:
            findings.notice(notice)
        if not self.key_column.is_named(*key.names):
            findings.notice(f"{self.place(column=self.key_column)}: taken as the {key.what}.")

    def __len__(self) -> int:
        return len(self.row_numbers)

    def part(self, rows: Sequence[int], without: Collection[Column] = ()) -> Table:
        """Some rows as a table with findings of its own, which other rows' problems stay out of."""
        part = copy.copy(self)
        part.row_numbers = [self.row_numbers[row] for row in rows]
        part.columns = [column for column in self.columns if column not in without]
        part._cells = {
            column: [cells[row] for row in rows] for column, cells in self._cells.items()
        }
        part._moved = {
            column: [cells[row] for row in rows] for column, cells in self._moved.items()
        }
        part._used = set(self._used)
        # A row with no valid key may belong with the data row on either side of it.
        edges = [self.header_row, *self.row_numbers, max(self.grid.rows) + 1]
        near = {n for row in rows for n in range(edges[row] + 1, edges[row + 2])}
        near.update(part.row_numbers, (at[0] for each in part._moved.values() for at in each if at))
        part.findings = self.findings.about_rows(near)
        return part

    def rearranged(
        self,
        key_column: Column,
        keys: Sequence[Cell],
        rows: Sequence[int],
        sources: Mapping[Column, Sources],
    ) -> Table:
        """A table of this one's cells, which messages still place where the file has them.

        Each new row has one of `keys`, and is cited as one of this table's `rows`.
        """
        new = copy.copy(self)
        new.key_column, new.columns, new._used = key_column, list(sources), set()
        new.row_numbers = [self.row_numbers[row] for row in rows]
        new._cells, new._moved = {key_column: list(keys)}, {}
        for column, cells in sources.items():
            new._cells[column] = [self._cells[at[1]][at[0]] if at else "" for at in cells]
            new._moved[column] = [at and self._in_file(*at) for at in cells]
        return new

    def joined(self, others: Sequence[Table]) -> Table:
        """Tables by year side by side. Messages still place each cell in its own table."""
        tables = [self, *others]
        rows = [{year: row for row, year in enumerate(table.years())} for table in tables]
        years = sorted({year for each in rows for year in each})
        new = copy.copy(self)
        new.columns, new._used, new._moved, new._homes = [], set(), {}, {}
        new.row_numbers = [self.row_numbers[rows[0].get(year, -1)] for year in years]
        new._cells = {self.key_column: [float(year) for year in years]}
        for table, by_year in zip(tables, rows, strict=True):
            at = [by_year.get(year) for year in years]
            for own in table.columns:
                # The gap keeps one table's first column from seeming to follow another's last.
                column = replace(own, position=own.position + tables.index(table) * _TABLE_GAP)
                new.columns.append(column)
                new._homes[column] = table
                new._cells[column] = ["" if row is None else table._cells[own][row] for row in at]
                new._moved[column] = [None if r is None else table._in_file(r, own) for r in at]
        return new

    def with_headers(self, headers: Mapping[Column, str]) -> Table:
        """The table with some columns read as if they had these headers."""
        new = copy.copy(self)
        renamed = {c: replace(c, header=text, written=c.header) for c, text in headers.items()}
        new.columns = [renamed.get(column, column) for column in self.columns]
        new._cells = {renamed.get(c, c): cells for c, cells in self._cells.items()}
        new._moved = {renamed.get(c, c): cells for c, cells in self._moved.items()}
        return new

    def _in_file(self, row: int, column: Column) -> tuple[int, Column]:
        moved = self._moved[column][row] if column in self._moved else None
        return moved or (self.row_numbers[row], column)

    def derived(self, source: Column, formula: str, values: np.ndarray) -> Column:
        """A new column of these values, which messages place at `source`."""
        column = Column(source.position, formula)
        self._cells[column] = ["" if np.isnan(value) else value for value in values.tolist()]
        return column

    def summed(self, columns: Sequence[Column]) -> Column:
        """A new column, the sum of these. It is blank only where all of them are."""
        parts = np.array([self.numbers(column) for column in columns])
        blank = np.isnan(parts)
        sums = np.where(blank.all(axis=0), np.nan, np.nansum(parts, axis=0))
        total = self.derived(columns[0], " + ".join(column.header for column in columns), sums)
        if len(partial := np.flatnonzero(blank.any(axis=0) & ~blank.all(axis=0))):
            rows = spans(self.row_numbers[row] for row in partial)
            self.findings.notice(f"{self.place()}: in {total.title}, blanks are 0 (row {rows}).")
        return total

    def took(self, role: str, *columns: Column, evidence: str = "") -> None:
        """Record what these columns were taken as, for the user to check."""
        titles = [column.title for column in columns]
        source = ", ".join(titles) if len(titles) < 5 else f"{titles[0]} to {titles[-1]}"
        self.count_as_used(columns)
        self.findings.readings.append(Reading(role, source, evidence))

    def count_as_used(self, columns: Iterable[Column]) -> None:
        self._used.update(columns)

    def place(self, row: int | None = None, column: Column | None = None) -> str:
        """Where a cell, a row, a column or the whole table is, for a message."""
        parts, number = [self._home(column).grid.place], None
        if self._homes and row is None and column is None:  # the workbook, or the folder
            parts = [str(self.grid.path if self.grid.sheet else self.grid.path.parent)]
        if row is not None:
            number, found = self._in_file(row, column or self.key_column)
            parts.append(f"row {number}")
            column = column and found
        if column is not None and column.position >= 0:
            header = f" {column.title}" if column.header else ""
            parts.append(f"column {column_letters(column.position % _TABLE_GAP)}{header}")
        place = Place(", ".join(parts))
        place.row = number
        return place

    def _home(self, column: Column | None) -> Table:
        return self._homes.get(column, self) if column else self

    def problem(self, row: int, column: Column, message: str) -> None:
        self.findings.cell_problem(self.place(row, column), message)

    def find(self, *names: str, among: Iterable[Column] | None = None) -> Column | None:
        """The column with one of these names, in any letter case and punctuation."""
        matches = [c for c in (self.columns if among is None else among) if c.is_named(*names)]
        for other in matches[1:]:
            self.findings.problem(
                self.place(column=other),
                f"this and column {column_letters(matches[0].position)} "
                f"{quoted(matches[0].header)} both read as {names[0]}. Rename or remove one.",
            )
        return matches[0] if matches else None

    def require(self, *names: str) -> Column | None:
        """As `find`, but a missing column is a problem."""
        if (column := self.find(*names)) is None:
            self.findings.problem(
                f"{self.grid.place}, row {self.header_row}",
                f"there is no column named {quoted(names[0])}. {self.describe_columns()}",
            )
        return column

    def describe_columns(self) -> str:
        headers = [c.title for c in (self.key_column, *self.columns) if c.header]
        return f"The columns are {listed(headers)}."

    def cells(self, column: Column) -> list[Cell]:
        """The raw cells. Unlike the typed readers, this does not count the column as used."""
        return self._cells[column]

    def texts(self, column: Column | None = None) -> list[str]:
        """A column, by default the key, as text. A missing value is the empty string."""
        return ["" if is_missing(cell) else as_text(cell) for cell in self._use(column)]

    def years(self) -> list[int]:
        """The keys of a table by year. A repeated year is a problem."""
        years = [parse_year(cell) or 0 for cell in self._use(None)]
        self.refuse_repeats(years)
        return years

    def refuse_stray_years(self, years: list[int]) -> None:
        """A year far from the rest, such as 2203 among the 2000s, is a slip."""
        distinct, today = sorted(set(years)), datetime.date.today().year
        for earlier, later in pairwise(distinct):
            if later > today and later - earlier > _LONGEST_STEP_AHEAD:
                year, fault = later, f"is in the future, and the year before it is {earlier}"
            elif earlier == distinct[0] and later - earlier > _LONGEST_FIRST_STEP:
                year, fault = earlier, f"is long before the next year, {later}"
            else:
                continue
            self.problem(years.index(year), self.key_column, f"{year} {fault}. Is it mistyped?")

    def dates(
        self, column: Column | None = None, *, year: int | Sequence[int | None] | None = None
    ) -> list[datetime.date | None]:
        """A column, by default the key, as dates. `year` completes those that lack one."""
        cells = self._use(column)
        day_first = self.options.day_first
        if day_first is None:
            day_first = self._day_order(column or self.key_column)
        dates: list[datetime.date | None] = [None] * len(cells)
        years = year if isinstance(year, Sequence) else [year] * len(cells)
        for row, cell in enumerate(cells):
            try:
                dates[row] = None if is_missing(cell) else parse_date(cell, day_first, years[row])
            except UnclearDateError as error:
                place = self.place(row, column or self.key_column)
                self.findings.cell_problem(place, str(error), once_for=self.place(column=column))
            except CellError as error:
                self.problem(row, column or self.key_column, str(error))
        return dates

    def refuse_repeats(self, keys: Iterable[object], advice: str = "") -> None:
        first_rows: dict[object, int] = {}
        repeats = [
            (row, f"{key} is also in row {self.row_numbers[first]}")
            for row, key in enumerate(keys)
            if (first := first_rows.setdefault(key, row)) != row
        ]
        if len(repeats) > MOST_SLIPS:
            row, fault = repeats[0]
            raise InputError(
                f"{self.place(row, self.key_column)}: {fault}, and {len(repeats) - 1:,} more rows "
                "repeat another. If they are of different stocks, name the column that tells "
                f"them apart with --column stock=HEADER.{advice}"
            )
        for row, fault in repeats:
            self.problem(row, self.key_column, f"{fault}. Keep one of the two.")

    def peek(self, column: Column) -> np.ndarray:
        """A column's numbers as evidence: NaN where there is none, and nothing is recorded."""
        scratch, values = Findings(), np.full(len(self), np.nan)
        for row, cell in enumerate(self._cells[column]):
            if isinstance(cell, float):
                values[row] = cell
            elif isinstance(cell, str) and (found := readings(cell)):
                mark = self._home(column)._decimal().mark_for(cell, scratch) or "."
                values[row] = found.get(mark, next(iter(found.values())))
        return values

    def numbers(self, column: Column, *, any_scale: bool = False) -> np.ndarray:
        """A column as floats, with NaN where a value is missing or marked `omit`.

        A header that says thousands or millions is a problem, unless the caller sees to the scale.
        """
        if not any_scale and (scale := layout.SCALED.search(f"{column.header} {column.unit}")):
            self.findings.problem(
                self.place(column=column),
                f"the header says {quoted(scale[0])}. Give the numbers in full, and remove that.",
            )
        cells = self._use(column)
        values = np.array([self.number(row, column) for row in range(len(cells))], dtype=float)
        marked = [
            self.row_numbers[row]
            for row in np.flatnonzero(~np.isnan(values))
            if isinstance(cell := cells[row], str)
            and not cell[-1].isdigit()
            and without_footnote(cell) != cell
        ]
        if marked:
            self.findings.notice(
                f"{self.place(column=column)}: values with a footnote mark are used as they "
                f"stand (row {spans(marked)})."
            )
        return values

    def number(self, row: int, column: Column) -> float:
        """One cell as a float, for columns that mix numbers and text."""
        cell = self._use(column)[row]
        if isinstance(cell, str) and cell.isascii() and cell.isdigit() and len(cell) < 300:
            return float(cell)
        if cell == "":
            return np.nan
        try:
            return parse_number(cell, self._home(column)._decimal().mark_for(cell, self.findings))
        except UnknownDecimalError as error:
            # One option settles every such cell, so one message is enough.
            self.findings.cell_problem(self.place(row, column), str(error), once_for=self.place())
        except CellError as error:
            self.problem(row, column, str(error))
        return np.nan

    def has_percent_signs(self, column: Column) -> bool:
        """Whether values are written like 12%, which `numbers` gives as 0.12."""
        return any(isinstance(cell, str) and "%" in cell for cell in self._cells[column])

    def omitted(self, column: Column) -> np.ndarray:
        """Which of a column's values are marked `omit`."""
        return np.array([is_omitted(cell) for cell in self._cells[column]], dtype=bool)

    def notice_unused(self) -> None:
        """Give a notice naming the columns that were never read."""
        unused = [column.title for column in self.columns if column not in self._used]
        if unused:
            self.findings.notice(f"{self.place()}: not used: {listed(unused)}.")

    def _use(self, column: Column | None) -> list[Cell]:
        column = column or self.key_column
        self._used.add(column)
        return self._cells[column]
