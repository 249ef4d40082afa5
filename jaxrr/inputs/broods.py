"""Spawners and recruits by brood year: recruits as a total, by age, or both."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import AgeColumn
from jaxrr.inputs.arithmetic import agreement
from jaxrr.inputs.data import SpawnerRecruitData
from jaxrr.inputs.roles import Roles
from jaxrr.inputs.run import read_cvs
from jaxrr.inputs.yearly import Origins, YearlyTable, rounding_unit

NEGLIGIBLE_SHARE = 0.02  # of a brood's recruits
_MINOR_SHARE = 0.1  # an age this small may well be absent from a brood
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
    unfinished = np.zeros(len(spawners), dtype=bool)
    if roles.brood_ages:
        recruits, unfinished = _from_ages(source, roles, recruits, wanted & (spawners > 0))
    complete = wanted & ~np.isnan(spawners + recruits) & ~unfinished
    if not complete.any():
        source.findings.raise_problems()
        raise InputError(f"{source.place()}: no row has both spawners and recruits.")
    missing = wanted & ~complete & ~unfinished
    source.notice(missing, "spawners or recruits are missing for {years}; left out.")
    cvs = read_cvs(source, spawners, cv, sd)
    if (~np.isnan(cvs) & complete).any():
        source.notice(complete & np.isnan(cvs), "the spawners of {years} have no CV.")
    source.problems(
        ~complete & (spawners < 0), columns["spawners"], "the count for {year} is negative."
    )
    broods = source.frame({"spawners": spawners, "recruits": recruits, "spawner_cv": cvs})
    escapement = pd.Series(spawners, source.years, name="escapement").dropna()
    return SpawnerRecruitData(name=name, broods=broods[complete], escapement=escapement)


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
