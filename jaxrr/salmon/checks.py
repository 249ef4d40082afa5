"""Checks on the pandas tables that scripts pass in. Every message names the row."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from jaxrr.errors import InputError

MOST_PROBLEMS = 20


def row_name(index: pd.Index, position: int | np.integer) -> str:
    """A row as its owner knows it: 'year 1985', 'date 2011-07-02, hour 3', or 'row 4'."""
    labels = index[position] if isinstance(index, pd.MultiIndex) else (index[position],)
    return ", ".join(
        f"{str(name or 'row').replace('_', ' ')} {_label(label)}"
        for name, label in zip(index.names, labels, strict=True)
    )


def _label(label: Any) -> str:
    return str(label).removesuffix(" 00:00:00")


def refuse(problems: Iterable[str]) -> None:
    """Raise InputError if there are any problems."""
    found = list(problems)
    if len(found) > MOST_PROBLEMS:
        found[MOST_PROBLEMS:] = [f"and {len(found) - MOST_PROBLEMS:,} more problems"]
    if found:
        raise InputError(*found)


def rows_where(values: pd.Series, bad: Any, what: str, cause: str) -> list[str]:
    """One message for each row at which `bad` holds."""
    return [
        f"{row_name(values.index, at)}: {what} is {_shown(values.iloc[at])}; {cause}"
        for at in np.flatnonzero(np.asarray(bad))
    ]


def _shown(value: Any) -> str:
    if pd.isna(value):
        return "blank"
    return f"{value:,.10g}" if isinstance(value, float | np.number) else repr(value)


def check_columns(table: pd.DataFrame, needed: Iterable[str], what: str) -> None:
    present = ", ".join(map(str, table.columns)) or "none"
    refuse(
        f"{what}: no column {name!r}; the columns are {present}"
        for name in needed
        if name not in table.columns
    )


def check_unique(index: pd.Index, what: str) -> None:
    refuse(
        f"{row_name(index, at)}: appears more than once in {what}; keep one row"
        for at in np.flatnonzero(index.duplicated())
    )


def check_numbers(values: pd.Series, what: str, *, blanks: bool = True) -> pd.Series:
    """The values as floats, if each is a finite number or an allowed blank."""
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    bad = ~np.isfinite(numbers.to_numpy())
    if blanks:
        bad &= values.notna().to_numpy()
    refuse(rows_where(values, bad, what, "it must be a number"))
    return numbers


def check_counts(
    values: pd.Series, what: str, *, blanks: bool = True, most: float = np.inf
) -> pd.Series:
    """The values as floats, if no row is repeated and each lies between 0 and `most`."""
    check_unique(values.index, what)
    numbers = check_numbers(values, what, blanks=blanks)
    refuse(
        rows_where(numbers, numbers < 0, what, "it cannot be negative")
        + rows_where(numbers, numbers > most, what, f"it cannot exceed {most:g}")
    )
    return numbers


def check_count_table(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """`check_counts` on every column."""
    check_unique(table.index, what)
    refuse(
        f"{what}: column {name!r} appears more than once"
        for name in table.columns[table.columns.duplicated()]
    )
    return pd.DataFrame(
        {name: check_counts(table[name], f"{what} ({name})") for name in table.columns},
        index=table.index,
    )


def check_fraction(what: str, value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"{what} is {value:g}; it must lie between 0 and 1 (0.9 means 90%)")


def check_years(index: pd.Index, what: str) -> pd.Index:
    """The index as whole years, if it is one."""
    years = pd.to_numeric(pd.Series(index), errors="coerce").to_numpy(float)
    refuse(
        f"{what}: row {at + 1} has {_shown(index[at])} for its year; index the table by whole years"
        for at in np.flatnonzero(~np.isfinite(years) | (years != np.round(years)))
    )
    whole = pd.Index(years.astype(int), name=index.name or "year")
    check_unique(whole, what)
    return whole


def check_dates(values: pd.Series, what: str, *, blanks: bool = False) -> pd.Series:
    """The values as days. Text must be year first, since 07/08 has two readings."""
    dates = pd.to_datetime(values.astype("string"), format="ISO8601", errors="coerce")
    bad = dates.isna() & values.notna() if blanks else dates.isna()
    refuse(rows_where(values, bad, what, "write it as year-month-day, like 2011-07-14"))
    return dates.dt.normalize()
