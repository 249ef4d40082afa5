"""Stocks in columns of their own: `Alder spawners, Birch spawners`, or plain `Alder, Birch`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from jaxrr.inputs.age_columns import age_families
from jaxrr.inputs.headers import meaning, owner, words
from jaxrr.inputs.stocks.by_row import Stock
from jaxrr.tables.numbers import is_number
from jaxrr.tables.reader import Column, Table

_UNSAID = "value"  # a header that leaves the column to be taken by its position, with a notice


def split_columns(stock: Stock, named: Collection[str], *, is_asked: bool) -> list[Stock]:
    """The stock's columns, parted among the stocks that they are of.

    Args:
        named: The headers that the user has given roles. One stock's pick that stock.
        is_asked: Whether a stock was asked for. Only then are bare names taken for stocks.
    """
    table = stock.table
    columns = [column for column in table.columns if column not in stock.label_columns]
    groups = _by_owner(columns) or (_by_name(table, columns) if is_asked and not named else {})
    grouped = {column for group in groups.values() for column in group}
    chosen = {n: g for n, g in groups.items() if any(column.is_named(*named) for column in g)}
    if len(groups) < 2 or len(chosen) > 1 or any("+" in header for header in named):
        return [stock]
    return [
        replace(
            stock.within(name, "its columns"),
            table=table.with_headers(group),
            label_columns=(*stock.label_columns, *(grouped - set(group))),
        )
        for name, group in (chosen or groups).items()
    ]


def _by_owner(columns: list[Column]) -> dict[str, dict[Column, str]]:
    """Each stock's columns, and their headers without its name. Each stock has an escapement."""
    counts = [c for c in columns if meaning(c.header, c.bare_header).is_count_of("escapement")]
    names = {owner(column.header) for column in counts}
    if () in names:
        return {}
    groups: dict[str, dict[Column, str]] = defaultdict(dict)
    for column in columns:
        said = words(column.header)
        if fitting := [name for name in names if set(name) <= set(said)]:
            name = max(fitting, key=len)
            groups[" ".join(name).title()][column] = _without(column.header, name)
    return groups


def _without(header: str, name: tuple[str, ...]) -> str:
    for word in name:
        if (at := header.casefold().find(word)) >= 0:
            header = header[:at] + header[at + len(word) :]
    return header.strip(" _.-:/")


def _by_name(table: Table, columns: list[Column]) -> dict[str, dict[Column, str]]:
    figures = [c for c in columns if c.header and any(map(is_number, table.cells(c)))]
    said = {column: meaning(column.header) for column in figures}
    if age_families(figures) or any(
        each.error or each.quantity not in (None, "total") for each in said.values()
    ):
        return {}
    return {column.header: {column: _UNSAID} for column in figures if said[column].is_fish}
