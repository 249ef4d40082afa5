"""Many stocks in one table: the columns that tell them apart, and each stock's rows."""

from __future__ import annotations

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from statistics import median

from jaxrr.errors import InputError
from jaxrr.inputs.headers import SPECIES, words
from jaxrr.inputs.roles import NONE, find_columns
from jaxrr.tables.findings import Reading, listed, quoted
from jaxrr.tables.grid import as_text, simplify
from jaxrr.tables.keys import parse_year
from jaxrr.tables.numbers import is_missing, is_number
from jaxrr.tables.reader import Column, Table

ALL = "all"
MAX_STOCKS = 2_000
_JOINT = " / "
# A column headed by these words alone tells stocks apart even if no year is repeated.
_STOCK_WORDS = frozenset(
    {"stock", "stocks", "species", "spp", "population", "pop", "cu", "river", "system", "stream"}
    | {"creek", "lake", "line", "broodline", "race", "season", "run"}
)
_PLACE_WORDS = frozenset(
    {"site", "location", "area", "region", "district", "unit", "project", "weir", "name", "pfma"}
)
_ID_WORDS = frozenset({"id", "code", "no", "number", "cuid"})
_CODED_WORDS = frozenset(  # a column of numbers under one of these is of codes
    {"area", "district", "pfma", "site", "cu", "species", "stock", "population", "stream"}
)
_REMARK_WORDS = frozenset({"note", "notes", "comment", "comments", "comm", "remarks"})
_FEWEST_REPEATS = 3  # fewer are slips, not another stock
_MOST_LISTED = 60


