"""One stock's table: decides which kind of data it is, and reads it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import AgeColumn
from jaxrr.inputs.broods import as_yearly_runs, read_broods
from jaxrr.inputs.data import COUNTS, EscapementData, RunData, SpawnerRecruitData
from jaxrr.inputs.request import ROW_ROLES, Request
from jaxrr.inputs.roles import (
    FISH,
    NONE,
    Arithmetic,
    Roles,
    find_roles,
    notice_fisheries,
    notice_flags,
    refuse_a_stray_age,
    refuse_a_weaker_method,
    require_escapement,
)
from jaxrr.inputs.rules import MIN_BROODS, faults
from jaxrr.inputs.run import read_run
from jaxrr.inputs.shapes import MAX_AGE
from jaxrr.inputs.stocks import PINK_AGE, Stock, only_age
from jaxrr.inputs.yearly import Origins, YearlyTable
from jaxrr.salmon.generations import generation_time
from jaxrr.salmon.harvest import harvest_rates
from jaxrr.tables.findings import Reading, spans
from jaxrr.tables.grid import simplify
from jaxrr.tables.keys import BROOD_YEAR_NAMES, parse_year
from jaxrr.tables.reader import Column, Table

SingleData = RunData | SpawnerRecruitData | EscapementData
_MOST_OMITTED = 6


def read_stock(stock: Stock, request: Request, default_name: str) -> SingleData:
    """One stock's data. Whatever is wrong outside the years asked for blocks nothing."""
    stock = _without_years(stock, request.omit)
    whole = stock.part()
    try:
        return _read(stock, whole, request, default_name)
    except InputError as error:
        if request.years is None:
            raise _with_years_to_use(error, stock, whole, request, default_name) from None
    cells = stock.table.cells(stock.table.key_column)
    first, last = request.years
    # Broods built from runs need the years in which they returned.
    for reach in range(MAX_AGE if request.needs == "broods" else 0, -1, -1):
        rows = [row for row in stock.rows if first <= (parse_year(cells[row]) or 0) <= last + reach]
        if not rows:
            raise _no_such_years(stock.table, request)
        table = stock.part(rows)
        table.findings.notice(
            f"{table.place()}: only {first}-{last + reach} is read, as other rows have faults."
        )
        try:
            data = _read(stock, table, request, default_name)
        except InputError as error:
            fault = error
            continue
        if (
            isinstance(data, RunData)
            and request.needs == "broods"
            and reach < data.ages.columns[-1]
        ):
            break
        return data
    raise fault


def _without_years(stock: Stock, omitted: Sequence[int]) -> Stock:
    cells = stock.table.cells(stock.table.key_column)
    years = {row: parse_year(cells[row]) or 0 for row in stock.rows}
    if not (found := set(omitted).intersection(years.values())):
        return stock
    if not (rows := [row for row, year in years.items() if year not in found]):
        raise InputError(f"{stock.table.place()}: --omit leaves no rows.")
    notice = f"{stock.table.place()}: the rows of {spans(found)} are left out, as asked."
    return replace(stock, rows=rows, notices=(*stock.notices, notice))


def _with_years_to_use(
    error: InputError, stock: Stock, table: Table, request: Request, default_name: str
) -> InputError:
    """The error, with the --years or the --omit that gets past the faulty rows, if one does."""
    faulty = table.findings.faulty_rows
    years = [parse_year(cell) or 0 for cell in table.cells(table.key_column)]
    bad = {year for year, row in zip(years, table.row_numbers, strict=True) if row in faulty}
    kept = set(years) - bad
    if not 0 < len(bad) < len(kept) or "--years" in str(error):
        return error
    ways = {
        f"use only --years {min(kept)} {max(kept)}": replace(request, years=(min(kept), max(kept)))
    }
    if len(bad) <= _MOST_OMITTED and not request.omit:
        omit = sorted(bad)
        ways[f"leave out the rows with --omit {' '.join(map(str, omit))}"] = replace(
            request, omit=omit
        )
    for advice, other in ways.items():
        with suppress(InputError):
            read_stock(stock, other, default_name)
            *others, last = error.problems
            return InputError(*others, f"{last} Or {advice}.")
    return error


