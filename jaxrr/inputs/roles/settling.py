"""Settles which columns are the counts and the ages, by headers and arithmetic, or else asks."""

from __future__ import annotations

from collections.abc import Mapping

from jaxrr.inputs.roles import ages, counts, parts_by_age, recruits, sorting
from jaxrr.inputs.roles.evidence import Evidence
from jaxrr.inputs.roles.sorting import FISH, Roles
from jaxrr.tables.reader import Table


def find_roles(
    table: Table, mapping: Mapping[str, str], *, by_brood: bool, escapement_only: bool = False
) -> Roles:
    """Each column's role. With `escapement_only`, doubts about recruits and ages are let be."""
    roles = sorting.sort_columns(table, mapping, by_brood=by_brood)
    evidence = Evidence(roles)
    counts.counts_by_header(evidence)
    parts_by_age.counts_from_ages(evidence)
    counts.sample_size_or_run(evidence)
    counts.counts_by_sums(evidence)
    counts.run_among_returns(evidence)
    counts.run_from_rate(evidence)
    if not escapement_only:
        recruits.total_of_broods(evidence)
    if not mapping:
        sorting.settle_by_position(roles)
    counts.ask_among_rivals(evidence, FISH[:1] if escapement_only else FISH[:3])
    if not escapement_only:
        ages.settle_ages(evidence)
        parts_by_age.ages_of_the_run(evidence)
        recruits.settle_recruits(evidence)
        recruits.confirm_recruits(evidence)
        recruits.check_by_ages(evidence)
        recruits.check_by_ratio(evidence)
        counts.confirm_run(evidence)
        sorting.refuse_misspelt_ages(roles)
    sorting.attach_errors(roles)
    for role, column in roles.named.items():
        if role in FISH and table.has_percent_signs(column):
            table.findings.problem(table.place(column=column), "holds percents, not fish.")
    return roles
