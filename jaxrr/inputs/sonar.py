"""A sonar project's files: counts by hour or day, species counts, and age and sex samples."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs import plain
from jaxrr.inputs.plain import PlainTable
from jaxrr.tables.findings import quoted, spans
from jaxrr.tables.numbers import readings
from jaxrr.tables.reader import Column, ReadOptions, Table, date_key

_COUNT = ("count", "passage", "fish")
_MINUTES = ("minutes", "minutes counted", "min", "duration")
_HOUR = ("hour", "time", "hr")
_BANKS = ("right", "left", "north", "south", "east", "west")
_CLOCK = re.compile(r"(\d{1,2})(?::[0-5]\d(?::\d\d)?|00)? ?([ap]m)?", re.IGNORECASE)
_NOT_A_SPECIES = re.compile(
    r"%|(?<![a-z])(bank|side|total|sum|all|time|min|minutes|duration|range|visibility|depth|percent"
    r"|proportion|notes?|remarks?|comments?|observer)(?![a-z])",
    re.IGNORECASE,
)
_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}
_UNKNOWN_SEXES = ("", "u", "unk", "unknown", "?")
_SHORT_BANKS = {"r": "right", "rb": "right", "l": "left", "lb": "left"}


def read_sonar_counts(
    source: str | Path,
    options: ReadOptions | None = None,
    *,
    year: int | None = None,
    minutes: float | None = None,
) -> PlainTable:
    """date, bank, hour, count and minutes; or, with no hour column, date, bank and passage.

    Banks are named in a column, or have a column each. `minutes` stands in for a column of them.
    """
    table, keys = _dated(source, options, year)
    counts = _count_columns(table, keys)
    hour, length = table.find(*_HOUR), table.find(*_MINUTES)
    if hour is None:
        if length or minutes is not None:
            table.require("hour")
        if len(counts) == 1 and (se := table.find("se", "sd")):
            keys["variance"] = plain.read_counts(table, se) ** 2
    else:
        keys["hour"] = _hours(table, hour)
        if length is not None and minutes is None:
            keys["minutes"] = lengths = plain.read_counts(table, length)
            plain.refuse_cells(table, length, lengths > 60, "an hour has only 60 minutes.")
        elif length is None and minutes is not None:
            keys["minutes"] = minutes
        else:
            raise InputError(
                f"{table.place()}: give the minutes counted once, in a column named minutes or "
                "with --minutes."
            )
    frame = plain.by_file_row(table, keys)
    table.findings.raise_problems()
    parts = [frame[name].astype(str) for name in ("date", "bank", "hour") if name in frame]
    table.refuse_repeats(" ".join(key) for key in zip(*parts, strict=True))
    name = "passage" if hour is None else "count"
    banks = [
        frame.assign(**bank, **{name: plain.read_counts(table, column, blanks=hour is not None)})
        for bank, column in counts
    ]
    return plain.finish(table, pd.concat(banks))


def read_species_counts(
    source: str | Path, options: ReadOptions | None = None, *, year: int | None = None
) -> PlainTable:
    """date, any bank, and every other column as a species, but for times, totals and notes."""
    table, keys = _dated(source, options, year)
    for column in table.columns:
        other = column.is_named(*_HOUR) or _NOT_A_SPECIES.search(column.header)
        if column.header and not other:
            if column.header.casefold() in keys:
                table.findings.problem(table.place(column=column), "this column is given twice.")
            keys[column.header.casefold()] = plain.read_counts(table, column)
    names = ", ".join(quoted(name) for name in keys if name not in ("date", "bank"))
    table.findings.notice(f"{table.place()}: the species are taken to be {names or 'none'}.")
    return plain.finish(table, plain.by_file_row(table, keys))


def read_age_samples(
    source: str | Path, options: ReadOptions | None = None, *, year: int | None = None
) -> PlainTable:
    """date, sex, age and count. With no count column each row is one fish."""
    table = plain.open_table(source, date_key(), options)
    sex, age, count = table.require("sex"), table.require("age"), table.find("count", "number")
    if sex is None or age is None:
        return plain.finish(table, pd.DataFrame())
    frame = plain.by_file_row(
        table,
        {
            "date": table.dates(year=year),
            "sex": _labels(table, sex),
            "age": [text.replace(",", ".") for text in _labels(table, age)],
            "count": plain.read_counts(table, count, blanks=False) if count else 1.0,
        },
    )
    unknown = frame["sex"].isin(_UNKNOWN_SEXES) | (frame["age"] == "")
    if unknown.any():
        rows = spans(frame.index[unknown])
        table.findings.notice(f"{table.place()}: left out, for want of age or sex: row {rows}.")
    odd = ~unknown & ~frame["age"].str.fullmatch(r"\d{1,2}(\.\d)?")
    plain.refuse_cells(table, age, odd.to_numpy(), "write an age like 4 or 0.3, or leave it blank.")
    frame["sex"] = frame["sex"].map(_SEXES)
    odd = ~unknown & frame["sex"].isna()
    plain.refuse_cells(table, sex, odd.to_numpy(), "write male or female, or leave it blank.")
    return plain.finish(table, frame[~unknown])


def _labels(table: Table, column: Column) -> list[str]:
    texts = (unicodedata.normalize("NFKC", text) for text in table.texts(column))
    return [text.casefold().rstrip(".") for text in texts]


def _dated(
    source: str | Path, options: ReadOptions | None, year: int | None
) -> tuple[Table, dict[str, object]]:
    table = plain.open_table(source, date_key(), options)
    keys: dict[str, object] = {"date": table.dates(year=year)}
    if bank := table.find("bank", "side"):
        names = [text.removesuffix(" bank") for text in _labels(table, bank)]
        keys["bank"] = [_SHORT_BANKS.get(name, name) for name in names]
        plain.refuse_cells(table, bank, np.array(names) == "", "name the bank.")
    return table, keys


def _count_columns(table: Table, keys: dict[str, object]) -> list[tuple[dict[str, str], Column]]:
    by_bank = [
        ({"bank": bank}, column)
        for bank in (() if "bank" in keys else _BANKS)
        if (column := table.find(bank, f"{bank} bank"))
    ]
    if by_bank:
        return by_bank
    column = table.require(*_COUNT)
    return [({}, column)] if column else []


def _hours(table: Table, column: Column) -> list[int]:
    hours = []
    for row, text in enumerate(_labels(table, column)):
        if len(values := set(readings(text).values())) == 1:
            text = f"{values.pop():g}"
        # Read 100 as 01:00, not as 10 with a stray 0.
        match = _CLOCK.fullmatch(text.zfill(4) if len(text) == 3 and text.isdigit() else text)
        hour = int(match[1]) if match else 24
        if match and match[2] and 1 <= hour <= 12:
            hour = hour % 12 + 12 * (match[2].casefold() == "pm")
        if hour > 23:
            table.problem(row, column, f"{quoted(text)} is not an hour. Give 0 to 23, or 13:00.")
        hours.append(hour)
    return hours
