"""A file or sheet as raw cells, the options for reading it, and the limits on its size."""

from __future__ import annotations

import codecs
import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from jaxrr.errors import InputError

MAX_FILE_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 1_000
MAX_CELLS = 2_000_000

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u2060\ufeff]")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Answers to what a file can leave ambiguous. None means: work it out, or refuse."""

    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    sheet: str | None = None
    day_first: bool | None = None  # whether 01/02/2024 is 1 February
    missing: Sequence[str] = ()  # the file's own marks for a value that was not observed

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'The decimal mark must be "." or ",", not {self.decimal!r}.')
        try:
            if self.encoding is not None:
                "".encode(codecs.lookup(self.encoding).name)
        except (LookupError, ValueError):
            raise InputError(
                f"{self.encoding!r} is not a known encoding. Examples: utf-8, cp1252, shift_jis."
            ) from None


@dataclass(frozen=True)
class Unreadable:
    """A spreadsheet cell that holds neither a value nor a blank."""

    reason: str

    def __str__(self) -> str:
        return self.reason


Cell = str | float | datetime.date | Unreadable  # a blank is ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid:
    """The rows of a text file or sheet that are not blank, by their number in the file."""

    path: Path
    rows: dict[int, list[Cell]]
    sheet: str | None = None
    separator: str | None = None  # None for a sheet
    notices: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.path.stem if self.sheet is None else self.sheet

    @property
    def place(self) -> str:
        return str(self.path) if self.sheet is None else f'{self.path}, sheet "{self.sheet}"'


def check_size(place: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{place}: its cells reach row {rows:,} and column {columns:,}. The limits are "
            f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells."
        )


def tidy(text: str) -> str:
    """Text without invisible characters or stray spaces, and with accents in one form."""
    if text.isascii() and text.isalnum():
        return text
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    # The apostrophe that keeps a formula as text is not part of the text.
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def as_text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    """A name as it is matched: `CV of Escapement`, `cv.of.escapement` and so on are alike."""
    return "".join(c for c in unicodedata.normalize("NFKC", name).casefold() if c.isalnum())


def column_letters(position: int) -> str:
    """A column as a spreadsheet names it; position 0 is A."""
    higher, last = divmod(position, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)