def _no_such_years(table: Table, request: Request) -> InputError:
    first, last = request.span[0], request.span[-1]
    return InputError(f"--years {first} {last}: {table.place()} has no data in those years.")


def _read(stock: Stock, table: Table, request: Request, default_name: str) -> SingleData:
    findings, data = table.findings, None
    with findings.collecting():
        key = table.key_column
        by_brood = key.is_named(*BROOD_YEAR_NAMES) or simplify(key.unit).startswith("brood")
        roles = find_roles(
            table,
            {r: header for r, header in request.columns.items() if simplify(r) not in ROW_ROLES},
            by_brood=by_brood or request.header("broodyear") is not None,
            escapement_only=request.needs == "escapement",
        )
        origins = Origins(table.place())
        name = stock.name or default_name
        data = _read_kind(roles, request, name, origins, only_age(stock, request, default_name))
        origins.report(faults(data), findings)
        notice_flags(roles, request.span)
        table.notice_unused()
    findings.raise_problems()
    assert data is not None
    return replace(data, readings=tuple(findings.readings), notices=findings.notices)


def _read_kind(
    roles: Roles, request: Request, name: str, origins: Origins, one_age: tuple[int | None, str]
) -> SingleData:
    if request.needs == "runs" and "escapement" in roles.named:
        if roles.brood_ages:
            return _read_run(as_yearly_runs(roles), request, name, origins, None, "")
        if one_age[0] and "recruits" in roles.named and roles.is_open("run"):
            roles.brood_ages = [AgeColumn(roles.named["recruits"], None, one_age[0])]
            return _read_run(as_yearly_runs(roles), request, name, origins, *one_age)
    counts = set(roles.named).intersection(COUNTS)
    has_run = len(counts) > 1 or bool(roles.indices and counts - {"escapement"})
    if request.needs != "escapement":
        by_year = not roles.by_brood or request.header("year") is not None
        has_ages = has_run and bool(roles.ages) and by_year
        asked = "recruits" in roles.chosen or request.needs == "broods"
        has_recruits = bool(roles.brood_ages) or "recruits" in roles.named
        if "escapement" in counts and has_recruits and (asked or not has_ages):
            return _read_broods(roles, request, name, origins)
        age, why = one_age
        if has_run and not (age or roles.ages) and _skips_alternate_years(roles):
            age, why = PINK_AGE, "the counts are 2 years apart, as pink salmon's are"
        if has_run and (age or has_ages) and roles.chosen.get("ages") != NONE:
            return _read_run(roles, request, name, origins, age, why)
    require_escapement(roles, derivable=len(counts) > 1)
    if request.needs != "escapement":
        refuse_a_weaker_method(roles, has_run=has_run, has_one_age=bool(one_age[0]))
    notice_fisheries(roles)
    return _read_escapement(roles, request, name, origins)


def _skips_alternate_years(roles: Roles) -> bool:
    sums = Arithmetic(roles.table)
    years = sums.years[~np.isnan(sums.total(_columns(roles, COUNTS)))]
    return len(years) > MIN_BROODS and generation_time(np.sort(years)) == PINK_AGE


def _columns(roles: Roles, used: Sequence[str]) -> list[Column]:
    return [roles.named[role] for role in used if role in roles.named]


def _source(roles: Roles, used: Sequence[str], others: Sequence[Column] = ()) -> YearlyTable:
    """The table lined up by year, with a record of the columns that are about to be read."""
    table, is_broods = roles.table, "recruits" in used
    table.took("brood year" if is_broods else "year", table.key_column)
    for role in filter(roles.named.__contains__, used):
        title = "spawners" if is_broods and role == "escapement" else role
        table.took(title, roles.named[role], evidence=roles.evidence.get(role, ""))
    counts = _columns(roles, [role for role in used if role in FISH or role.startswith("sd_")])
    source = YearlyTable(table, columns=[*counts, *others])
    source.allow_scale([*counts, *(age.column for age in roles.brood_ages if is_broods)])
    return source


