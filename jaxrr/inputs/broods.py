"""Spawners and recruits by brood year: recruits as a total, by age, or both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import OCEAN_AGES, AgeColumn
from jaxrr.inputs.data import SpawnerRecruitData
from jaxrr.inputs.request import answer
from jaxrr.inputs.roles import Arithmetic, Roles, agreement
from jaxrr.inputs.run import read_cvs
from jaxrr.inputs.yearly import Origins, YearlyTable, rounding_unit
from jaxrr.tables.findings import spans
from jaxrr.tables.reader import Column

NEGLIGIBLE_SHARE = 0.02  # of a brood's recruits
_MINOR_SHARE = 0.1  # an age this small may well be absent from a brood
_LATEST_BROODS, _COLLAPSE = 3, 0.5  # the last broods, against the worst of the others
_ROUNDING = 0.01  # between a total and the sum of its ages


def read_broods(
    source: YearlyTable, roles: Roles, name: str, origins: Origins, years: range
) -> SpawnerRecruitData:
    """The broods of `years` that have both counts, and the escapement of every year."""
    named = roles.named
    cv, sd = named.get("cv_escapement"), named.get("sd_escapement")
    columns = {"spawners": named["escapement"], "recruits": named.get("recruits")}
    origins.add(["broods"], source, {**columns, "spawner_cv": cv or sd})
    spawners, recruits = map(source.values, columns.values())
    wanted = source.years.isin(years)
    # Recruits had parents, so a formula's 0 before the first count means that there was none.
    uncounted = (np.nancumsum(abs(spawners)) == 0) & (spawners == 0) & (recruits > 0)
    source.notice(wanted & uncounted, "0 spawners in {years} is taken to mean not counted.")
    spawners[uncounted] = np.nan
    unfinished = np.zeros(len(spawners), dtype=bool)
    if roles.brood_ages:
        recruits, unfinished = _from_ages(source, roles, recruits, wanted & (spawners > 0))
    _refuse_final_zeros(source, columns["recruits"], recruits, wanted & ~unfinished, spawners)
    complete = wanted & ~np.isnan(spawners + recruits) & ~unfinished
    if not complete.any():
        source.findings.raise_problems()
        raise InputError(
            f"{source.place()}: no row has both spawners and recruits. For escapement alone, give "
            "--column recruits=none."
        )
    missing = wanted & ~complete & ~unfinished
    source.notice(missing, "spawners or recruits are missing for {years}; left out.")
    _notice_a_final_collapse(source, recruits, spawners, complete)
    cvs = read_cvs(source, spawners, cv, sd)
    if (~np.isnan(cvs) & complete).any():
        source.notice(complete & np.isnan(cvs), "the spawners of {years} have no CV.")
    source.problems(
        ~complete & (spawners < 0), columns["spawners"], "the count for {year} is negative."
    )
    broods = source.frame({"spawners": spawners, "recruits": recruits, "spawner_cv": cvs})
    escapement = pd.Series(spawners, source.years, name="escapement").dropna()
    return SpawnerRecruitData(name=name, broods=broods[complete], escapement=escapement)


def as_yearly_runs(roles: Roles) -> Roles:
    """A brood table by age, read along its diagonals: each year's run and its ages."""
    table, ages, sums = roles.table, roles.brood_ages, Arithmetic(roles.table)
    spawners = roles.named["escapement"]
    columns = [age.column for age in ages]
    if any(age.is_ocean_age for age in ages):
        offered = " --column ".join(answer(age.role, age.column) for age in ages)
        raise roles.question(columns[0], f"total ages are needed. {OCEAN_AGES}", offered)
    for column in columns:
        table.numbers(column, any_scale=True)  # for its faults
    fish = np.column_stack([sums.later(sums[a.column] * a.column.scale, -a.total) for a in ages])
    run, escapement = np.nansum(fish, axis=1), sums[spawners] * spawners.scale
    usual = np.nansum(fish, axis=0) / max(run.sum(), 1e-300)
    run[(np.isnan(fish) @ usual > NEGLIGIBLE_SHARE) | (run == 0)] = np.nan
    shares = np.nan_to_num(fish) / run[:, None]
    if (short := run < (1 - NEGLIGIBLE_SHARE) * escapement).any():
        table.findings.notice(
            f"{table.place()}: the broods' returns in {spans(sums.years[short])} add up to less "
            "than the escapement, so those runs are not used."
        )
    run = np.where(short, np.nan, np.where(run < escapement, escapement, run))
    table.took("recruits by age, rearranged by the year of return", *columns)
    named = {role: column for role, column in roles.named.items() if role.endswith("escapement")}
    title = "sum of the year's returns" + {1e3: " in thousands", 1e6: " in millions"}.get(
        spawners.scale, ""
    )
    named["run"] = table.derived(columns[0], title, run / spawners.scale)
    yearly = [
        replace(age, column=table.derived(age.column, age.column.bare_header, share))
        for age, share in zip(ages, shares.T, strict=True)
    ]
    return replace(roles, named=named, ages=yearly, brood_ages=[], evidence={})


