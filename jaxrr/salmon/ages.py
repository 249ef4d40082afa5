"""Age labels, and age composition for sampled and unsampled years."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal

import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon.checks import check_count_table, check_counts, refuse, row_name, rows_where

_AGE_LABEL = re.compile(r"(?:age|a)?[\s_.-]*(\d{1,2})(?:\.(\d))?", re.IGNORECASE)


def total_age(label: object) -> int:
    """The total age meant by 4, 'age_4' or 'A4', or by a European age such as '1.3' (age 5)."""
    match = _AGE_LABEL.fullmatch(str(label).strip())
    if match is None:
        raise InputError(
            f"{label!r} is not an age; write a total age (age_4) or European (age_1.3)"
        )
    if match[2] == "0":
        raise InputError(
            f"age {label!r} could be total or European; write a total age with no decimal point"
        )
    return int(match[1]) if match[2] is None else int(match[1]) + int(match[2]) + 1


def by_total_age(table: pd.DataFrame, what: str = "the age table") -> pd.DataFrame:
    """Add up the columns that share a total age. The sum is blank only if all of them are."""
    if table.columns.empty:
        raise InputError(f"{what} has no age columns")
    ages = pd.Index([total_age(label) for label in table.columns], name="age")
    return check_count_table(table, what).T.groupby(ages).sum(min_count=1).T


def age_composition(
    samples: pd.DataFrame,
    years: Iterable[int] | None = None,
    *,
    average: Literal["years", "pooled"] = "years",
) -> pd.DataFrame:
    """Proportions by total age, from counts, percents or proportions.

    Any of `years` without a sample takes the average: of the sampled years' proportions, or of
    all their fish `pooled`. Within a sampled year a blank means none.
    """
    if average not in ("years", "pooled"):
        raise InputError(f"average is {average!r}; choose 'years' or 'pooled'")
    counts = by_total_age(samples, "the age samples").fillna(0.0)
    sampled = counts[counts.sum(axis=1) > 0]
    if sampled.empty:
        raise InputError("no year has an age sample")
    shares = sampled.div(sampled.sum(axis=1), axis=0)
    mean = shares.mean() if average == "years" else sampled.sum() / sampled.sum().sum()
    index = samples.index if years is None else pd.Index(years, name=samples.index.name)
    return shares.reindex(index).fillna(mean)


def split_by_age(totals: pd.Series, composition: pd.DataFrame) -> pd.DataFrame:
    """Fish by year and total age. `composition` holds proportions, used as they are."""
    totals = check_counts(totals, "the number of fish")
    shares = by_total_age(composition, "the age composition").reindex(totals.index)
    sums = shares.sum(axis=1, min_count=1)
    unaged = (sums.isna() & (totals > 0)).to_numpy().nonzero()[0]
    refuse(
        [f"{row_name(totals.index, at)}: has fish but no age composition" for at in unaged]
        + rows_where(sums, (sums - 1).abs() > 0.02, "the sum over ages", "proportions add to 1")
    )
    return shares.fillna(0.0).mul(totals, axis=0)
