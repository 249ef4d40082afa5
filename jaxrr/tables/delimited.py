"""From CSV or TSV text to a grid of cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from jaxrr.errors import InputError
from jaxrr.tables.grid import Cell, Grid, check_size, tidy
from jaxrr.tables.text import decode

# The comma comes last, so it loses a tie: it is the only one that also occurs inside numbers.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_FIGURE = re.compile(r"\s*[-+]?\d[\d.,/:-]*\s*")
_SAMPLE_CHARACTERS = 8_000


def read_delimited(content: bytes, path: Path, encoding: str | None) -> Grid:
    text, notices = decode(content, path, encoding)
    check_size(str(path), text.rstrip(",;\t \n").count("\n") + 1, 1)
    text = _CODE_FENCE.sub("", text)
    if declared := _DECLARED.match(text):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        separator = _find_separator(text[:_SAMPLE_CHARACTERS])
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", re.sub(r"[ \t]+", " ", text))
    rows: dict[int, list[Cell]] = {}
    line, width = 1, 1
    try:
        for last_line, fields in _records(text, separator):
            if last_line > line:
                _check_quotes(fields, separator, f"{path}, row {line}")
            if any(fields):
                width = max(width, len(fields))
                check_size(str(path), len(rows) + 1, width)
                if any(cells := [tidy(field) for field in fields]):
                    rows[line] = list(cells)
            line = last_line + 1
    except csv.Error:
        raise InputError(
            f"{path}, row {line}: a cell is too long to be data. Is a quotation mark left open?"
        ) from None
    return Grid(path=path, rows=rows, separator=separator, notices=notices)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    return ((reader.line_num, fields) for fields in reader)


def _find_separator(sample: str) -> str:
    """The separator that frees a figure on the most lines."""

    def lines_with_figures(separator: str) -> int:
        count = 0
        if separator in sample:
            with suppress(csv.Error):
                for _, fields in _records(sample, separator):
                    count += len(fields) > 1 and any(map(_FIGURE.fullmatch, fields))
        return count

    scores = {separator: lines_with_figures(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    commonest = max(_SEPARATORS, key=sample.count)
    spaced = lines_with_figures(" ") > sample.count(commonest)
    return " " if spaced else commonest


def _check_quotes(fields: list[str], separator: str, place: str) -> None:
    """An unclosed quotation mark would swallow the rows after it without a trace."""
    for field in fields:
        for line in field.split("\n")[1:]:
            parts = line.split(separator)
            if len(parts) >= max(len(fields), 2) and any(map(_FIGURE.fullmatch, parts)):
                raise InputError(f"{place}: a quotation mark is opened and not closed on this row.")
