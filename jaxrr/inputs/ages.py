"""Age compositions given as counts, percents or proportions, by total or European age."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import AgeColumn
from jaxrr.inputs.request import answer
from jaxrr.inputs.rules import AGE_SUM_TOLERANCE
from jaxrr.inputs.shapes import MAX_AGE
from jaxrr.inputs.yearly import YearlyTable
from jaxrr.tables.reader import Column

SAMPLE_SIZE_NAMES = ("sample size", "efn", "effective sample size", "ess", "n eff", "eff n")
# Whole numbers that total more than this are fish by age, not a sample of scales.
LARGEST_SAMPLE = 2_000
_NOTICEABLE_SHORTFALL = 0.005


def read_ages(
    source: YearlyTable,
    classes: Sequence[AgeColumn],
    size_column: Column | None,
    *,
    default_size: float,
    as_printed: bool = False,
) -> tuple[pd.DataFrame, pd.Series]:
    """Proportions by total age, and each year's sample size.

    With `as_printed`, proportions and percents keep their rounding instead of being rescaled.
    """
    _check_classes(source, classes)
    given = np.column_stack([_read_class(source, age.column) for age in classes])
    omitted = np.any([source.omitted(age.column) for age in classes], axis=0)
    given[omitted] = np.nan
    totals = np.nansum(given, axis=1)
    aged = totals > 0
    source.notice(aged & np.isnan(given).any(axis=1), "blank ages are taken as 0 in {years}.")
    whole = bool((np.nan_to_num(given) % 1 == 0).all()) and not _says_percent(classes)
    full_total = _full_total(source, totals, whole=whole)
    divisor = np.where(aged, full_total if as_printed and full_total else totals, np.nan)
    if as_printed and full_total:
        off = abs(totals / full_total - 1)
        noticeable = aged & (off > _NOTICEABLE_SHORTFALL) & (off <= AGE_SUM_TOLERANCE)
        source.notice(noticeable, "ages do not quite add up in {years}, and are used as given.")

    ages = np.arange(min(age.total for age in classes), max(age.total for age in classes) + 1)
    summed = np.zeros((len(totals), len(ages)))
    for position, age in enumerate(classes):
        summed[:, age.total - ages[0]] += np.nan_to_num(given[:, position])
    if not as_printed and aged.any():
        seen = np.flatnonzero(summed.any(axis=0))
        for age in (*ages[: seen[0]], *ages[seen[-1] + 1 :]):
            source.findings.notice(f"{source.place()}: age {age} has no fish, and is dropped.")
        ages, summed = ages[seen[0] : seen[-1] + 1], summed[:, seen[0] : seen[-1] + 1]

    size = source.values(size_column)
    if not np.isnan(size).all():
        size[omitted | source.omitted(size_column) | (~aged & np.isnan(size))] = 0
    elif whole and full_total != 1 and totals.max() <= LARGEST_SAMPLE:
        size = totals
        counted = "ages are taken as counts, and each year's total as its sample size."
        source.notice(aged, counted, for_model=True)
    else:
        size = np.where(aged, default_size, 0.0)
        assumed = f"no sample sizes, so {default_size:g} a year is assumed."
        source.notice(aged, assumed, for_model=True)
    return (
        pd.DataFrame(summed / divisor[:, None], index=source.years, columns=ages),
        pd.Series(size, index=source.years, name="sample_size"),
    )


def _read_class(source: YearlyTable, column: Column) -> np.ndarray:
    values = source.values(column)
    source.problems(values < 0, column, "the value for {year} is negative.")
    return np.where(values < 0, np.nan, values)


def _says_percent(classes: Sequence[AgeColumn]) -> bool:
    return any(age.column.is_percent for age in classes)


def _check_classes(source: YearlyTable, classes: Sequence[AgeColumn]) -> None:
    if not classes:
        raise InputError(
            f"{source.place()}: there are no age columns, such as age_4 or a1.2. "
            f"{source.table.describe_columns()}"
        )
    problems = []
    seen = set()
    for age in classes:
        place = source.place(column=age.column)
        if not 1 <= age.total <= MAX_AGE:
            problems.append(
                f"{place}: a total age must be 1 to {MAX_AGE}. Write a European age like 1.2."
            )
        elif (age.freshwater is None) != (classes[0].freshwater is None):
            problems.append(
                f"{place}: total ages and European ages are mixed. Keep one kind, or choose it by "
                f"one column, as in --column {answer(age.role, age.column)}."
            )
        elif (age.freshwater, age.total) in seen:
            problems.append(f"{place}: this age class is given twice.")
        seen.add((age.freshwater, age.total))
    totals = {age.total for age in classes}
    if not problems:
        problems = [
            f"{source.place()}: no column has total age {age}. Add one, of zeros if need be."
            for age in range(min(totals), max(totals))
            if age not in totals
        ]
    if problems:
        raise InputError(*problems)


def _full_total(source: YearlyTable, totals: np.ndarray, *, whole: bool) -> int | None:
    """1 for proportions, 100 for percents and None for counts. Years that stray are problems."""
    aged = totals > 0
    for full in (1, 100):
        strays = aged & (abs(totals / full - 1) > AGE_SUM_TOLERANCE)
        if whole and strays.any():
            continue  # samples of about 100 fish
        if strays.sum() < aged.sum() / 2 or (full == 1 and 0 < totals.max() < 1.5):
            for year, total in zip(source.years[strays], totals[strays], strict=True):
                source.findings.cell_problem(
                    source.place(year), f"the ages for {year} sum to {total:.4g}, not {full}."
                )
            return full
    if not whole:
        source.notice(aged, "ages sum to neither 1 nor 100, so they are taken as numbers of fish.")
    return None