def _by_generation(source: YearlyTable) -> None:
    source.by_generation()
    if source.step > 1:
        source.findings.notice(
            f"{source.place()}: the years are {source.step} apart, so autocorrelation and random "
            "walks go by generation."
        )


def _read_broods(roles: Roles, request: Request, name: str, origins: Origins) -> SpawnerRecruitData:
    ages = [age.column for age in roles.brood_ages]
    source = _source(roles, ("escapement", "cv_escapement", "sd_escapement", "recruits"), ages)
    if ages:
        refuse_a_stray_age(roles)
        role = "recruits by age" if "recruits" in roles.named else "recruits, summed over"
        roles.table.took(role, *ages, evidence=roles.evidence.get("ages", ""))
    if roles.evidence.get("run"):
        shown = f"{roles.evidence['run']}; not fitted"
        roles.table.took("the year's run", roles.named["run"], evidence=shown)
    _by_generation(source)
    is_of_two_lines = f"the run {PINK_AGE} years later" in roles.evidence.get("recruits", "")
    if is_of_two_lines and source.step == 1 and request.header("line") is None:
        source.findings.notice(
            f"{source.place()}: every fish returns at age {PINK_AGE}, so odd and even years are "
            f"two lines. They are fitted as one; --age {PINK_AGE} parts them."
        )
    if not source.years.isin(request.span).any():
        raise _no_such_years(roles.table, request)
    return read_broods(source, roles, name, origins, request.span)


def _read_run(
    roles: Roles, request: Request, name: str, origins: Origins, age: int | None, why: str
) -> RunData:
    table, ages = roles.table, [each.column for each in roles.ages]
    used = [role for count in COUNTS for role in (count, f"cv_{count}", f"sd_{count}")]
    indices = [index.columns.get("count") for index in roles.indices.values()]
    source = _source(roles, [*used, "sample_size"], [*filter(None, indices), *ages * (not age)])
    for index in roles.indices.values():
        table.took(f"index of {index.target}", *index.columns.values())
    if age:
        table.findings.readings.append(Reading("ages", f"all {age}", why))
        table.count_as_used(ages * (request.age is None))
        if generation_time(source.filled_years) == age:
            _by_generation(source)
    else:
        table.took("ages", *ages, evidence=roles.evidence.get("ages", ""))
    data = read_run(source, roles, name, origins, age)
    if request.years is None or request.needs == "broods":
        return data
    if not (kept := source.years.isin(request.span)).any():
        raise _no_such_years(table, request)
    tables = {key: value[kept] for key, value in vars(data).items() if hasattr(value, "loc")}
    return replace(data, **tables)


def _read_escapement(roles: Roles, request: Request, name: str, origins: Origins) -> EscapementData:
    source, columns = _source(roles, COUNTS), [roles.named.get(role) for role in COUNTS]
    origins.add(["escapement"], source, columns[0])
    source.by_generation()
    wanted = source.years.isin(request.span)
    if not wanted.any():
        raise _no_such_years(roles.table, request)
    counts, harvest, run = (pd.Series(source.values(column), source.years) for column in columns)
    source.problems((harvest < 0).to_numpy(), columns[1], "the harvest for {year} is negative.")
    implied = (run - harvest).where(counts.isna() & ~source.omitted(columns[0]))
    source.notice(wanted & implied.notna(), "escapement is taken as run - harvest in {years}.")
    escapement = counts.fillna(implied).rename("escapement")
    source.notice(wanted & escapement.isna(), "no escapement in {years}.")
    source.notice(
        wanted & (escapement == 0), "the 0 in {years} is used as a true count of no fish."
    )
    rate = harvest_rates(escapement, harvest, run)[wanted]
    for year in rate.index[((rate < 0) | (rate > 1)) & ~(harvest[wanted] < 0)]:
        source.findings.problem(
            source.place(year),
            f"the run for {year} is below its escapement of {escapement[year]:g}.",
        )
    known = rate if rate.notna().any() else None
    return EscapementData(name=name, escapement=escapement[wanted], harvest_rate=known)
