"""The two tables that describe a river: its places, and its series."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxrr.inputs.headers import meaning
from jaxrr.inputs.river_rules import choose_from
from jaxrr.inputs.rules import MAX_CV
from jaxrr.salmon.rivers import FISHERY, KINDS, PASSAGE, SPAWNERS, WHOLES, Place, Series
from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import simplify
from jaxrr.tables.keys import parse_year
from jaxrr.tables.numbers import is_number
from jaxrr.tables.reader import Column, Table, text_key

PLACE_KEY, SERIES_KEY = text_key("place", "name"), text_key("series", "name")
_KIND_WORDS = {
    **dict.fromkeys(("harvest", "catch"), FISHERY),
    **dict.fromkeys(("spawning", "spawninggroup", "group", "tributary"), SPAWNERS),
    "sonar": PASSAGE,
}
_MAIN_STEM_WORDS = ("main", "mainstem")
_FULL, _INDEX, _REST = "full", "index", "rest"
_NOTES = ("notes", "note", "comments", "comment", "remarks", "meaning", "source")


class SeriesRow(NamedTuple):
    """A series whose `error` is still as written, since that may be the header of a column."""

    series: Series
    cv: float  # for every year; NaN if none is given


def read_places(table: Table) -> list[Place]:
    names = _names(table)
    kinds = _texts(table, table.require("kind", "type"))
    stems = _texts(table, table.find("on", "branch", "parent"))
    share = table.find("share")
    changes = table.find("share changes", "changes", "share changes in")
    _refuse_unknown(table, "kind, on, share, share_changes")
    places = []
    for row, (name, kind, stem) in enumerate(zip(names, kinds, stems, strict=True)):
        stem = _spelt(stem, names)
        places.append(
            Place(
                name,
                _KIND_WORDS.get(simplify(kind)) or _spelt(kind, KINDS),
                "" if stem not in names and simplify(stem) in _MAIN_STEM_WORDS else stem,
                _share(table, row, share) if share else None,
                _years(table, row, changes) if changes else (),
            )
        )
    return places


def read_series(table: Table, places: list[Place]) -> list[SeriesRow]:
    names = _names(table)
    targets = _texts(table, table.require("counts", "of", "place"))
    scale = table.require("scale")
    error, weight = table.find("error"), table.find("weight")
    scales, errors = _texts(table, scale), _texts(table, error)
    weights = table.numbers(weight).tolist() if weight else [math.nan] * len(table)
    _refuse_unknown(table, "counts, scale, error, weight")
    indices = [name for name, text in zip(names, scales, strict=True) if simplify(text) == _INDEX]
    known = [*WHOLES, *(place.name for place in places)]
    rows = []
    for row, name in enumerate(names):
        said = _spelt(scales[row], [_FULL, _INDEX, *indices])
        if scale and said not in (_FULL, _INDEX, *indices):
            table.problem(
                row,
                scale,
                f"{quoted(said)} is not a scale. Write full, index, or the name of an index whose "
                f"scale this shares. {choose_from(said, [_FULL, _INDEX, *indices])}",
            )
        cv = _cv(table, row, error) if error else math.nan
        series = Series(
            name,
            _spelt(targets[row], known),
            {_FULL: "", _INDEX: name}.get(said, said),
            _spelt(errors[row], errors) if math.isnan(cv) else "",
            1.0 if math.isnan(weights[row]) else weights[row],
        )
        rows.append(SeriesRow(series, cv))
    return rows


def error_kind(header: str) -> str | None:
    """`cv` or `sd`, if a header says that its column holds those."""
    return meaning(header).error


def _names(table: Table) -> list[str]:
    names = table.texts()
    table.refuse_repeats(map(simplify, names))
    return names


def _texts(table: Table, column: Column | None) -> list[str]:
    return table.texts(column) if column else [""] * len(table)


def _spelt(text: str, names: Iterable[str]) -> str:
    """The name that this is, whatever its letter case and punctuation; or else the text itself."""
    return next((name for name in names if simplify(name) == simplify(text)), text)


def _refuse_unknown(table: Table, known: str) -> None:
    """A misspelt header would silently drop a branch, a share or a weight."""
    table.count_as_used(column for column in table.columns if column.is_named(*_NOTES))
    headers = known.split(", ")
    for column in table.columns:
        hint = choose_from(column.header.casefold(), headers)
        if hint.startswith("Did") and not column.is_named(*headers, "changes", "share changes in"):
            table.findings.problem(table.place(column=column), f"no such column. {hint}")


def _share(table: Table, row: int, column: Column) -> float | None:
    text = simplify(table.texts(column)[row])
    if text in ("", "estimate", "estimated"):
        return None
    if text in (_REST, "therest", "remainder"):
        return 1.0
    if not is_number(table.cells(column)[row]):
        table.problem(row, column, "a share is a number, the word rest, or blank to estimate it.")
        return None
    return table.number(row, column)


def _years(table: Table, row: int, column: Column) -> tuple[int, ...]:
    years = [parse_year(word) for word in re.findall(r"[^\s,;]+", table.texts(column)[row])]
    if None in years:
        table.problem(row, column, "give the first year of each new period, as in 1990 2003.")
    return tuple(filter(None, years))


def _cv(table: Table, row: int, column: Column) -> float:
    if not is_number(table.cells(column)[row]):
        return math.nan
    if not 0 < (cv := table.number(row, column)) <= MAX_CV:
        table.problem(
            row, column, f"a CV lies above 0 and at most {MAX_CV:g}. Ten percent is 0.1 or 10%."
        )
        return MAX_CV
    return cv
