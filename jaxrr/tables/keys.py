"""The column that says what each row is about: a year, a date or a name."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import Cell, as_text
from jaxrr.tables.numbers import CellError, is_number, readings

FIRST_YEAR, LAST_YEAR = 1800, 2300
_YEAR_WORDS = ("year", "yr", "years")
BROOD_YEAR_NAMES = (
    *(f"{kind} {word}" for kind in ("brood", "parent", "b") for word in _YEAR_WORDS),
    *("brood", "by", "cohort", "year of brood"),
)
_YEAR_NAMES = tuple(
    f"{kind} {word}".strip() for kind in ("", "return", "run", "calendar") for word in _YEAR_WORDS
) + tuple(f"year of {kind}" for kind in ("return", "run", "escapement"))
_EXCEL_DAY_0 = datetime.date(1899, 12, 30)
_EXCEL_DAYS = range(10_000, 60_000)  # 1927 to 2064
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_TIME_OF_DAY = re.compile(r"[ T]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z)?$", re.IGNORECASE)
_PACKED_DATE = re.compile(r"(19\d\d|20\d\d)([01]\d)([0-3]\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")


class UnclearDateError(CellError):
    """A date that one option would settle, along with every other like it."""


@dataclass(frozen=True)
class Key:
    """How to know a table's key column, by its header, and its data rows, by their key."""

    what: str
    names: tuple[str, ...]
    accepts: Callable[[Cell], bool]
    by_position: bool = False  # whether a first column of any name will do
    is_free_text: bool = False
    endings: tuple[str, ...] = ()  # of other headers that will do, as "sample date" does
    explain: Callable[[Cell], str] = lambda cell: ""  # what a cell that is no key seems to be


def year_key(*names: str) -> Key:
    """Rows are years. With no names given, the usual headers for a year are looked for."""
    return Key(
        "year",
        names or (*_YEAR_NAMES, *BROOD_YEAR_NAMES),
        lambda cell: parse_year(cell) is not None,
        by_position=not names,
        endings=() if names else _YEAR_WORDS,
        explain=_year_as_date,
    )


def date_key(*names: str) -> Key:
    """Rows are dates, which may repeat."""
    return Key(
        "date",
        names or ("date", "day"),
        lambda cell: bool(_dates(cell, 2000)),
        by_position=not names,
        endings=() if names else ("date",),
        explain=_date_as_number,
    )


def text_key(name: str, *other_names: str) -> Key:
    """Rows are named by any text in the column with one of these headers."""
    return Key(name, (name, *other_names), lambda cell: cell != "", is_free_text=True)


def parse_year(cell: Cell) -> int | None:
    if isinstance(cell, str) and len(cell) == 4 and cell.isascii() and cell.isdigit():
        cell = float(cell)
    values = readings(cell).values() if isinstance(cell, str) else [cell]
    for value in values:
        if isinstance(value, float) and value.is_integer() and FIRST_YEAR <= value <= LAST_YEAR:
            return int(value)
    return None


def _excel_date(cell: Cell) -> datetime.date | None:
    value = next(iter(readings(cell).values()), 0.0) if isinstance(cell, str) else cell
    if isinstance(value, float) and value.is_integer() and int(value) in _EXCEL_DAYS:
        return _EXCEL_DAY_0 + datetime.timedelta(value)
    return None


def _date_as_number(cell: Cell) -> str:
    date = _excel_date(cell)
    return f"It may be Excel's number for {date}. Format the column as dates." if date else ""


def _year_as_date(cell: Cell) -> str:
    """Excel shows the year 2001 as 23 June 1905, or stores 1 January 2001 as 36892."""
    if date := _excel_date(cell):
        return f"It may be Excel's number for the date {date}. Write the year in four digits."
    if not (dates := _dates(cell, 2000)) or dates != _dates(cell, 2004):
        return ""
    date = next(iter(dates.values()))
    if FIRST_YEAR <= (shown := (date - _EXCEL_DAY_0).days) <= LAST_YEAR:
        return f"It is how Excel shows {shown} as a date. Format the column as numbers."
    return f"It is a date. Write the year alone, as {date.year}."


def _dates(cell: Cell, year: int) -> dict[bool, datetime.date]:
    """The dates a cell can mean, by whether the day is taken to come before the month."""
    if isinstance(cell, datetime.date):
        return dict.fromkeys((True, False), datetime.date(cell.year, cell.month, cell.day))
    if packed := _PACKED_DATE.fullmatch(as_text(cell)):
        cell = "-".join(packed.groups())
    if not isinstance(cell, str) or is_number(cell):
        return {}
    text = _WEEKDAY.sub("", _TIME_OF_DAY.sub("", cell).casefold())
    parts = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(parts) not in (2, 3) or max(map(len, parts)) > 9:
        return {}
    if len(parts) == 3 and len(parts[0]) == 4 and parts[0].isdigit():
        orders = dict.fromkeys((True, False), (parts[0], parts[1], parts[2]))
    else:
        first, second, written_year = (*parts, str(year))[:3]
        orders = {True: (written_year, second, first), False: (written_year, first, second)}
        if not (first + second).isdigit():
            orders = dict.fromkeys(orders, orders[first.isdigit()])
    found = {day_first: _date(*order) for day_first, order in orders.items()}
    return {day_first: date for day_first, date in found.items() if date}


def _date(year: str, month: str, day: str) -> datetime.date | None:
    for number, name in enumerate(_MONTH_NAMES.split(), start=1):
        if len(month) >= 3 and name.startswith(month):
            month = str(number)
    try:
        # Two-digit years run from 1950 to 2049.
        century = 0 if len(year) > 2 else 2000 if int(year) < 50 else 1900
        date = datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return date if len(year) > 1 and FIRST_YEAR <= date.year <= LAST_YEAR else None


def evident_day_order(cells: Iterable[Cell]) -> bool | None:
    """Whether the day comes first, if some dates can be read one way only and all agree."""
    orders = {next(iter(found)) for cell in cells if len(found := _dates(cell, 2000)) == 1}
    return orders.pop() if len(orders) == 1 else None


def parse_date(cell: Cell, day_first: bool | None, year: int | None) -> datetime.date:
    """A cell's date. `year` completes a date written without one."""
    found = _dates(cell, year or 2000)
    if not found or (day_first is not None and day_first not in found):
        raise CellError(f"{quoted(cell)} is not a date. Write it like 2011-07-14.")
    if year is None and found != _dates(cell, 2004):
        raise UnclearDateError(
            f"{quoted(cell)} has no year. Write it like 2011-07-14, or give --year."
        )
    if day_first is None and len(set(found.values())) > 1:
        raise UnclearDateError(
            f"{quoted(cell)} may be {found[False]} or {found[True]}. Write it in one of those "
            "ways, or give --dates month-first or --dates day-first."
        )
    return next(iter(found.values())) if day_first is None else found[day_first]
