"""Columns left without a role: what they might be, and whether they are too good to pass over."""

from __future__ import annotations

import re

import numpy as np

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import OCEAN_AGES
from jaxrr.inputs.flags import marks_out
from jaxrr.inputs.headers import meaning, mentions, words
from jaxrr.inputs.request import answer
from jaxrr.inputs.roles.arithmetic import MIRRORS, Arithmetic, agreement
from jaxrr.inputs.roles.sorting import NONE, ROLE_HELP, SUM_OF_AGES, Roles
from jaxrr.salmon.seasons import MUCH_FILLED
from jaxrr.tables.findings import listed, quoted, spans
from jaxrr.tables.grid import as_text
from jaxrr.tables.numbers import is_missing, is_number
from jaxrr.tables.reader import Column

_MOST_OFFERED = 6
_MAY_BE_AN_AGE = re.compile(
    r"\d[.,]\d|#|\b(ages?|jacks?|grilse|msw|others?|un(known|aged)|inf)\b|^\W*\d", re.I
)
# These are other counts of the spawners, and so no better as recruits or as harvest.
_SURVEY_WORDS = frozenset(
    {"count", "counted", "filled", "survey", "aerial", "foot", "peak", "weir", "tower", "sonar"}
)


def require_escapement(roles: Roles, *, derivable: bool) -> None:
    if "escapement" in roles.named or derivable:
        return
    sums = Arithmetic(roles.table)
    likely = [column for column in roles.candidates("escapement") if sums.has_values(column)]
    figures = [c for c, said in roles.free.items() if c.header and not said.error]
    figures = list(filter(sums.has_values, figures))
    if not any(map(sums.has_values, roles.table.columns)):
        raise InputError(f"{roles.table.place()}: there are years but no numbers beside them.")
    figures = [c for c in figures if np.nanmin(sums[c]) < np.nanmax(sums[c]) and not c.is_percent]
    unknown = [c for c in figures if roles.free[c].is_fish and not roles.free[c].quantity]
    hinted = [column for column in figures if mentions(column.header, "escapement")]
    whole = [c for c in figures if roles.free[c].quantity == "total" or c.is_named("mean")]
    offered = likely or hinted or whole + unknown
    error = _lacking(roles, "escapement or spawners", "escapement", offered)
    if (
        len(unknown) > 1
        and len(unknown) >= len(figures) - 1
        and not (roles.named or roles.families or roles.table.findings.readings)
    ):
        advice = " If each column is one stock's escapement, give --stock NAME or --stock all."
        raise InputError(f"{error}{advice}")
    raise error


def _lacking(roles: Roles, what: str, role: str, likely: list[Column]) -> InputError:
    table = roles.table
    empty = [c for c in roles.candidates(role) if not Arithmetic(table).has_values(c)]
    if likely:
        offered = " or ".join(f"--column {answer(role, c)}" for c in likely[:_MOST_OFFERED])
        advice = f"Give {offered}, if that is what it holds."
    else:
        advice = (
            f"Name one with --column ROLE=HEADER; the roles are {ROLE_HELP}. If this is one table "
            "of a Yukon-type data set, give its folder."
        )
    if empty:
        said = f"{table.place(column=empty[0])}: there are no numbers in it."
        return InputError(f"{said} {advice}" if likely else said)
    return InputError(
        f"{table.place()}, row {table.header_row}: found no column of {what}. "
        f"{table.describe_columns()} {advice}"
    )


def refuse_a_weaker_method(roles: Roles, *, has_run: bool, has_one_age: bool) -> None:
    """Escapement alone is a last resort: ask about any column that may allow a brood table."""
    sums = Arithmetic(roles.table)
    escapement = sums[roles.named.get("escapement")]
    unknown = [c for c in roles.candidates(None, "total") if _is_fish(roles, c, sums, escapement)]
    if roles.is_open("recruits"):
        likely = [c for c in roles.candidates("recruits", "return") if sums.has_values(c)]
        likely += [c for c in unknown if roles.by_brood or sums.ends_early(sums[c], escapement)]
        if roles.by_brood and not likely:
            raise _no_recruits(roles, has_run)
        if likely and not roles.by_brood and sums.mirrors(sums[likely[0]], escapement):
            as_recruits = answer("recruits", likely[0])
            raise roles.question(likely[0], MIRRORS, f"recruits={NONE}", as_recruits)
        _ask(roles, "recruits", likely)
    if (
        (roles.ages or has_one_age)
        and not has_run
        and roles.is_open("harvest")
        and roles.is_open("run")
    ):
        aged = sums.total(age.column for age in roles.ages)
        if (aged >= escapement).sum() > (aged < escapement).sum():
            doubt = "these ages may add up to the run, which would allow a brood table."
            raise roles.question(roles.ages[0].column, doubt, f"run={SUM_OF_AGES}", f"run={NONE}")
        _ask(roles, "run", [c for c in roles.candidates("run") if sums.has_values(c)])
        fisheries = [c for c in roles.candidates("harvest") if sums.has_values(c)]
        _ask(
            roles,
            "harvest",
            fisheries or unknown * bool(roles.ages),
            also_summed=len(fisheries) > 1,
        )
    if (roles.ages or has_one_age) and not has_run and roles.is_open("harvest_rate"):
        _ask(roles, "harvest_rate", [c for c in roles.candidates("rate") if sums.has_values(c)])
    if has_run and not roles.ages and "ages" not in roles.chosen:
        for family in roles.families:
            if family.says_age and any(map(sums.has_values, family.columns)):
                offered = " --column ".join(answer(age.role, age.column) for age in family.ages)
                doubt = "these may be the ages of the run, which would allow a brood table."
                doubt += family.is_of_ocean_ages * f" {OCEAN_AGES}"
                raise roles.question(family.columns[0], doubt, offered, f"ages={NONE}")
    if has_run or roles.ages:
        lacking = "age columns" if has_run else "a harvest or run column"
        advice = " If all the fish return at one age, give it with --age." * has_run
        roles.table.findings.notice(
            f"{roles.table.place()}: without {lacking}, no brood table can be built; the goal "
            f"rests on escapement alone.{advice}"
        )


