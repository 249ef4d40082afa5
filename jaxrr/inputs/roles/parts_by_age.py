"""Tables that give the escapement and the harvest each by age, rather than the run."""

from __future__ import annotations

import numpy as np

from jaxrr.inputs.age_columns import AgeColumn, AgeFamily
from jaxrr.inputs.roles.evidence import Evidence

_PARTS = ("escapement", "harvest")


def _families(evidence: Evidence) -> dict[str, AgeFamily]:
    """Each part's ages, if both parts have one set of them."""
    found = [
        family
        for family in evidence.roles.families
        if family.of in _PARTS and family.says_age and not family.is_of_ocean_ages
        if any(map(evidence.sums.has_values, family.columns))
    ]
    is_pair = sorted(family.of for family in found) == list(_PARTS)
    return {family.of: family for family in found} if is_pair else {}


def counts_from_ages(evidence: Evidence) -> None:
    """A count with no column of its own is the sum of its ages, if no other column may be it."""
    roles = evidence.roles
    for part, family in _families(evidence).items():
        has_rivals = evidence.candidates(part, "total", None)
        is_fish = not (roles.by_brood or evidence.sums.are_shares(family.columns))
        if roles.is_open(part) and is_fish and not has_rivals:
            roles.take(part, roles.table.summed(family.columns))


def ages_of_the_run(evidence: Evidence) -> None:
    """Each part's ages, weighted by its fish. A year in which either was not aged has none."""
    roles, sums, families = evidence.roles, evidence.sums, _families(evidence)
    if roles.ages or roles.brood_ages or not families or not set(_PARTS) <= set(roles.named):
        return
    totals = [age.total for family in families.values() for age in family.ages]
    fish = dict.fromkeys(range(min(totals), max(totals) + 1), 0.0 * evidence.values("escapement"))
    for part, family in families.items():
        count, aged = evidence.values(part) * roles.named[part].scale, sums.total(family.columns)
        weight = np.where(count == 0, 0.0, count / np.where(aged > 0, aged, np.nan))
        for age in family.ages:
            roles.table.numbers(age.column, any_scale=True)  # for its faults
            fish[age.total] = fish[age.total] + weight * np.nan_to_num(sums[age.column])
    run, first = np.sum(list(fish.values()), axis=0), families["escapement"].columns[0]
    shares = {age: each / np.where(run > 0, run, np.nan) for age, each in fish.items()}
    roles.ages = [
        AgeColumn(roles.table.derived(first, f"age {age}", share), None, age)
        for age, share in shares.items()
    ]
    starts = " and ".join(f"{family.columns[0].title} on" for family in families.values())
    roles.evidence["ages"] = f"from {starts}, weighted by the escapement and the harvest"
