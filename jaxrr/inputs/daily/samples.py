"""What was sampled beside a count: fish by species, and by age and sex."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs import plain
from jaxrr.inputs.age_columns import FRESHWATER_AGE_NAMES, OCEAN_AGE_NAMES
from jaxrr.inputs.daily import dated
from jaxrr.inputs.headers import words
from jaxrr.inputs.plain import PlainTable
from jaxrr.tables.findings import listed, quoted, spans
from jaxrr.tables.grid import as_text, simplify
from jaxrr.tables.reader import Column, ReadOptions, Table

_NOT_A_SPECIES = re.compile(
    r"%|(?<![a-z])(bank|side|total|sum|all|time|min|minutes|duration|range|visibility|depth|percent"
    r"|proportion|notes?|remarks?|comments?|observer)(?![a-z])",
    re.IGNORECASE,
)
_SEXES = {"m": "male", "male": "male", "f": "female", "female": "female"}
_UNKNOWN_SEXES = ("", "u", "unk", "unknown", "?")
# The columns that tell one population's samples from another's.
_SPECIES_NAMES = ("species", "species name", "spp", "sp")
_SITE_NAMES = ("stock", "river", "site", "location", "system", "stream", "project")


def read_species_counts(
    source: str | Path, options: ReadOptions | None = None, *, year: int | None = None
) -> PlainTable:
    """date, any bank, and every other column as a species, but for times, totals and notes."""
    table = dated.open_dated(source, options)
    keys = {"date": dated.read_dates(table, year)["date"].tolist(), **dated.read_banks(table)}
    for column in table.columns:
        other = column.is_named(*dated.HOUR_NAMES) or _NOT_A_SPECIES.search(column.header)
        if column.header and not other and column not in dated.date_columns(table):
            if column.header.casefold() in keys:
                table.findings.problem(table.place(column=column), "this column is given twice.")
            keys[column.header.casefold()] = plain.read_counts(table, column)
            table.took("a species", column)
    return plain.finish(table, plain.by_file_row(table, keys))


def read_age_samples(
    source: str | Path,
    options: ReadOptions | None = None,
    *,
    year: int | None = None,
    species: str | None = None,
    sites: tuple[str, ...] = (),
) -> PlainTable:
    """date, sex, age and count. With no count column each row is one fish.

    The age may be in two columns, freshwater and ocean. If the table holds several seasons,
    species or sites, `year`, `species` and one of `sites` say which to keep.
    """
    table = dated.open_dated(source, options)
    table = _keep(table, _SPECIES_NAMES, [*filter(None, [species])], "--ages-of")
    table = _keep(table, _SITE_NAMES, list(sites), "--stock")
    days = dated.read_dates(table, year)
    if year is not None and not (own := (days["year"] == year).to_numpy()).all():
        if not own.any():
            raise InputError(f"{table.place()}: no fish were sampled in {year}.")
        table.findings.notice(
            f"{table.place()}: {(~own).sum():,} rows are not of {year}; left out."
        )
        table, days = table.part(own.nonzero()[0].tolist()), days[own]
    sex, count = table.require("sex"), table.find("count", "number")
    age, ages = _ages(table)
    if sex is None or age is None:
        return plain.finish(table, pd.DataFrame())
    table.took("sex", sex)
    if count:
        table.took("fish", count)
    frame = days[["date"]].assign(
        sex=dated.labels(table, sex),
        age=ages,
        count=plain.read_counts(table, count, blanks=False) if count else 1.0,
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


def _keep(table: Table, names: tuple[str, ...], wanted: list[str], option: str) -> Table:
    """The rows of the one species, or the one site, that is wanted."""
    for column in [c for c in table.columns if c.is_named(*names)]:
        texts = [as_text(cell) for cell in table.cells(column)]
        held = {simplify(text): text for text in texts[::-1] if text}
        asked = {simplify(name) for name in wanted}
        kept = [key for key in held if key in asked] or [
            key for key, text in held.items() if asked.intersection(words(text))
        ]
        # A lone site may go by any name, but a lone species must be the one that was counted.
        if len(held) < 2 and not (held and wanted and names == _SPECIES_NAMES and not kept):
            continue
        if len(kept) != 1:
            asked_for = f", not {quoted(wanted[0])}" if wanted and not kept else ""
            raise InputError(
                f"{table.place(column=column)}: the samples are of "
                f"{listed(sorted(map(quoted, held.values())))}{asked_for}. Say which with {option}."
            )
        table = table.part([row for row, text in enumerate(texts) if simplify(text) == kept[0]])
        table.took("samples", column, evidence=f"only {quoted(held[kept[0]])}")
    return table


def _ages(table: Table) -> tuple[Column | None, list[str]]:
    """A column to cite, and each fish's age: blank if it, or either part of it, is unknown."""
    fresh, ocean = table.find(*FRESHWATER_AGE_NAMES), table.find(*OCEAN_AGE_NAMES)
    if fresh and ocean and not table.find("age"):
        table.took("freshwater and ocean age", fresh, ocean)
        parts = (
            [re.sub(r"[.,]0+$", "", text) for text in dated.labels(table, c)]
            for c in (fresh, ocean)
        )
        pairs = zip(*parts, strict=True)
        return ocean, ["" if {"", "x"} & set(pair) else ".".join(pair) for pair in pairs]
    if (age := table.require("age", "european age", "age european", "total age")) is None:
        return None, []
    table.took("age", age)
    return age, [text.replace(",", ".") for text in dated.labels(table, age)]