def _no_recruits(roles: Roles, has_run: bool) -> InputError:
    """Some agencies call the year of a run its brood year, or a brood's recruits its run."""
    key, offered = roles.table.key_column, []
    if has_run and roles.ages:
        offered.append(answer("year", key))
    if "run" in roles.named and not roles.evidence["run"]:
        offered.append(answer("recruits", roles.named["run"]))
    if not (offered or "run" in roles.named):
        return _lacking(roles, "recruits", "recruits", [])
    doubt = "these are brood years, but the table has a run and no recruits."
    if how := roles.evidence.get("run"):
        doubt += f" {roles.named['run'].title} {how}."
    return roles.question(key, doubt, *offered, f"recruits={NONE}")


def _is_fish(roles: Roles, column: Column, sums: Arithmetic, escapement: np.ndarray) -> bool:
    """Whether an unknown column holds numbers of about the escapement's size."""
    both = (sums[column] > 0) & (escapement > 0)
    said = roles.free[column].is_fish and _SURVEY_WORDS.isdisjoint(words(column.header))
    if not (said and column.header and both.sum() > 2):
        return False
    return bool(0.2 < np.median(sums[column][both] / escapement[both]) < 50)


def _ask(roles: Roles, role: str, likely: list[Column], *, also_summed: bool = False) -> None:
    if not likely:
        return
    offered = [answer(role, *likely)] * also_summed
    offered += [answer(role, column) for column in likely[:_MOST_OFFERED]]
    others = f" (as may {listed([column.title for column in likely[1:]])})" * (len(likely) > 1)
    doubt = f"this may be the {role}{others}, which would allow more than a percentile goal."
    raise roles.question(likely[0], doubt, *offered, f"{role}={NONE}")


def notice_fisheries(roles: Roles) -> None:
    """The percentile method is unsafe at a high harvest rate, which unused catches would show."""
    sums = Arithmetic(roles.table)
    fisheries = [column for column in roles.candidates("harvest") if sums.has_values(column)]
    if fisheries and roles.is_open("harvest") and roles.is_open("run"):
        roles.table.findings.notice(
            f"{roles.table.place()}: the harvest rate is not checked. If the whole harvest is "
            f"{' + '.join(c.title for c in fisheries)}, give --column "
            f"{answer('harvest', *fisheries)}."
        )


def refuse_a_stray_age(roles: Roles) -> None:
    """With no total to check the sum by, an age with a damaged header would be lost unseen."""
    sums, ages = Arithmetic(roles.table), [age.column for age in roles.brood_ages]
    if "recruits" in roles.named or "recruits" in roles.chosen:
        return
    known = {*ages, *roles.named.values()}
    for family in roles.families:
        is_copy = agreement(sums.total(family.columns), sums.total(ages))
        if family.of or is_copy or sums.are_shares(family.columns):
            known.update(family.columns)
    first, last = min(age.position for age in ages), max(age.position for age in ages)
    for column in roles.table.columns:
        said = meaning(column.header)
        is_among = first < column.position < last and said.is_fish and not said.quantity
        is_beside = column.position in (first - 1, last + 1) and (
            is_missing(column.header) or _MAY_BE_AN_AGE.search(column.header)
        )
        if (is_among or is_beside) and column not in known and (sums[column] > 0).any():
            doubt = "if these are recruits too, head them with their age. To sum only the others:"
            raise InputError(
                f"{roles.table.place(column=column)}: {doubt} --column recruits={SUM_OF_AGES}."
            )


def notice_flags(roles: Roles, years: range) -> None:
    """A column such as `UseFlag`, or our own `share_filled`, marks rows to think twice about."""
    sums = Arithmetic(roles.table)
    fish = [sums[roles.named[role]] for role in ("escapement", "recruits") if role in roles.named]
    counted = ~np.isnan(np.sum(fish, axis=0)) & np.isin(sums.years, years)
    for column in roles.table.columns:
        cells = roles.table.cells(column)
        if column.is_named("share_filled"):
            marked, said = counted & (sums[column] > MUCH_FILLED), f"over {MUCH_FILLED:.0%}"
        else:
            marked = counted & np.array([marks_out(column, cell) for cell in cells], dtype=bool)
            marked &= not (sums[column] > 1).any()
            first = cells[marked.argmax()]
            said = as_text(first) if is_number(first) else quoted(first)
        if marked.any():
            roles.table.findings.notice(
                f"{roles.table.place(column=column)}: this is {said} in "
                f"{spans(sums.years[marked])}, but those rows are used. To leave them out, give "
                "--years or --omit."
            )
