"""From whatever the user names as input to validated data."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from jaxrr.admb import read_dat
from jaxrr.errors import InputError
from jaxrr.inputs.bundled import bundled_names, bundled_path
from jaxrr.inputs.data import EscapementData, RiverData, RunData, SpawnerRecruitData, YukonData
from jaxrr.inputs.request import Needs, Request
from jaxrr.inputs.river import is_river, read_river
from jaxrr.inputs.settings import read_settings
from jaxrr.inputs.single import read_stock
from jaxrr.inputs.stocks import ALL, Stock, find_stocks, matching, several_stocks
from jaxrr.inputs.yukon import is_yukon, read_yukon
from jaxrr.tables.findings import quoted
from jaxrr.tables.reader import Findings, ReadOptions, TableSet

__all__ = ["bundled_names", "bundled_path", "read_input", "read_stocks"]

AnyData = YukonData | RiverData | RunData | SpawnerRecruitData | EscapementData


def read_input(
    source: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str] = (),
    stock: str | Sequence[str] | None = None,
    years: Sequence[int] | None = None,
    omit: Sequence[int] = (),
    age: int | None = None,
    needs: Needs | None = None,
) -> AnyData:
    """Read a bundled data set, a folder of tables, a workbook, one table or an ADMB .dat file.

    Raises InputError naming every problem found. The result's `readings` say which column was
    taken as what, and its `notices` what had to be assumed.

    Args:
        columns: Roles and the headers of a single table, as in {"escapement": "w"}.
        decimal, encoding, sheet: Settle what a file leaves ambiguous. `decimal` is "." or ",".
        missing: The texts of cells that mean not observed, besides the usual ones.
        stock: Which of a table's stocks: its name, or labels such as ["Chum", "Chignik"].
        years: The first and last year to use. Faults in other years block nothing.
        omit: Years whose rows are left out.
        age: The total age at which all the fish return, for a table with no ages.
        needs: "escapement" reads the escapement whatever else the table holds. "broods" prefers
            a table's own recruits to its runs and ages, and takes `years` as brood years.
            "runs" rearranges a brood table by age as each year's run and its ages.
    """
    request = Request(
        columns=columns or {}, stock=stock, years=years, omit=omit, age=age, needs=needs
    )
    options = ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet, missing=missing)
    readers = _readers(source, request, options)
    if len(readers) > 1:
        raise several_stocks(list(readers), str(source), ", or --stock all with ricker or assess")
    return readers.popitem()[1]()


def read_stocks(
    source: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str] = (),
    stock: str | Sequence[str] | None = None,
    years: Sequence[int] | None = None,
    omit: Sequence[int] = (),
    age: int | None = None,
    needs: Needs | None = None,
) -> dict[str, AnyData | InputError]:
    """Every stock of an input by name: its data, or else the error that says what is wrong with it.

    The arguments are those of `read_input`; `stock` keeps only the stocks with those labels.
    """
    request = Request(
        columns=columns or {}, stock=stock or ALL, years=years, omit=omit, age=age, needs=needs
    )
    options = ReadOptions(decimal=decimal, encoding=encoding, sheet=sheet, missing=missing)
    found: dict[str, AnyData | InputError] = {}
    for name, read in _readers(source, request, options).items():
        try:
            found[name] = read()
        except InputError as error:
            found[name] = error
    return found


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


def _readers(
    source: str | Path, request: Request, options: ReadOptions
) -> dict[str, Callable[[], AnyData]]:
    """For each stock that answers to the names asked for, a function that reads it."""
    findings = Findings()
    path = _locate(source, findings)
    name = path.resolve().name if path.is_dir() else path.stem
    with findings.collecting():
        if path.suffix.lower() == ".dat" and not path.is_dir():
            _refuse_request(path, request)
            return _whole(read_dat(path, encoding=options.encoding), findings)
        tables = TableSet(path, options, findings)
        if options.sheet is None and len(tables.names) > 1 and is_river(tables):
            _refuse_request(path, replace(request, years=None), "a described river")
            river = read_river(tables, name, request.years)
            return _whole(replace(river, sources=_files(tables)), findings)
        if options.sheet is None and is_yukon(tables):
            _refuse_request(path, request)
            return _whole(replace(read_yukon(tables, name), sources=_files(tables)), findings)
        stocks = find_stocks(tables, request, name)
        name = read_settings(tables, kind="single").texts.get("name") or name
    findings.raise_problems()

    def read(stock: Stock) -> AnyData:
        data = read_stock(stock, request, name)
        others = {each.table.grid.path for each in stocks} - {stock.table.grid.path}
        sources = tuple(file.absolute() for file in tables.files_read if file not in others)
        data = replace(data, sources=sources)
        return data.without_empty_series() if isinstance(data, RunData) else data

    found = matching(stocks, request.stock, str(path))
    return {each.name or name: partial(read, each) for each in found}


def _files(tables: TableSet) -> tuple[Path, ...]:
    return tuple(file.absolute() for file in tables.files_read)


def _whole(data: YukonData | RiverData, findings: Findings) -> dict[str, Callable[[], AnyData]]:
    findings.raise_problems()
    data = replace(data, notices=(*findings.notices, *data.notices))
    return {data.name: data.without_empty_series}


def _refuse_request(path: Path, request: Request, what: str = "Yukon-type data") -> None:
    asked = request.stock if request.stock != ALL else None
    given: dict[str, object] = {"--column": request.columns, "--stock": asked, "--age": request.age}
    given["--omit"] = request.omit
    for flag in filter(given.get, given):
        raise InputError(f"{path} holds {what}; {flag} is for a single table.")
    if request.years:
        raise InputError(f"{path} holds Yukon-type data; in place of --years, use --through.")
