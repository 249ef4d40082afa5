"""From whatever the user names as input to validated data."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from jaxrr.admb import read_dat
from jaxrr.errors import InputError
from jaxrr.inputs.bundled import bundled_names, bundled_path
from jaxrr.inputs.data import EscapementData, RunData, SpawnerRecruitData, YukonData
from jaxrr.inputs.single import read_single
from jaxrr.inputs.yukon import is_yukon, read_yukon
from jaxrr.tables.findings import quoted
from jaxrr.tables.reader import Findings, ReadOptions, TableSet

__all__ = ["bundled_names", "bundled_path", "read_input"]

AnyData = YukonData | RunData | SpawnerRecruitData | EscapementData


def read_input(
    source: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> AnyData:
    """Read a bundled data set, a folder of tables, a workbook, one table or an ADMB .dat file.

    `columns` maps roles to the headers of a single table, as in {"escapement": "w"}. `decimal`
    ("." or ","), `encoding` and `sheet` settle what a file leaves ambiguous. Raises InputError
    naming every problem found; what had to be assumed is in the result's `notices`.
    """
    options = ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet)
    findings = Findings()
    path = _locate(source, findings)
    data = None
    with findings.collecting():
        data = _read(path, columns or {}, options, findings)
    findings.raise_problems()
    assert data is not None
    data = replace(data, notices=(*findings.notices, *data.notices))
    return data.without_empty_series() if isinstance(data, YukonData | RunData) else data


def _locate(source: str | Path, findings: Findings) -> Path:
    if not str(source).strip():
        raise InputError("The input's name is empty.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises for ~$book.xlsx)
    try:
        bundled = bundled_path(source) if isinstance(source, str) else None
        if path.exists() and not (bundled and _holds_only_results(path, bundled)):
            if bundled and not bundled.samefile(path):
                findings.notice(f"{path}: this is your own copy, not the bundled data set.")
            return path
    except OSError as error:
        raise InputError(f"Cannot read {quoted(source)}: {error.strerror}.") from None
    if bundled:
        return bundled
    names = bundled_names()
    close = difflib.get_close_matches(str(source), names, n=1)
    hint = f"Did you mean {close[0]}?" if close else f"The bundled sets are {', '.join(names)}."
    raise InputError(f"{source}: there is no such file, folder or bundled data set. {hint}")


def _holds_only_results(path: Path, bundled: Path) -> bool:
    """A folder of results may well be named after the bundled set that it came from."""
    has_inputs = any((path / table.name).exists() for table in bundled.glob("*.csv"))
    return (path / "run.json").exists() and not has_inputs


def _read(
    path: Path, columns: Mapping[str, str], options: ReadOptions, findings: Findings
) -> AnyData:
    if path.suffix.lower() == ".dat" and not path.is_dir():
        _refuse_columns(path, columns)
        return read_dat(path, encoding=options.encoding)
    tables = TableSet(path, options, findings)
    name = path.resolve().name if path.is_dir() else path.stem
    data: AnyData
    if options.sheet is None and is_yukon(tables):
        _refuse_columns(path, columns)
        data = read_yukon(tables, name)
    else:
        data = read_single(tables, columns, name)
    return replace(data, sources=tuple(file.absolute() for file in tables.files_read))


def _refuse_columns(path: Path, columns: Mapping[str, str]) -> None:
    if columns:
        raise InputError(f"{path} holds Yukon-type data; --column is for a single table.")
