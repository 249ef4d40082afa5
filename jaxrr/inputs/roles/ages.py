"""Settles which columns are ages, and whether of each brood's recruits or of each year's run."""

from __future__ import annotations

import numpy as np

from jaxrr.inputs.age_columns import AgeFamily
from jaxrr.inputs.headers import mentions, words
from jaxrr.inputs.request import answer
from jaxrr.inputs.roles.arithmetic import agreement
from jaxrr.inputs.roles.evidence import Evidence
from jaxrr.inputs.roles.sorting import NONE, SUM_OF_AGES
from jaxrr.tables.findings import quoted


def settle_ages(evidence: Evidence) -> None:
    """Tell the recruits of each brood by age from the ages of each year's run."""
    roles = evidence.roles
    # Where only `rec_2` has numbers, it is an estimate and not an age.
    families = [
        family
        for family in roles.families
        if sum(map(evidence.sums.has_values, family.columns))
        > (family.of == "recruits" and not family.says_age)
    ]
    if roles.ages:  # the user's own, to which any others headed plainly are added
        named = {(age.freshwater, age.total) for age in roles.ages}
        others = [age for family in roles.families if not family.of for age in family.ages]
        others = [age for age in others if not age.is_ocean_age]
        kinds = {age.freshwater is None for age in roles.ages}
        others = [age for age in others if (age.freshwater is None) in kinds]
        ages = roles.ages + [age for age in others if (age.freshwater, age.total) not in named]
        families, roles.ages = [AgeFamily("", ages, says_age=True)], []
    family = next((each for each in families if _is_by_brood(evidence, each)), None)
    if family:
        roles.brood_ages = family.ages
    else:
        families = [each for each in families if not each.is_of_ocean_ages]
        plain = [age for each in families if not each.of for age in each.ages]
        family = next((f for f in families if f.of in ("", "run", "return") and f.says_age), None)
        roles.ages = plain or (family.ages if family else [])
    used = [age.column for age in roles.ages or roles.brood_ages]
    for column in used:
        roles.free.pop(column, None)
    if family and family.is_gilbert_rich:
        roles.evidence["ages"] = "Gilbert-Rich ages: the first digit is the total age"
    if roles.chosen.get("run") == SUM_OF_AGES and roles.ages:
        roles.take("run", roles.table.summed(used))


def _is_by_brood(evidence: Evidence, family: AgeFamily) -> bool:
    roles, sums, escapement = evidence.roles, evidence.sums, evidence.values("escapement")
    total, columns = sums.total(family.columns), family.columns
    spawners = roles.named.get("escapement")
    if sums.are_shares(columns) or roles.chosen.get("recruits") == NONE:
        return False
    if roles.chosen.get("recruits") == SUM_OF_AGES:
        return family.of in ("", "recruits", "return")
    if agreement(evidence.values("recruits"), total):
        return True
    same_year = (evidence.run, escapement, evidence.values("harvest"))
    if "run" in roles.chosen or any(agreement(counts, total) for counts in same_year):
        return False
    others = [c for c in evidence.candidates("recruits", "return", "total") if c not in columns]
    totals = [column for column in others if agreement(sums[column], total)]
    if family.of == "recruits":
        rivals = set(evidence.candidates("recruits", "return")) - set(columns)
        if family.says_age or totals or rivals or "recruits" in roles.named:
            return family.says_age or bool(totals)
        if sums.are_alike(columns) or any(evidence.as_ratio(c, spawners) for c in columns):
            doubt = "these may be recruits by age, or several estimates of them all."
            offered = [answer("recruits", column) for column in columns]
            raise roles.question(columns[0], doubt, *offered, f"recruits={SUM_OF_AGES}")
        return True
    unknown_fish = family.of not in ("", "return") and not totals
    if unknown_fish or sums.are_samples(columns, escapement):
        return False
    if sums.ends_in_steps(family.ages):
        return True
    if roles.by_brood:
        above = columns[0].unit
        if not totals and "age" in words(above) and mentions(above, "run"):
            doubt = f"these ages are headed {quoted(above)}, but stand beside brood years."
            as_run = f"run={SUM_OF_AGES} --column {answer('year', roles.table.key_column)}"
            raise roles.question(columns[0], doubt, as_run, f"recruits={SUM_OF_AGES}")
        return True
    if agreement(evidence.run, sums.runs_from_broods(family.ages)):
        return True
    if not np.isnan(evidence.run).all() and not totals:
        return False
    if sums.falls_short(total, escapement) and (total > escapement).any():
        return True
    if (
        np.isnan(evidence.run).all()
        and "escapement" in roles.named
        and "recruits" not in roles.named
    ):
        doubt = "these ages may be a brood's recruits or a year's run."
        roles_offered = (f"{role}={SUM_OF_AGES}" for role in ("recruits", "run"))
        raise roles.question(columns[0], doubt, *roles_offered, f"ages={NONE}")
    return False
