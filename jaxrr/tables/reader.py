"""The one way in for tables: a CSV or TSV file, a sheet of a workbook, or a folder of files.

findings = Findings()
table = read_table(path, date_key(), findings)
if column := table.require("count", "fish"):
    dates, counts = table.dates(), table.numbers(column)
table.notice_unused()
findings.raise_problems()
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from jaxrr.errors import InputError
from jaxrr.tables.delimited import read_delimited
from jaxrr.tables.findings import Findings, quoted
from jaxrr.tables.grid import Grid, ReadOptions, simplify
from jaxrr.tables.keys import Key, date_key, text_key, year_key
from jaxrr.tables.layout import Column, find_header, no_table_error
from jaxrr.tables.numbers import is_number
from jaxrr.tables.table import Table
from jaxrr.tables.text import read_bytes

__all__ = [
    "Column",
    "Findings",
    "ReadOptions",
    "Table",
    "TableSet",
    "date_key",
    "read_table",
    "text_key",
    "year_key",
]

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_TABLES = 200
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    path: str | Path, key: Key, findings: Findings, options: ReadOptions | None = None
) -> Table:
    """The one table with this key in a file, a workbook or a folder."""
    tables = TableSet(Path(path), options or ReadOptions(), findings)
    return tables.table(tables.only(key), key)


class TableSet:
    """The files of a folder or the sheets of a workbook, by name, each read when first needed."""

    def __init__(self, path: Path, options: ReadOptions, findings: Findings) -> None:
        self.path, self.options, self.findings = path, options, findings
        self._grids: dict[str, Grid] = {}
        self._hidden: set[str] = set()
        self._loaders = self._files() if path.is_dir() else self._sheets(path)
        if len(self._loaders) > MAX_TABLES:
            raise InputError(f"{path} holds more than the limit of {MAX_TABLES} tables.")
        self.names = list(self._loaders)

    @property
    def files_read(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(grid.path for grid in self._grids.values()))

    def find(self, *names: str) -> str | None:
        """The file or sheet with one of these names, whatever its letter case and extension."""
        if names[0] in self.names and not self.path.is_dir():
            return names[0]
        wanted = {simplify(name) for name in names}
        matches = [
            name
            for name in self.names
            if {simplify(name), simplify(Path(name).stem if self.path.is_dir() else name)} & wanted
        ]
        if len(matches) > 1:
            both = " and ".join(map(quoted, matches))
            raise InputError(f"{self.path}: {both} are both the {names[0]} table. Keep one.")
        return matches[0] if matches else None

    def grid(self, name: str) -> Grid:
        if name not in self._grids:
            self._grids[name] = self._loaders[name]()
        return self._grids[name]

    def table(self, name: str, key: Key) -> Table:
        return Table(self.grid(name), key, self.options, self.findings)

    def only(self, key: Key, chosen: str | None = None) -> str:
        """The table that the user chose, or else the only one with this key."""
        first, *others = matches = self.with_key(key, chosen)
        if others:
            raise InputError(
                f"{self.path} holds several tables by {key.what}: "
                f"{', '.join(map(quoted, matches))}. Choose one with --sheet."
            )
        return first

    def with_key(self, key: Key, chosen: str | None = None) -> list[str]:
        """The table that the user chose, or else every one with this key."""
        if chosen := self.options.sheet or chosen:
            if name := self.find(chosen):
                return [name]
            raise InputError(f"{self.path} has no table {quoted(chosen)}. {self._listing()}")
        if len(self.names) == 1:
            return self.names
        visible = [name for name in self.names if name not in self._hidden]
        matches = [name for name in visible if find_header(self.grid(name), key)]
        if not matches:
            reasons = [str(no_table_error(self.grid(name), key)) for name in visible]
            raise InputError(*reasons or [f"{self.path} holds no CSV, TSV or Excel table."])
        self._grids = {name: self._grids[name] for name in matches}
        return matches

    def _listing(self) -> str:
        return f"It has {', '.join(map(quoted, self.names)) or 'none'}."

    def _files(self) -> dict[str, Callable[[], Grid]]:
        try:
            files = sorted(self.path.iterdir())
        except OSError as error:
            raise InputError(f"Cannot read the folder {self.path}: {error.strerror}.") from None
        # Excel and macOS leave companions beside a file, named ~$file and ._file.
        return {
            file.name: partial(self._only_grid, file)
            for file in files
            if file.suffix.lower() in TABLE_SUFFIXES and not file.name.startswith((".", "~$"))
        }

    def _only_grid(self, file: Path) -> Grid:
        grids = [load() for load in self._sheets(file).values()]
        tables = [grid for grid in grids if len(grids) == 1 or _has_figures(grid)]
        if len(tables) != 1:
            raise InputError(
                f"{file} has {len(tables)} sheets of figures, but in a folder each file is one "
                "table. Give the workbook itself as the input, or keep one sheet."
            )
        return tables[0]

    def _sheets(self, file: Path) -> dict[str, Callable[[], Grid]]:
        content = read_bytes(file)
        if not content.startswith(_WORKBOOK_SIGNATURES):
            return {file.stem: partial(read_delimited, content, file, self.options.encoding)}
        from jaxrr.tables.workbook import Workbook

        book = Workbook(content, file)
        self._hidden |= book.hidden
        return {sheet: partial(book.grid, sheet) for sheet in book.sheets}


def _has_figures(grid: Grid) -> bool:
    return sum(any(map(is_number, row)) for row in grid.rows.values()) > 1