def _refuse_final_zeros(
    source: YearlyTable,
    column: Column | None,
    recruits: np.ndarray,
    wanted: np.ndarray,
    spawners: np.ndarray,
) -> None:
    """A sum that is 0 for the latest broods is short for the ones before them too."""
    returned = np.flatnonzero(recruits > 0)
    zeros = np.flatnonzero(wanted & (recruits == 0) & (spawners > 0))
    if len(returned) and len(zeros := zeros[zeros > returned[-1]]):
        year = int(source.years[zeros[0]])
        raise InputError(
            f"{source.place(year, column)}: recruits are 0 from {year} on. If these broods have "
            "yet to return, those just before them may be unfinished too. Give --years FIRST "
            "LAST, ending with the last brood whose ages have all returned."
        )


def _notice_a_final_collapse(
    source: YearlyTable, recruits: np.ndarray, spawners: np.ndarray, complete: np.ndarray
) -> None:
    """With no ages to show it, a brood that is still returning looks like a failed one."""
    rows = np.flatnonzero(complete & (spawners > 0))
    if len(rows) > 3 * _LATEST_BROODS:
        rates = recruits[rows] / spawners[rows]
        low = rates < _COLLAPSE * rates[:-_LATEST_BROODS].min()
        source.notice(
            np.isin(np.arange(len(complete)), rows[low]) & low[-1],
            "broods {years} have far fewer recruits per spawner than any before. If they are "
            "still returning, leave them out with --years.",
        )


def _from_ages(
    source: YearlyTable, roles: Roles, total: np.ndarray, spawned: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each brood's recruits, and which broods still lack ages that matter."""
    ages, has_total = roles.brood_ages, "recruits" in roles.named
    _refuse_repeated(source, ages)
    if has_total:  # the ages are only evidence, so their cells block nothing
        fish = np.column_stack([source.peek(age.column) for age in ages])
    else:
        fish = np.column_stack([source.values(age.column) for age in ages])
        for values, age in zip(fish.T, ages, strict=True):
            source.problems(values < 0, age.column, "the value for {year} is negative.")
    aged = ~np.isnan(fish).all(axis=1)
    sums = np.where(aged, np.nansum(fish, axis=1), np.nan)
    returned = source.years.to_numpy()[:, None] + np.array([age.total for age in ages])
    unseen = ~np.isin(returned, returned[fish > 0])  # in a year with no fish of any age
    usual = _usual_shares(fish, unseen)

    lacking = np.isnan(fish)
    if has_total:
        # Whoever wrote the total took a minor age's blank for none, if its year was sampled.
        lacking &= unseen | (usual > _MINOR_SHARE)
    yet_to_come = (fish == 0) & (returned > returned[fish > 0].max(initial=0))
    if (yet_to_come @ usual > NEGLIGIBLE_SHARE).sum() > 1:  # one such brood may truly have none
        lacking |= yet_to_come
    unfinished = aged & (lacking @ usual > NEGLIGIBLE_SHARE)
    if has_total:
        # A total well above its ages has been filled out already.
        unfinished &= total <= sums * (1 + _ROUNDING)
        differing = spawned & (
            abs(total - sums) > np.maximum(_ROUNDING * total, rounding_unit(total))
        )
        if agreement(total, sums):
            used = "the recruits of {years} are not the sum of their ages; the total is used."
            source.notice(differing & ~unfinished, used)
        else:
            source.notice(differing, "the recruits are not the sum of the ages; the total is used.")
        unfinished |= ~aged & (total == 0)  # a sum of blanks
    unfinished &= spawned
    source.notice(unfinished, "broods {years} still lack ages that matter, and are left out.")
    return total if has_total else sums, unfinished


def _usual_shares(fish: np.ndarray, unseen: np.ndarray) -> np.ndarray:
    """Each age's mean share of a brood, among the broods that were seen most fully."""
    fish = np.nan_to_num(np.maximum(fish, 0))
    if not fish.any():
        return np.zeros(fish.shape[1])
    coverage = np.where(fish.any(axis=1), ~unseen @ fish.sum(axis=0), 0.0)
    fullest = fish[coverage >= (1 - NEGLIGIBLE_SHARE / 2) * coverage.max()]
    return (fullest / fullest.sum(axis=1, keepdims=True)).mean(axis=0)


def _refuse_repeated(source: YearlyTable, ages: Sequence[AgeColumn]) -> None:
    seen = set()
    for age in ages:
        if (age.freshwater, age.total) in seen:
            source.findings.problem(source.place(column=age.column), "this age is given twice.")
        seen.add((age.freshwater, age.total))
