"""Numbers as people write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import Cell, Unreadable

MISSING_MARKS = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "nd", "n.d.", "no data", "null", "."}
    | {"-", "--", "---", "–", "—", "−"}
)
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
MARK_NAMES = {".": "point", ",": "comma"}


class CellError(ValueError):
    """Why one cell cannot be read. The caller knows where the cell is."""


class UnknownDecimalError(CellError):
    """A value such as 1,234 in a table that does not show which mark is the decimal one."""


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING_MARKS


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
        raise CellError(f"holds {cell.reason}. Enter a number, or leave the cell blank.")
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
        if re.fullmatch(r"#[A-Z/0]+[!?]?|#+", text):
            raise CellError(f"holds the spreadsheet error {text}. Enter a number, or a blank.")
        raise CellError(f"{quoted(text)} is not a number. Leave the cell blank if there is none.")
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
