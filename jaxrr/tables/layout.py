"""Where the table lies in a grid: its header, and which rows are data rather than notes."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from jaxrr.errors import InputError
from jaxrr.tables.findings import Findings, quoted, spans
from jaxrr.tables.grid import Cell, Grid, Unreadable, as_text, column_letters, simplify
from jaxrr.tables.keys import Key, parse_year
from jaxrr.tables.numbers import is_missing, is_number

SUMMARY = re.compile(
    r"\b(averages?|avg|ave|means?|median|(sub)?totals?|sum|min(imum)?|max(imum)?|contrast|"
    r"percentile|std|stdev|st\.? dev|variance)\b|^(n|count|sd|se|cv|range):?$",
    re.IGNORECASE,
)
SCALED = re.compile(
    r"thousands?|millions?|\b1?,?000['’]?s\b|[x×*] ?1[,. ]?000|\(['’]?1?,?000\)|\b10\^[36]\b"
    r"|\((k|mil)\.?\)",
    re.IGNORECASE,
)
_REMARK = re.compile(r"#(?!N/A|#+$|[A-Z/0]+[!?])|[*†‡] ?[a-z]|(notes?|sources?)\b", re.IGNORECASE)
_YEAR_SPAN = re.compile(r"(\d{4}) ?(?:-|–|—|to) ?(\d{4}|\d\d)")
_BRACKETED = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$|\s*[*†‡ᵃᵇᶜᵈᵉᶠ]+$")
_ROWS_SEARCHED = 200
_ROWS_UNDER_HEADER = 3


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    header: str
    unit: str = ""  # text directly above or below the header
    written: str = ""  # the header in the file, if it is being read as another

    @property
    def bare_header(self) -> str:
        """The header without a unit in brackets or a footnote mark."""
        return _BRACKETED.sub("", self.header)

    @property
    def is_percent(self) -> bool:
        return re.search("%|percent|pct", f"{self.header} {self.unit}", re.IGNORECASE) is not None

    @property
    def title(self) -> str:
        """The column as a message names it."""
        header = self.written or self.header
        return quoted(header) if header else f"column {column_letters(self.position)}"

    @property
    def scale(self) -> float:
        """The fish in one unit, by the header: 1, a thousand or a million."""
        if not (said := SCALED.search(f"{self.header} {self.unit}")):
            return 1.0
        return 1e6 if re.search(r"mil|\^6", said[0], re.IGNORECASE) else 1e3

    def is_named(self, *names: str) -> bool:
        own = set(map(simplify, (self.header, self.bare_header, self.written))) - {""}
        return any(name == self.header or simplify(name) in own for name in names)


def cell_at(row: list[Cell], position: int) -> Cell:
    return row[position] if position < len(row) else ""


def find_header(grid: Grid, key: Key) -> tuple[int, int] | None:
    """The header's row number and the key column's position, if the grid holds such a table."""
    rows = list(grid.rows.items())[:_ROWS_SEARCHED]
    wanted = [simplify(name) for name in key.names]
    found: list[tuple[int, int, int, int]] = []
    for index, (number, row) in enumerate(rows):
        if found and index >= found[0][0]:
            break
        for position, cell in enumerate(row):
            name = simplify(_BRACKETED.sub("", cell)) if isinstance(cell, str) else ""
            if (name in wanted or name.endswith(key.endings)) and sum(c != "" for c in row) > 1:
                rank = wanted.index(name) if name in wanted else len(wanted)
                below = range(index + 1, min(index + 2 + _ROWS_UNDER_HEADER, len(rows)))
                first = next((i for i in below if key.accepts(cell_at(rows[i][1], position))), None)
                if first is not None:
                    found.append((first, -number, rank, position))
    if found:
        # A title may use the key's name too; the header is the one nearest the data.
        _, negated_number, _, position = min(found)
        return -negated_number, position
    for (number, above), (_, row) in pairwise(rows if key.by_position else []):
        position = next(i for i, cell in enumerate(row) if cell != "")
        if key.accepts(row[position]):
            names = [cell for cell in above if cell != ""]
            is_header = len(names) > 1 and not is_number(names[0]) and not key.accepts(names[0])
            return (number, position) if is_header and not is_number(names[1]) else None
    return None


def no_table_error(grid: Grid, key: Key) -> InputError:
    if not grid.rows:
        return InputError(f"{grid.place} is empty.")
    for number, row in list(grid.rows.items())[:_ROWS_SEARCHED]:
        for position, cell in enumerate(row):
            if not Column(0, as_text(cell)).is_named(*key.names):
                continue
            below = cell_at(grid.rows.get(number + 1, []), position)
            if explanation := key.explain(below):
                return InputError(
                    f"{grid.place}, row {number + 1}, column {column_letters(position)}: "
                    f"{quoted(as_text(below))} is not a {key.what}. {explanation}"
                )
            return InputError(
                f"{grid.place}, row {number}: no data under this header. A table needs a column "
                f"with one {key.what} a row, in full, and values beside it."
            )
    return InputError(
        f"{grid.place}: found no header row with a column named {quoted(key.names[0])}."
    )


def name_columns(grid: Grid, header_row: int, key_position: int, key: Key) -> list[Column]:
    """The columns, with a second header row joined on where one row does not name them all."""
    header = [as_text(cell) for cell in grid.rows[header_row]]
    above, below = (grid.rows.get(header_row + step, []) for step in (-1, 1))
    if key.accepts(cell_at(below, key_position)) or any(map(is_number, below)):
        below = []
    is_title = sum(cell != "" for cell in above) == 1 and above[0] != ""
    upper = [] if is_title or any(map(is_number, above)) else [as_text(cell) for cell in above]
    lower = [as_text(cell) for cell in below]
    named = [simplify(name) for name in header if name]
    unnamed = any(sub and not name for name, sub in zip_longest(header, lower))
    if lower and (unnamed or len(set(named)) < len(named)):
        header = _joined(header, lower, key_position, header[key_position])
    elif upper and len(set(named)) < len(named):
        header = _joined(upper, header, key_position, header[key_position])
    width = max(map(len, grid.rows.values()))
    return [
        Column(i, str(cell_at(list(header), i)), " ".join(upper[i : i + 1] + lower[i : i + 1]))
        for i in range(width)
    ]


def _joined(groups: list[str], names: list[str], key_position: int, key_header: str) -> list[str]:
    joined, group = [], ""
    for position, (above, name) in enumerate(zip_longest(groups, names, fillvalue="")):
        group = "" if position == key_position else above or group
        joined.append(f"{group} {name}".strip() if name else above)
    joined[key_position] = key_header
    return joined


def data_rows(
    grid: Grid, header_row: int, key_column: Column, key: Key, findings: Findings
) -> list[int]:
    """The numbers of the data rows. Any other row with figures must be plainly a summary."""
    header = [simplify(as_text(cell)) for cell in grid.rows[header_row]]
    body = {number: row for number, row in grid.rows.items() if number > header_row}
    kept: list[int] = []
    skipped: list[int] = []
    in_summary = False
    keyed = {n for n, row in body.items() if _is_data(row, key_column, key)}
    last_keyed = max(keyed, default=0)
    for number, row in body.items():
        place = f"{grid.place}, row {number}"
        label = as_text(cell_at(row, key_column.position))
        mistyped = label[:1].isdigit() and len(label) <= 5 and label.isalnum()
        if key_column.is_named(label) and kept:
            if [simplify(as_text(cell)) for cell in row] != header:
                findings.problem(place, "a second table starts here. Give it a file or sheet.")
                break
        elif number in keyed:
            kept.append(number)
            in_summary = False
        elif _is_summary(row, label) or (in_summary and number > last_keyed and not mistyped):
            skipped.append(number)
            in_summary = True
        elif _is_remark(row, label, below_data=number > last_keyed):
            skipped.append(number)
        else:
            fault = f"{quoted(label)} is not a {key.what}" if label else f"there is no {key.what}"
            advice = key.explain(cell_at(row, key_column.position))
            findings.problem(
                f"{place}, column {column_letters(key_column.position)}",
                f"{fault}, but the row has values. "
                + (advice or "Correct it, or label the row Average or Total."),
                row=number,
            )
    if skipped:
        findings.notice(f"{grid.place}: skipped notes or summaries in row {spans(skipped)}.")
    for number, row in grid.rows.items():
        if number not in keyed and (scale := SCALED.search(" ".join(map(as_text, row)))):
            findings.notice(
                f"{grid.place}, row {number}: mentions {quoted(scale[0])}. Values are not scaled."
            )
    return kept


def _is_data(row: list[Cell], key_column: Column, key: Key) -> bool:
    cell = cell_at(row, key_column.position)
    if not key.is_free_text or cell == "":
        return key.accepts(cell)
    # Where any text is a key, notes and summaries must give themselves away.
    label, alone = as_text(cell), sum(other != "" for other in row) == 1
    is_note = label.startswith("#") or (alone and (_REMARK.match(label) or " " in label))
    return not (is_note or SUMMARY.fullmatch(label))


def _is_summary(row: list[Cell], label: str) -> bool:
    if span := _YEAR_SPAN.fullmatch(label):
        return (int(span[2]) - int(span[1])) % 100 > 1  # 2014-15 is a season
    words = next((cell for cell in (label, *row) if cell != "" and not is_number(cell)), "")
    if words != label and (label or len(as_text(words).split()) > 2):
        # Anything longer may be a comment beside a row whose key is wrong.
        return SUMMARY.fullmatch(as_text(words).rstrip(":")) is not None
    return SUMMARY.search(as_text(words)) is not None


def _is_remark(row: list[Cell], label: str, *, below_data: bool) -> bool:
    if not any(is_number(cell) or isinstance(cell, Unreadable) for cell in row):
        return True
    filled = [cell for cell in row if not is_missing(cell)]
    if isinstance(filled[0], str) and _REMARK.match(filled[0]):
        return True
    # A footnote that was split at its commas, as in: a Counted by Smith et al., 2015
    sentence = len(label.split()) > 2 and not label[:1].isdigit()
    amounts = all(is_number(cell) and not parse_year(cell) for cell in filled[1:])
    return below_data and sentence and not amounts
