"""A first look at a workbook's sheets, in each format, for their size and their unreadable cells.

Calamine gives error cells and uncalculated formulas as blanks, and allocates a sheet's whole
rectangle at once.
"""

from __future__ import annotations

import posixpath
import struct
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

from jaxrr.errors import InputError
from jaxrr.tables.grid import Unreadable, check_size

Faults = dict[tuple[int, int], Unreadable]  # by row number and column position
Scan = Callable[[str], Faults]  # of a sheet, by name

_UNCALCULATED = Unreadable("a formula with no saved result (open the file in Excel and save it)")
# Record types and error codes of the binary format, from Microsoft's [MS-XLSB].
_ROW, _SHEET, _VALUE_CELLS, _ERROR_CELLS = 0, 156, range(2, 12), (3, 11)
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def scanner(archive: ZipFile, path: Path) -> Scan:
    members = archive.namelist()
    for marker, scan in (("xl/workbook.xml", _xlsx), ("xl/workbook.bin", _xlsb)):
        if marker in members:
            return scan(archive, path)
    if "mimetype" in members and b"opendocument.spreadsheet" in archive.read("mimetype"):
        return _ods(archive, path)
    raise InputError(f"{path} is not an Excel workbook. Save it as .xlsx or CSV.")


def sheet_place(path: Path, sheet: str) -> str:
    return f'{path}, sheet "{sheet}"'


def _error(code: str) -> Unreadable:
    return Unreadable(f"the spreadsheet error {code}".strip())


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _linked_members(archive: ZipFile, book: str) -> dict[str | None, str]:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    return {
        link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
        for link in links
    }


def _xlsx(archive: ZipFile, path: Path) -> Scan:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    linked = _linked_members(archive, "workbook.xml")
    members = {
        sheet.get("name"): linked[link]
        for sheet in book.iterfind(".//{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id") and link in linked
    }
    # Libraries that cannot calculate store 0 for each formula, and ask Excel to redo them.
    zeros_are_placeholders = any(
        settings.get("fullCalcOnLoad") in ("1", "true") for settings in book.iterfind("{*}calcPr")
    )

    def scan(sheet: str) -> Faults:
        found: Faults = {}
        number, width = 0, 1
        with archive.open(members[sheet]) as xml:
            for _, row in ElementTree.iterparse(xml):
                if _local(row.tag) != "row":
                    continue
                number, position = int(row.get("r", number + 1)), -1
                for cell in row:
                    position = _position(cell.get("r", "")) if cell.get("r") else position + 1
                    if len(cell):
                        width = max(width, position + 1)
                        check_size(sheet_place(path, sheet), number, width)
                        if fault := _xlsx_fault(cell, zeros_are_placeholders):
                            found[number, position] = fault
                row.clear()
        return found

    return scan


def _xlsx_fault(cell: ElementTree.Element, zeros_are_placeholders: bool) -> Unreadable | None:
    parts = {_local(part.tag): part.text or "" for part in cell}
    if cell.get("t") == "e":
        return _error(parts.get("v", ""))
    if "f" not in parts or "is" in parts or (cell.get("t") == "str" and "v" in parts):
        return None
    placeholder = zeros_are_placeholders and parts.get("v") == "0"
    return _UNCALCULATED if placeholder or not parts.get("v") else None


def _position(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def _xlsb(archive: ZipFile, path: Path) -> Scan:
    linked, members = _linked_members(archive, "workbook.bin"), {}
    for kind, record in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            link, end = _wide_string(record, 8)
            members[_wide_string(record, end)[0]] = linked.get(link, "")

    def scan(sheet: str) -> Faults:
        found: Faults = {}
        number, width = 0, 1
        for kind, record in _records(archive.read(members[sheet])):
            if kind == _ROW:
                number = struct.unpack_from("<I", record)[0] + 1
            elif kind in _VALUE_CELLS:
                (position,) = struct.unpack_from("<I", record)
                width = max(width, position + 1)
                check_size(sheet_place(path, sheet), number, width)
                if kind in _ERROR_CELLS:
                    found[number, position] = _error(_ERRORS.get(record[8], "#N/A"))
        return found

    return scan


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record opens with its type and its length, seven bits to a byte."""
    at = 0
    while at < len(content):
        fields = [0, 0]
        for field in range(2):
            for shift in range(0, 28, 7):
                fields[field] |= (content[at] & 0x7F) << shift
                at += 1
                if content[at - 1] < 0x80:
                    break
        kind, length = fields
        yield kind, content[at : at + length]
        at += length


def _wide_string(record: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * max(struct.unpack_from("<i", record, at)[0], 0)
    return record[at + 4 : end].decode("utf-16-le"), end


def _ods(archive: ZipFile, path: Path) -> Scan:
    """Calamine loads every sheet as it opens the file, so all are scanned now."""
    found: dict[str, Faults] = {}
    sheet, number, width = "", 0, 1
    with archive.open("content.xml") as xml:
        for event, element in ElementTree.iterparse(xml, ("start", "end")):
            if (event, _local(element.tag)) == ("start", "table"):
                sheet, number, width = _attribute(element, "name", ""), 0, 1
                found[sheet] = {}
            elif (event, _local(element.tag)) == ("end", "table-row"):
                first, stop = number + 1, 0
                number += int(_attribute(element, "number-rows-repeated", "1"))
                for cell in element:
                    start = stop
                    stop += int(_attribute(cell, "number-columns-repeated", "1"))
                    if _attribute(cell, "value-type", "") or _attribute(cell, "formula", ""):
                        width = max(width, stop)
                        check_size(sheet_place(path, sheet), number, width)
                        if fault := _ods_fault(cell):
                            cells = product(range(first, number + 1), range(start, stop))
                            found[sheet] |= dict.fromkeys(cells, fault)
                element.clear()
    return found.__getitem__


def _attribute(element: ElementTree.Element, name: str, otherwise: str) -> str:
    return next((value for key, value in element.items() if _local(key) == name), otherwise)


def _ods_fault(cell: ElementTree.Element) -> Unreadable | None:
    types = [value for key, value in cell.items() if _local(key) == "value-type"]
    shown = "".join(cell.itertext())
    if "error" in types or (_attribute(cell, "formula", "") and shown.startswith(("#", "Err:"))):
        return _error(shown)
    return None if types or len(cell) else _UNCALCULATED