@dataclass(frozen=True, eq=False)
class Stock:
    """One stock's rows of a table."""

    table: Table
    rows: Sequence[int]
    labels: tuple[str, ...] = ()  # what tells it from the others; none if it is alone
    aliases: tuple[str, ...] = ()  # what else all its rows are labelled: an ID, the species
    label_columns: tuple[Column, ...] = ()
    readings: tuple[Reading, ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return _JOINT.join(self.labels)

    def part(self, rows: Sequence[int] | None = None) -> Table:
        table = self.table.part(self.rows if rows is None else rows, self.label_columns)
        table.findings.readings += self.readings
        for notice in self.notices:
            table.findings.notice(notice)
        return table

    def within(self, label: str, source: str, rows: Sequence[int] | None = None) -> Stock:
        """The stock with one more label, such as its sheet or its line."""
        return replace(
            self,
            rows=self.rows if rows is None else rows,
            labels=(*self.labels, label),
            readings=(*self.readings, Reading("stock", quoted(label), source)),
        )

    def species(self, *other_names: str) -> str | None:
        """The one species that its labels name or, failing them, the other names."""
        for names in ((*self.labels, *self.aliases), other_names):
            if named := {word for name in names for word in words(name)}.intersection(SPECIES):
                return named.pop() if len(named) == 1 else None
        return None


def split_stocks(
    table: Table,
    keys: Sequence[Hashable],
    header: str | None = None,
    *,
    ignoring: Collection[Column] = (),
) -> list[Stock]:
    """The table's stocks. `keys` say what each row is of, and `header` is the user's own choice."""
    labels = {
        column: _labels(table, column)
        for column in table.columns
        if column not in ignoring and _is_label(table, column)
    }
    if header is None:
        telling = _telling_columns(table, keys, labels)
    elif telling := find_columns(table, header):
        labels |= {column: _labels(table, column) for column in telling}
    elif header.casefold() != NONE:
        raise InputError(
            f"{table.place()}: there is no column {quoted(header)} to tell stocks apart. "
            f"{table.describe_columns()}"
        )
    groups = _groups([labels[column] for column in telling], len(table))
    if len(groups) > MAX_STOCKS:
        raise InputError(
            f"{table.place()} holds {len(groups):,} stocks; the limit is {MAX_STOCKS:,}."
        )
    stocks = []
    for rows in groups:
        own = {
            c: texts[rows[0]] for c, texts in labels.items() if len({texts[r] for r in rows}) == 1
        }
        names = tuple(labels[column][rows[0]] or "unnamed" for column in telling)
        stocks.append(
            Stock(
                table,
                rows,
                labels=names,
                aliases=tuple(text for c, text in own.items() if text and _rank(table, c) < 3),
                label_columns=(*telling, *(c for c in own if _rank(table, c) < 3)),
                readings=tuple(
                    Reading("stock", quoted(name), f"by {column.title}")
                    for name, column in zip(names, telling, strict=True)
                ),
            )
        )
    return _with_slips_noticed(stocks, keys)


def _with_slips_noticed(stocks: list[Stock], keys: Sequence[Hashable]) -> list[Stock]:
    """A misspelt name takes a row away from its stock, and makes a stock of it."""
    by_name = {stock.name: stock for stock in stocks}
    long = [stock.name for stock in stocks if len(stock.rows) >= _FEWEST_REPEATS]
    for short in [each for each in stocks if len(each.rows) < _FEWEST_REPEATS][:_MOST_LISTED]:
        alike = [name for name in long if name in short.name] + get_close_matches(short.name, long)
        for stock in (by_name[name] for name in dict.fromkeys(alike)):
            if {keys[row] for row in stock.rows}.isdisjoint(keys[row] for row in short.rows):
                notice = (
                    f"{short.table.place(short.rows[0])}: {quoted(short.name)} is taken as another "
                    f"stock than {quoted(stock.name)}. If it is a slip, correct it."
                )
                by_name[stock.name] = replace(stock, notices=(*stock.notices, notice))
    return [by_name[each.name] if each.name in long else each for each in stocks]


def _is_text(table: Table, column: Column) -> bool:
    filled = [cell for cell in set(table.cells(column)) if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(is_number, filled)) < len(filled)


def _is_label(table: Table, column: Column) -> bool:
    said = set(words(column.header))
    if not column.header or said & _REMARK_WORDS:
        return False
    is_code = said <= (_STOCK_WORDS | _PLACE_WORDS | _ID_WORDS) and bool(
        said & _ID_WORDS or said & _CODED_WORDS
    )
    return is_code or _is_text(table, column)


def _rank(table: Table, column: Column) -> int:
    """0 for a stock's name, 1 for a place, 2 for a code, and 3 for any other text."""
    said = set(words(column.header))
    if not (said & (_STOCK_WORDS | _PLACE_WORDS | _ID_WORDS)):
        return 3
    return 2 if said & _ID_WORDS else 0 if said & _STOCK_WORDS else 1


def _labels(table: Table, column: Column) -> list[str]:
    """Each row's label, spelt as it first was. A blank repeats the one above."""
    spellings: dict[str, str] = {}
    texts, text = [], ""
    for cell in table.cells(column):
        if cell != "":
            text = spellings.setdefault(_spelling(as_text(cell)), as_text(cell))
        texts.append(text)
    return texts


def _spelling(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def _groups(labels: Sequence[list[str]], n_rows: int) -> list[list[int]]:
    groups = defaultdict(list)
    for row, key in enumerate(zip(*labels, strict=True) if labels else [()] * n_rows):
        groups[key].append(row)
    return list(groups.values())


def _telling_columns(
    table: Table, keys: Sequence[Hashable], labels: dict[Column, list[str]]
) -> list[Column]:
    """The fewest columns that leave each stock one row for each key, and mix no named stocks."""

    def repeats(columns: Sequence[Column]) -> int:
        return len(keys) - len(set(zip(keys, *(labels[c] for c in columns), strict=True)))

    def count(columns: Sequence[Column]) -> int:
        return len(_groups([labels[column] for column in columns], len(keys)))

    usable = [c for c, texts in labels.items() if median(Counter(texts).values()) > 1]
    names = [c for c in usable if set(words(c.header)) - {"name"} <= _STOCK_WORDS]
    telling = [c for c in names if _rank(table, c) == 0 and _is_text(table, c) and count([c]) > 1]
    for worst_rank in (2, 3):
        ranked = sorted(
            (c for c in usable if _rank(table, c) <= worst_rank), key=lambda c: _rank(table, c)
        )
        while ranked and (left := repeats(telling)):
            best = min(ranked, key=lambda column: repeats([*telling, column]))
            if left - repeats([*telling, best]) < min(_FEWEST_REPEATS, len(keys) // 2):
                break
            telling.append(best)
    for column in sorted(telling, key=lambda c: (-_rank(table, c), count([c]))):
        if count(others := [other for other in telling if other != column]) == count(telling):
            telling = others
    return sorted(telling, key=lambda column: column.position)


def split_lines(stock: Stock) -> list[Stock]:
    """A pink salmon stock as its odd and its even years, if it has counts in both."""
    table, lines = stock.table, defaultdict(list)
    counts = [table.cells(column) for column in table.columns if column not in stock.label_columns]
    for row in stock.rows:
        if any(
            is_number(cells[row]) and not as_text(cells[row]).startswith("-") for cells in counts
        ):
            year = parse_year(table.cells(table.key_column)[row]) or 0
            lines["odd" if year % 2 else "even"].append(row)
    if len(lines) < 2:
        return [stock]
    return [stock.within(line, "its years", lines[line]) for line in ("odd", "even")]


def matching(stocks: Sequence[Stock], asked: str | Sequence[str] | None, place: str) -> list[Stock]:
    """The stocks that answer to every name asked for: a whole name, or one of its labels."""
    found = list(stocks)
    for name in [asked] if isinstance(asked, str) else asked or ():
        if name.casefold() == ALL:
            continue
        parts = {simplify(part) for part in name.split(_JOINT.strip())}
        found = (
            [stock for stock in found if stock.name == name]
            or [stock for stock in found if simplify(stock.name) == simplify(name)]
            or [stock for stock in found if _answers(stock.labels, name, parts)]
            or [stock for stock in found if _answers(stock.labels + stock.aliases, name, parts)]
        )
        if not found:
            has = (
                f"It has {_listing([each.name for each in stocks])}."
                if len(stocks) > 1
                else "It holds only one."
            )
            raise InputError(f"{place} has no stock {quoted(name)}. {has}")
    return found


def _answers(labels: Sequence[str], name: str, parts: set[str]) -> bool:
    own = set(map(simplify, labels))
    return simplify(name) in own or parts <= own


def several_stocks(names: Sequence[str], place: str, advice: str = "") -> InputError:
    return InputError(
        f"{place} holds {len(names)} stocks: {_listing(names)}. Choose one with "
        f"--stock NAME{advice}."
    )


def _listing(names: Sequence[str]) -> str:
    return listed(
        [f'"{name}"' if name.isprintable() else quoted(name) for name in names], _MOST_LISTED
    )
