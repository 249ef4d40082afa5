"""Data for the single-stock state-space model, from one table by return year."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxrr.inputs.ages import read_ages
from jaxrr.inputs.data import COUNTS, RunData
from jaxrr.inputs.roles import Roles
from jaxrr.inputs.yearly import SUM_TOLERANCE, Origins, YearlyTable, rounding_unit
from jaxrr.tables.reader import Column

DEFAULT_CVS = {"escapement": 0.1, "harvest": 0.05, "run": 0.1}
DEFAULT_SAMPLE_SIZE = 100
_ESCAPEMENT, _HARVEST, _RUN = range(3)


def read_cvs(
    source: YearlyTable, counts: np.ndarray, cv: Column | None, sd: Column | None
) -> np.ndarray:
    """CVs from a column of CVs or, in the years where that is blank, from a column of SDs."""
    cvs = source.values(cv)
    if cv is not None and cv.is_percent and not source.table.has_percent_signs(cv):
        # Excel stores a cell shown as 10% as 0.1, so small values could be either.
        if (cvs > 0).any() and np.nanmax(cvs) <= 1:
            source.findings.problem(
                source.place(column=cv),
                "the header says percent but no value is above 1. If 0.1 means ten percent, "
                "take that out of the header; if not, write it 0.1%.",
            )
        cvs = cvs / 100
    with np.errstate(all="ignore"):
        from_sd = source.values(sd) / np.where(counts > 0, counts, np.nan)
    return np.where(np.isnan(cvs), from_sd, cvs)


def read_run(
    source: YearlyTable, roles: Roles, name: str, origins: Origins, only_age: int | None
) -> RunData:
    """`only_age` stands in for age columns, where every fish returns at one age."""
    counts, cvs = _read_counts(source, roles, origins)
    size_column = roles.named.get("sample_size")
    if only_age:
        ages = pd.DataFrame({only_age: 1.0}, index=source.years)
        size = pd.Series(0.0, index=source.years, name="sample_size")
    else:
        ages, size = read_ages(source, roles.ages, size_column, default_size=DEFAULT_SAMPLE_SIZE)
    origins.add(["ages"], source, {age.total: age.column for age in roles.ages})
    origins.add(["sample_size"], source, size_column)

    indices, index_cvs, targets = {}, {}, {}
    for index in roles.indices.values():
        count, cv, sd = (index.columns.get(part) for part in ("count", "cv", "sd"))
        if count is None:
            source.findings.problem(source.place(column=cv or sd), "there is no such index.")
            continue
        label = index.name if index.name not in indices else f"{index.name} ({index.target})"
        indices[label], targets[label] = source.values(count), index.target
        index_cvs[label] = read_cvs(source, indices[label], cv, sd)
        index_cvs[label][np.isnan(indices[label])] = np.nan
        origins.add(["indices"], source, {label: count})
        origins.add(["index_cvs"], source, {label: cv or sd})
    return RunData(
        name=name,
        counts=source.frame(dict(zip(COUNTS, counts.T, strict=True))),
        cvs=source.frame(dict(zip(COUNTS, cvs.T, strict=True))),
        ages=ages,
        sample_size=size,
        indices=source.frame(indices),
        index_cvs=source.frame(index_cvs),
        index_targets=targets,
        model_notices=source.findings.model_notices,
    )


def _read_counts(
    source: YearlyTable, roles: Roles, origins: Origins
) -> tuple[np.ndarray, np.ndarray]:
    """Escapement, harvest and run with their CVs, less whichever only repeats the other two."""
    columns = [roles.named.get(quantity) for quantity in COUNTS]
    errors = [(roles.named.get(f"cv_{q}"), roles.named.get(f"sd_{q}")) for q in COUNTS]
    origins.add(["counts"], source, dict(zip(COUNTS, columns, strict=True)))
    origins.add(["cvs"], source, {q: cv or sd for q, (cv, sd) in zip(COUNTS, errors, strict=True)})
    given = np.column_stack([source.values(column) for column in columns])
    omitted = np.column_stack([source.omitted(column) for column in columns])
    for position, column in enumerate(columns):
        negative = given[:, position] < 0
        source.problems(negative, column, "the count for {year} is negative.")
        given[negative, position] = np.nan

    escapement, harvest, run = given.T
    implied = np.column_stack([run - harvest, run - escapement, escapement + harvest])
    counts = np.where(np.isnan(given) & ~omitted, implied, given)
    cvs = np.column_stack([read_cvs(source, counts[:, i], *errors[i]) for i in range(3)])
    # A run that was only ever a sum would bring an omitted count back in.
    counts[omitted[:, :_RUN].any(axis=1) & np.isnan(cvs[:, _RUN]), _RUN] = np.nan

    slack = 2 * (1.0 if np.nanmax(counts, initial=0) >= 100 else rounding_unit(given))
    mismatched = abs(run - implied[:, _RUN]) > np.maximum(slack, SUM_TOLERANCE * run)
    independent = mismatched & ~np.isnan(cvs).any(axis=1)
    impossible = ~independent & ((escapement > run) | (harvest >= run) & (run > 0))
    source.problems(
        impossible & (escapement > run), columns[_ESCAPEMENT], "{year} has escapement above run."
    )
    source.problems(
        impossible & (harvest >= run), columns[_HARVEST], "{year} has harvest not below run."
    )
    source.problems(
        mismatched & ~independent & ~impossible,
        columns[_RUN],
        "the run for {year} is not escapement + harvest. If it is a separate estimate, give "
        "each of the three a CV. Or drop one with --column harvest=none or --column run=none.",
    )
    source.problems(
        (escapement == 0) & (run > 0),
        columns[_ESCAPEMENT],
        "a count of 0 for {year} cannot be fitted on the log scale. Leave it blank if unknown.",
    )
    counts[counts < 0] = np.nan

    stated = ~np.isnan(cvs)
    has_cvs = (stated & ~np.isnan(counts)).any(axis=0)
    # Of three that add up, keep the two with CVs; failing that, escapement and harvest.
    claim = 4 * stated + 2 * has_cvs + np.array([0.5, 1.0, 0.0])
    redundant = np.flatnonzero(~np.isnan(counts).any(axis=1) & ~independent)
    counts[redundant, claim[redundant].argmin(axis=1)] = np.nan
    cvs[np.isnan(counts)] = np.nan
    _assume_cvs(source, counts, cvs, has_cvs)
    _describe(source, given, counts)
    return counts, cvs


def _assume_cvs(
    source: YearlyTable, counts: np.ndarray, cvs: np.ndarray, has_cvs: np.ndarray
) -> None:
    for position, (quantity, default) in enumerate(DEFAULT_CVS.items()):
        if not has_cvs[position]:
            observed = ~np.isnan(counts[:, position])
            cvs[observed, position] = default
            assumed = f"no CVs for the {quantity}, so {default:g} is assumed."
            source.notice(observed, assumed, for_model=True)
    # The CV of no harvest means nothing, so none is asked for.
    cvs[(counts[:, _HARVEST] == 0) & ~(cvs[:, _HARVEST] > 0), _HARVEST] = DEFAULT_CVS["harvest"]


def _describe(source: YearlyTable, given: np.ndarray, counts: np.ndarray) -> None:
    kept, written = ~np.isnan(counts), ~np.isnan(given)
    formulas = ("run - harvest", "run - escapement", "escapement + harvest")
    for position, (quantity, formula) in enumerate(zip(COUNTS, formulas, strict=True)):
        derived = kept[:, position] & ~written[:, position]
        source.notice(derived, f"{quantity} is taken as {formula} in {{years}}.")
        source.notice(
            written[:, position] & ~kept[:, position],
            f"{quantity} is {formula} in {{years}}, so it is not fitted as a separate count.",
            for_model=True,
        )
    alone = kept.sum(axis=1) < 2
    for position in (_ESCAPEMENT, _HARVEST):
        unknown = alone & ~kept[:, position]
        lacking = f"no {COUNTS[position]} in {{years}}; the model estimates it."
        source.notice(unknown, lacking, for_model=True)
