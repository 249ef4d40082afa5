"""Numbers as people write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import Cell, Unreadable, as_text

MISSING_MARKS = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "nd", "n.d.", "no data", "null", "."}
    | {"n/i", "no count", "not counted", "no survey", "not surveyed"}
    | {"-", "--", "---", "–", "—", "−"}
)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?|#+")
_OMITTED = re.compile(r"omit\b[ :]*[\d.,' ]*|[\d.,' ]+omit|omit[\d.,' ]+", re.IGNORECASE)
# Letters stop at j, because 12k and 1.2m are amounts and l and o are slips for digits.
_FOOTNOTE = re.compile(r"(?<=[\d%]) ?([*†‡]+|[ᵃᵇᶜᵈᵉᶠᵍʰⁱʲ]+|[a-j](, ?[a-j])*|[(\[][a-j][)\]])$")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_SPELLINGS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}([{group} '’])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for decimal, group in ((".", ","), (",", "."))
}
_ENTER_A_NUMBER = "Enter a number, or if there is none leave the cell blank"
MARK_NAMES = {".": "point", ",": "comma"}


class CellError(ValueError):
    """Why one cell cannot be read. The caller knows where the cell is."""


class UnknownDecimalError(CellError):
    """A value such as 1,234 in a table that does not show which mark is the decimal one."""


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING_MARKS


def without_marks(cells: list[Cell], marks: Sequence[str]) -> list[Cell]:
    """The cells, with blanks for those that hold one of a user's marks for no value."""
    wanted = {mark.casefold() for mark in ([marks] if isinstance(marks, str) else marks)}
    return ["" if _mark(c).casefold() in wanted else c for c in cells] if wanted else cells


def _mark(cell: Cell) -> str:
    error = _SPREADSHEET_ERROR.search(cell.reason) if isinstance(cell, Unreadable) else None
    return error[0] if error else as_text(cell)


def _or_as_missing(cell: Cell) -> str:
    """A word or a code may be the file's way to say so. Anything with a figure is a slip."""
    mark = _mark(cell)
    is_code = mark.startswith("#") or not (isinstance(cell, Unreadable) or re.search(r"\d", mark))
    return f", or give --missing {quoted(mark)}." if is_code and len(mark) < 30 else "."


def is_omitted(cell: Cell) -> bool:
    """Whether a value is marked `omit`: kept in the file but left out of the analysis."""
    return isinstance(cell, str) and _OMITTED.fullmatch(cell) is not None


def without_footnote(text: str) -> str:
    return _FOOTNOTE.sub("", text)


@lru_cache(maxsize=4096)
def readings(text: str) -> Mapping[str, float]:
    """What the text means under each decimal mark that it can be read with."""
    if text.isascii() and text.isdigit():
        return dict.fromkeys(_SPELLINGS, float(text))
    if not text.isascii():
        # Not NFKC throughout, which would turn 12² into 122.
        text = _FULL_WIDTH.sub(lambda c: unicodedata.normalize("NFKC", c[0]), text)
        text = re.sub("^[−–]", "-", text)
    text = without_footnote(text)
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    found = {}
    for decimal, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(text):
            digits = text.replace(match[1], "") if match[1] else text
            found[decimal] = float(digits.replace(",", ".")) / divisor
    return found


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(readings(cell)))


def parse_number(cell: Cell, decimal: str | None) -> float:
    """A cell's number, or NaN if it is missing or omitted. `decimal` is None when unknown."""
    if isinstance(cell, Unreadable):
        raise CellError(f"holds {cell.reason}. {_ENTER_A_NUMBER}{_or_as_missing(cell)}")
    if isinstance(cell, str):
        if is_missing(cell) or is_omitted(cell):
            return math.nan
        value = _choose_reading(cell, decimal)
    elif isinstance(cell, float):
        value = cell
    else:
        raise CellError(f"holds the date {cell:%Y-%m-%d}, where a number is needed.")
    if not math.isfinite(value):
        raise CellError(f"{quoted(cell)} is too large to be a number.")
    return value


def _choose_reading(text: str, decimal: str | None) -> float:
    found = readings(text)
    if not found:
        advice = _ENTER_A_NUMBER + _or_as_missing(text)
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise CellError(f"holds the spreadsheet error {text}. {advice}")
        raise CellError(f"{quoted(text)} is not a number. {advice}")
    if decimal is None:
        if len(set(found.values())) > 1:
            raise UnknownDecimalError(
                f"{quoted(text)} may be {found['.']:.12g} or {found[',']:.12g}. Name this table's "
                "decimal mark with --decimal point or --decimal comma."
            )
        return next(iter(found.values()))
    if decimal not in found:
        raise CellError(
            f"{quoted(text)} is not a number with a decimal {MARK_NAMES[decimal]}, which this "
            "table is read with. Correct it, or name the decimal mark with --decimal."
        )
    return found[decimal]
