"""The one way out for result tables: CSV files, a workbook and the record of a run."""

from __future__ import annotations

import datetime
import hashlib
import json
import math
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrr import __version__
from jaxrr.tables.staging import output_folder

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["output_folder", "write_csv", "write_run_record", "write_workbook"]

RUN_RECORD_VERSION = 1
_RECORDED_PACKAGES = ("jax", "jaxlib", "numpy", "pandas", "scipy")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@].", re.DOTALL)
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_NAME_LENGTH = 31


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table at full precision, without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    safe = frame.rename(columns=_as_inert)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_inert))
    text = safe.to_csv(index=False, lineterminator="\n")
    # Without a byte-order mark Excel reads accents in the local code page.
    Path(path).write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def _as_inert(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    runs = _FORMULA.match(value) and not _SIGNED_NUMBER.fullmatch(value)
    # A bare carriage return is not quoted, and would start a row of its own.
    return ("'" if runs else "") + re.sub(r"\r\n?", "\n", value)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: str | Path) -> None:
    """Write one sheet a table, without the indices. Text is never stored as a formula."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    if tables:
        book.remove(book.active)
    for name, frame in tables.items():
        sheet = book.create_sheet(_sheet_name(name, book.sheetnames))
        rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
        for row_number, row in enumerate([tuple(frame.columns), *rows], start=1):
            for column_number, value in enumerate(row, start=1):
                cell = sheet.cell(row_number, column_number, _cell_value(value))
                if isinstance(cell.value, str):
                    cell.data_type = "s"
                    if _FORMULA.match(cell.value):
                        cell.quotePrefix = True  # stays text when the cell is edited, too
        for column_number, header in enumerate(frame.columns, start=1):
            sheet.cell(1, column_number).font = Font(bold=True)
            width = min(max(len(str(header)) + 2, 14), 40)
            sheet.column_dimensions[get_column_letter(column_number)].width = width
        sheet.freeze_panes = "A2"
    book.save(path)


def _cell_value(value: Any) -> Any:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | datetime.date):
        return value
    return _NOT_XML.sub("\ufffd", str(value))


def _sheet_name(wanted: str, taken: list[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\]", "_", _NOT_XML.sub("_", wanted))[:_SHEET_NAME_LENGTH]
    name = stem = stem.strip("' ") or "table"
    unavailable = {"history", *(other.casefold() for other in taken)}  # Excel reserves History
    copy = 1
    while name.casefold() in unavailable:
        copy += 1
        name = f"{stem[: _SHEET_NAME_LENGTH - len(str(copy)) - 1]} {copy}"
    return name


def write_run_record(
    path: str | Path,
    *,
    command: str,
    settings: Mapping[str, Any],
    seed: int | None,
    inputs: Iterable[str | Path],
) -> None:
    """Write what is needed to repeat a run: versions, settings, seed and input checksums."""
    versions = {"jaxrr": __version__, "python": sys.version.split()[0]}
    # A package that was never imported had no part in the result.
    for package in _RECORDED_PACKAGES:
        if version := getattr(sys.modules.get(package), "__version__", None):
            versions[package] = version
    record = {
        "format_version": RUN_RECORD_VERSION,
        "command": command,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": versions,
        "settings": settings,
        "seed": seed,
        "inputs": [
            {"path": source, "sha256": hashlib.sha256(Path(source).read_bytes()).hexdigest()}
            for source in inputs
        ],
    }
    Path(path).write_text(json.dumps(_as_json(record), indent=2) + "\n", encoding="utf-8")


def _as_json(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, int | str) else str(value)
