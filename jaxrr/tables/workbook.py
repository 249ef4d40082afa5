"""From an Excel workbook to grids of cells.

Calamine reads the values. It gives error cells and uncalculated formulas as blanks, and allocates
a sheet's whole rectangle at once, so each sheet's XML is looked over first.
"""

from __future__ import annotations

import datetime
import io
import posixpath
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from jaxrr.errors import InputError
from jaxrr.tables.grid import MAX_UNPACKED_BYTES, Cell, Grid, Unreadable, check_size, tidy

_UNCALCULATED = Unreadable("a formula with no saved result (open the file in Excel and save it)")


class Workbook:
    """An .xlsx, .xlsm or .xls file whose sheets are read when they are asked for."""

    def __init__(self, content: bytes, path: Path) -> None:
        self.path = path
        self._archive: zipfile.ZipFile | None = None
        with self._damage_reported():
            if content.startswith(b"PK"):
                self._open_archive(content)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in sheets]
        self.hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}

    def grid(self, sheet: str) -> Grid:
        place = f'{self.path}, sheet "{sheet}"'
        notices: tuple[str, ...] = ()
        with self._damage_reported():
            unreadable = self._unreadable_cells(sheet, place)
            loaded = self._book.get_sheet_by_name(sheet)
            last_row, last_column = loaded.end or (0, 0)
            check_size(place, last_row + 1, last_column + 1)
            values = loaded.to_python(skip_empty_area=False)
        rows = {number: [_as_cell(v) for v in row] for number, row in enumerate(values, start=1)}
        for (number, position), cell in unreadable.items():
            row = rows.setdefault(number, [])
            row.extend([""] * (position + 1 - len(row)))
            row[position] = cell
        if self._archive is None:
            notices = (
                f"{self.path}: in the old .xls format, errors such as #REF! read as blanks. "
                "Save it as .xlsx to have them found.",
            )
        filled = {n: rows[n] for n in sorted(rows) if any(cell != "" for cell in rows[n])}
        return Grid(path=self.path, sheet=sheet, rows=filled, notices=notices)

    def _open_archive(self, content: bytes) -> None:
        self._archive = archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 10**6
            raise InputError(f"{self.path} unpacks to more than the limit of {limit} MB.")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{self.path} is not an Excel workbook. Save it as .xlsx or CSV.")
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._members = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", targets[link]))[1:]
            for sheet in book.iterfind(".//{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id") and link in targets
        }
        # Libraries that cannot calculate store 0 for each formula, and ask Excel to redo them.
        self._zeros_are_placeholders = any(
            settings.get("fullCalcOnLoad") in ("1", "true")
            for settings in book.iterfind("{*}calcPr")
        )

    def _unreadable_cells(self, sheet: str, place: str) -> dict[tuple[int, int], Unreadable]:
        found: dict[tuple[int, int], Unreadable] = {}
        if self._archive is None:
            return found
        number, width = 0, 1
        with self._archive.open(self._members[sheet]) as xml:
            for _, row in ElementTree.iterparse(xml):
                if row.tag.rpartition("}")[2] != "row":
                    continue
                number, position = int(row.get("r", number + 1)), -1
                for cell in row:
                    position = _position(cell.get("r", "")) if cell.get("r") else position + 1
                    if len(cell):
                        width = max(width, position + 1)
                        check_size(place, number, width)
                        if fault := self._fault(cell):
                            found[number, position] = fault
                row.clear()
        return found

    def _fault(self, cell: ElementTree.Element) -> Unreadable | None:
        parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
        if cell.get("t") == "e":
            return Unreadable(f"the spreadsheet error {parts.get('v', '')}".strip())
        if "f" not in parts or "is" in parts or (cell.get("t") == "str" and "v" in parts):
            return None
        placeholder = self._zeros_are_placeholders and parts.get("v") == "0"
        return _UNCALCULATED if placeholder or not parts.get("v") else None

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


def _position(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def _as_cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return tidy(str(value))
