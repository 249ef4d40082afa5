"""Full counts, surveys and neighbouring stocks by year, for filling in escapement."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jaxrr.inputs import plain
from jaxrr.tables.reader import ReadOptions, year_key


def read_surveys(
    source: str | Path,
    counts: Sequence[str],
    options: ReadOptions | None = None,
    *,
    date: str | None = None,
    rating: str | None = None,
) -> plain.PlainTable:
    """The `counts` columns under the names given, with any `date` and `rating` (as text)."""
    table = plain.open_table(source, year_key(), options)
    table.refuse_stray_years(years := table.years())
    table.took("year", table.key_column)
    columns: dict[str, object] = {}
    for name in counts:
        if column := table.require(name):
            table.took("full counts" if name == counts[0] else "to fill from", column)
            columns[name] = plain.read_counts(table, column)
    if date and (column := table.require(date)):
        # Only the month and day matter, and a leap year has them all.
        columns["date"] = table.dates(column, year=2000)
    if rating and (column := table.require(rating)):
        columns["rating"] = [text.casefold().removesuffix(".0") for text in table.texts(column)]
    return plain.finish(table, pd.DataFrame(columns, pd.Index(years, name="year")).sort_index())
