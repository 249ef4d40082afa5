"""Settles which columns are the escapement, the harvest and the run."""

from __future__ import annotations

from itertools import product

import numpy as np

from jaxrr.errors import InputError
from jaxrr.inputs.headers import Match, mentions, owner
from jaxrr.inputs.request import answer
from jaxrr.inputs.roles.arithmetic import agreement, as_share
from jaxrr.inputs.roles.evidence import Evidence
from jaxrr.inputs.roles.sorting import FISH, NONE
from jaxrr.tables.reader import Column


def counts_by_header(evidence: Evidence) -> None:
    for role in filter(evidence.roles.is_open, FISH):
        found = evidence.rivals(role)
        if len(found) == 1 and evidence.roles.free[found[0]].match < Match.PARTIAL:
            if role == "escapement":
                _refuse_another_owner(evidence, found[0])
                _notice_an_empty_whole(evidence, found[0])
            evidence.roles.take(role, found[0])
        elif len(found) > 2:
            _whole_among_parts(evidence, role, found)


def _refuse_another_owner(evidence: Evidence, column: Column) -> None:
    """`Alder Spawners` is not the whole beside `Fry Creek Spawners`, though fry are no adults."""
    roles, own = evidence.roles, set(owner(column.header))
    others = [
        other
        for other in roles.free
        if mentions(other.header, "escapement") and evidence.sums.has_values(other)
        if (theirs := set(owner(other.header))) and not own <= theirs and not theirs <= own
    ]
    if others and roles.free[column].match == Match.OWNED:
        raise evidence.which("escapement", [column, *others])


def _notice_an_empty_whole(evidence: Evidence, column: Column) -> None:
    roles = evidence.roles
    surest = roles.candidates("escapement")[0]
    if roles.free[surest].match < roles.free[column].match:
        roles.table.findings.notice(
            f"{roles.table.place(column=surest)}: this is empty, so {column.title} is used."
        )


def _whole_among_parts(evidence: Evidence, role: str, found: list[Column]) -> None:
    """`Alder Creek Spawners` is the whole if the females and the males add up to it."""
    for column in found:
        others = [other for other in found if other != column]
        if how := agreement(evidence.sums[column], evidence.sums.total(others)):
            parts = " + ".join(other.title for other in others)
            evidence.roles.take(role, column, f"equals {parts} {how}")
            return


def sample_size_or_run(evidence: Evidence) -> None:
    roles = evidence.roles
    for column in roles.candidates("n")[:1]:
        values, parts = evidence.sums[column], map(evidence.values, ("escapement", "harvest"))
        smaller = any((values < part).sum() > (values >= part).sum() for part in parts)
        has_ages = bool(roles.ages or roles.families)
        role = "sample_size" if has_ages and ("run" in roles.named or smaller) else "run"
        if roles.is_open(role):
            roles.take(role, column)


def counts_by_sums(evidence: Evidence) -> None:
    """Run = escapement + harvest picks among rivals, and shows when `Returns` is the run."""
    roles, sums = evidence.roles, evidence.sums
    options = [evidence.options("escapement"), evidence.options("harvest")]
    fitting = [
        (columns, found)
        for columns in product(*options, evidence.options("run", "return", "total"))
        if (found := agreement(sums[columns[2]], sums[columns[0]] + sums[columns[1]]))
    ]
    most = max((found.agreeing for _, found in fitting), default=0)
    # A weir count may equal the final estimate in most years, but only one adds up in all.
    fitting = [each for each in fitting if each[1].agreeing == each[1].compared == most] or fitting
    if len(fitting) == 1:
        (escapement, harvest, run), found = fitting[0]
        for role, column in (("escapement", escapement), ("harvest", harvest)):
            roles.take(role, column, roles.evidence.get(role, ""))
        roles.take("run", run, f"equals escapement + harvest {found}")
    elif "run" in roles.named and "run" not in roles.chosen:
        implied = evidence.values("escapement") + evidence.values("harvest")
        if agreement(evidence.values("run"), implied).is_refuted:
            _refuse_a_better(evidence, "run", implied, "escapement + harvest")


def _refuse_a_better(evidence: Evidence, role: str, implied: np.ndarray, what: str) -> None:
    named = evidence.roles.named[role]
    for other in evidence.candidates(role, "return", "total", None):
        if found := agreement(evidence.sums[other], implied):
            doubt = f"this does not equal {what}, but {other.title} does {found}."
            raise evidence.roles.question(named, doubt, answer(role, other), answer(role, named))


def run_among_returns(evidence: Evidence) -> None:
    for column in evidence.candidates("return"):
        if how := evidence.as_run(column):
            del evidence.roles.free[column]
            if evidence.roles.is_open("run"):
                evidence.roles.take("run", column, how)


def run_from_rate(evidence: Evidence) -> None:
    roles, table = evidence.roles, evidence.roles.table
    if (rate := roles.named.get("harvest_rate")) and (fish := roles.named.get("escapement")):
        if "run" in roles.named or "harvest" in roles.named:
            raise InputError(f"{table.place(column=rate)}: the table has its harvest or run.")
        share = as_share(table.numbers(rate))
        for row in np.flatnonzero(outside := (share < 0) | (share >= 1)):
            table.problem(int(row), rate, "a harvest rate lies from 0 to below 1, or 100%.")
        run = evidence.sums[fish] * fish.scale / (1 - np.where(outside, np.nan, share))
        roles.take("run", table.derived(rate, f"escapement/(1 - {rate.header})", run))


def ask_among_rivals(evidence: Evidence, asked: tuple[str, ...]) -> None:
    roles = evidence.roles
    if roles.is_open("escapement") and len(spawners := evidence.rivals("escapement")) > 1:
        recruits = evidence.options("recruits", "return")
        fitting = {s: how for s in spawners for r in recruits if (how := evidence.as_ratio(r, s))}
        if len(fitting) == 1:
            roles.take("escapement", *fitting.popitem())
    for role in filter(roles.is_open, asked):
        found = evidence.rivals(role)
        # A brood table has no use for its harvest or its run.
        needed = role == "escapement" or not (roles.by_brood or "recruits" in roles.named)
        if needed and len(found) > 1 and roles.free[found[0]].match == Match.PLAIN:
            raise evidence.which(role, found)


def confirm_run(evidence: Evidence) -> None:
    roles, run = evidence.roles, evidence.roles.named.get("run")
    is_alone = all(map(roles.is_open, ("harvest", "recruits"))) and "run" not in roles.chosen
    if run and is_alone and not roles.brood_ages:
        short = evidence.sums.falls_short(evidence.sums[run], evidence.values("escapement"))
        if short:
            doubt = f"this is below the escapement in {short} rows, so it is not the run."
            raise roles.question(run, doubt, answer("recruits", run), f"run={NONE}")
