"""Settles which column is the recruits, and checks it against the rest of the table."""

from __future__ import annotations

from itertools import product

import numpy as np

from jaxrr.inputs.headers import Match
from jaxrr.inputs.request import answer
from jaxrr.inputs.roles.arithmetic import MIRRORS, Agreement, agreement
from jaxrr.inputs.roles.evidence import Evidence
from jaxrr.inputs.roles.sorting import NONE, SUM_OF_AGES
from jaxrr.inputs.rules import MIN_BROODS
from jaxrr.tables.reader import Column

_NEARLY = 0.1  # a run may hold brood stock and other removals that the table leaves out
_RUN_OR_RECRUITS = (
    "this may be a brood's recruits or a year's run, and the table does not show which."
)


def total_of_broods(evidence: Evidence) -> None:
    """A total of the ages stands where a run does in the app's layout, but may be none."""
    roles, sums = evidence.roles, evidence.sums
    for column, family in product(evidence.candidates("total"), roles.families):
        is_open = roles.is_open("recruits") and "run" not in roles.chosen
        is_sum = agreement(sums[column], sums.total(family.columns))
        is_fish = not sums.are_shares(family.columns) and not sums.are_samples(
            family.columns, evidence.values("escapement")
        )
        is_more = (sums[column] > evidence.values("escapement")).any()
        fits = is_open and is_sum and is_fish and is_more and np.isnan(evidence.run).all()
        if fits and evidence.as_not_the_run(sums[column]):
            roles.take("recruits", column, f"equals the sum of the ages {is_sum}")


def settle_recruits(evidence: Evidence) -> None:
    roles = evidence.roles
    if not roles.is_open("recruits"):
        return
    rivals, returns = evidence.rivals("recruits"), evidence.candidates("return")
    tried = [*rivals, *returns, *evidence.candidates("total", None)]
    proven = {column: how for column in tried if (how := _as_recruits(evidence, column))}
    if len({evidence.sums[column].tobytes() for column in proven}) == 1:
        roles.take("recruits", *next(iter(proven.items())))
    elif len(rivals) > 1 and (proven or roles.free[rivals[0]].match == Match.PLAIN):
        raise evidence.which("recruits", rivals)
    elif len(returns) == 1 and roles.free[returns[0]].match < Match.PARTIAL:
        _run_or_recruits(evidence, returns[0])


def _run_or_recruits(evidence: Evidence, column: Column) -> None:
    """A column of returns that no sum explains."""
    roles, values = evidence.roles, evidence.sums[column]
    can_be_run = roles.is_open("run")
    if not can_be_run and roles.ages and not roles.by_brood:
        return  # the run and its ages need no recruits
    # The natural part of a run is below all the spawners, as poor broods are.
    is_mirror = not roles.by_brood and evidence.sums.mirrors(values, evidence.values("escapement"))
    if is_mirror or evidence.as_run(column, _NEARLY):
        how = ""
    else:
        how = evidence.as_not_the_run(values) or "beside a brood year" * roles.by_brood
    if not how:
        other = answer("run", column) if can_be_run else f"recruits={NONE}"
        if is_mirror and evidence.sums.falls_short(values, evidence.values("escapement")):
            raise roles.question(column, MIRRORS, f"recruits={NONE}", answer("recruits", column))
        raise roles.question(column, _RUN_OR_RECRUITS, answer("recruits", column), other)
    roles.take("recruits", column, how)


def _as_recruits(evidence: Evidence, column: Column) -> str:
    """How the table's arithmetic shows a column to be recruits; empty if it does not."""
    if found := _as_sum_of_ages(evidence, column):
        return f"equals the sum of the ages {found}"
    if how := evidence.sums.as_later_runs(column, evidence.run, evidence.roles.ages):
        return f"equals {how}"
    return evidence.as_ratio(column, evidence.roles.named.get("escapement"))


def _as_sum_of_ages(evidence: Evidence, column: Column) -> Agreement:
    return agreement(
        evidence.sums[column], evidence.sums.total(a.column for a in evidence.roles.brood_ages)
    )


def confirm_recruits(evidence: Evidence) -> None:
    roles = evidence.roles
    if (column := roles.named.get("recruits")) is None:
        return
    how = roles.evidence["recruits"] = roles.evidence["recruits"] or _as_recruits(evidence, column)
    same_year = evidence.as_run(column)
    if same_year and "recruits" in roles.chosen:
        roles.table.findings.notice(
            f"{roles.table.place(column=column)}: taken as recruits as you asked, though it "
            f"{same_year}, as a year's run does."
        )
    elif same_year:
        doubt = f"this {same_year}, so it looks like each year's run, not a brood's recruits."
        raise roles.question(column, doubt, answer("run", column), answer("recruits", column))
    elif not how and "recruits" not in roles.chosen:
        for other in evidence.candidates("recruits", "return", "total"):
            if better := _as_recruits(evidence, other):
                doubt = f"{other.title} fits better as recruits: it {better}."
                offered = (answer("recruits", each) for each in (other, column))
                raise roles.question(column, doubt, *offered)


def check_by_ages(evidence: Evidence) -> None:
    """A total never filled in gives way to the ages. One far below their sum is in doubt."""
    roles, column = evidence.roles, evidence.roles.named.get("recruits")
    if column is None or not roles.brood_ages or "recruits" in roles.chosen:
        return
    total, ages = evidence.sums[column], evidence.sums.total(a.column for a in roles.brood_ages)
    both = (total > 0) & (ages > 0)
    if (total > 0).sum() < MIN_BROODS <= (np.isnan(total) & (ages > 0)).sum():
        del roles.named["recruits"]
    elif 2 * (short := int((total < (1 - _NEARLY) * ages)[both].sum())) > both.sum():
        doubt = f"this is well below the sum of the ages in {short} of {both.sum()} rows."
        raise roles.question(column, doubt, f"recruits={SUM_OF_AGES}", answer("recruits", column))


def check_by_ratio(evidence: Evidence) -> None:
    """A column of recruits per spawner checks the recruits, or gives them if nothing does."""
    roles, sums, table = evidence.roles, evidence.sums, evidence.roles.table
    spawners, recruits = roles.named.get("escapement"), roles.named.get("recruits")
    if not (spawners and (ratios := evidence.candidates("per_spawner"))):
        return
    if recruits is None:
        others = roles.brood_ages or roles.ages or evidence.candidates("recruits", "return")
        if roles.is_open("recruits") and not others and len(ratios) == 1:
            fish = table.numbers(ratios[0]) * sums[spawners] * spawners.scale
            formula = f"{spawners.header} x {ratios[0].header}"
            roles.take("recruits", table.derived(ratios[0], formula, fish))
    elif all(sums.is_ratio(each, sums[recruits], sums[spawners]).is_refuted for each in ratios):
        swapped = sums.is_ratio(ratios[0], sums[spawners], sums[recruits])
        if swapped and "recruits" not in roles.chosen:
            doubt = f"{ratios[0].title} is {spawners.title} over this {swapped}."
            swap = f"{answer('recruits', spawners)} --column {answer('escapement', recruits)}"
            raise roles.question(recruits, doubt, swap, answer("recruits", recruits))
        table.findings.notice(
            f"{table.place(column=ratios[0])}: this is not {recruits.title} over "
            f"{spawners.title}. Check that those are the columns to fit."
        )
