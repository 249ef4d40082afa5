"""From a workbook to grids of cells. Calamine reads the values."""

from __future__ import annotations

import datetime
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxrr.errors import InputError
from jaxrr.tables.grid import MAX_UNPACKED_BYTES, Cell, Grid, check_size, tidy
from jaxrr.tables.sheet_scans import Scan, scanner, sheet_place


class Workbook:
    """An .xlsx, .xlsm, .xlsb, .xls or .ods file whose sheets are read when they are asked for."""

    def __init__(self, content: bytes, path: Path) -> None:
        self.path = path
        self._scan: Scan | None = None
        with self._damage_reported():
            if content.startswith(b"PK"):
                self._scan = scanner(self._archive(content), path)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in sheets]
        self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

    def grid(self, sheet: str) -> Grid:
        place = sheet_place(self.path, sheet)
        notices: tuple[str, ...] = ()
        with self._damage_reported():
            unreadable = self._scan(sheet) if self._scan else {}
            loaded = self._book.get_sheet_by_name(sheet)
            last_row, last_column = loaded.end or (0, 0)
            check_size(place, last_row + 1, last_column + 1)
            values = loaded.to_python(skip_empty_area=False)
        rows = {number: [_as_cell(v) for v in row] for number, row in enumerate(values, start=1)}
        for (number, position), cell in unreadable.items():
            row = rows.setdefault(number, [])
            row.extend([""] * (position + 1 - len(row)))
            row[position] = cell
        if self._scan is None:
            notices = (
                f"{self.path}: in the old .xls format, errors such as #REF! read as blanks. "
                "Save it as .xlsx to have them found.",
            )
        filled = {n: rows[n] for n in sorted(rows) if any(cell != "" for cell in rows[n])}
        return Grid(path=self.path, sheet=sheet, rows=filled, notices=notices)

    def _archive(self, content: bytes) -> zipfile.ZipFile:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 10**6
            raise InputError(f"{self.path} unpacks to more than the limit of {limit} MB.")
        return archive

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in calamine is not an Exception
            raise InputError(
                f"{self.path} cannot be read as a workbook: it is damaged or has a password "
                f"({error}). Save it again as .xlsx or CSV."
            ) from None


def _as_cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return tidy(str(value))
