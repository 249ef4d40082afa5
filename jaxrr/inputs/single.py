"""One stock's table: decides which kind of data it is, and reads it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs import unused
from jaxrr.inputs.age_columns import age_families
from jaxrr.inputs.arithmetic import Arithmetic
from jaxrr.inputs.broods import read_broods
from jaxrr.inputs.data import COUNTS, EscapementData, RunData, SpawnerRecruitData
from jaxrr.inputs.headers import meaning
from jaxrr.inputs.roles import FISH, NONE, Roles
from jaxrr.inputs.rules import MIN_BROODS, faults
from jaxrr.inputs.run import read_run
from jaxrr.inputs.settling import find_roles
from jaxrr.inputs.shapes import MAX_AGE
from jaxrr.inputs.stocks import Stock, split_lines, split_stocks
from jaxrr.inputs.yearly import Origins, YearlyTable
from jaxrr.salmon.generations import generation_time
from jaxrr.salmon.harvest import harvest_rates
from jaxrr.tables.findings import Reading
from jaxrr.tables.grid import simplify
from jaxrr.tables.keys import BROOD_YEAR_NAMES, FIRST_YEAR, LAST_YEAR, parse_year
from jaxrr.tables.reader import Column, Table, TableSet, year_key

SingleData = RunData | SpawnerRecruitData | EscapementData
Needs = Literal["escapement", "broods"]
PINK_AGE = 2
_ROW_ROLES = ("year", "broodyear", "stock", "line")  # these say what a row is of


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user said of a table. See `read_input`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    years: Sequence[int] | None = None
    age: int | None = None
    needs: Needs | None = None

    def __post_init__(self) -> None:
        if self.years and self.years[0] > self.years[1]:
            raise InputError("--years {} {}: give the earlier year first.".format(*self.years))
        if self.age is not None and self.age not in range(1, MAX_AGE + 1):
            raise InputError(f"--age is {self.age}; give a total age from 1 to {MAX_AGE}.")

    def header(self, role: str) -> str | None:
        return next((h for name, h in self.columns.items() if simplify(name) == role), None)

    @property
    def span(self) -> range:
        first, last = self.years or (FIRST_YEAR, LAST_YEAR)
        return range(first, last + 1)


def find_stocks(tables: TableSet, request: Request, name: str) -> list[Stock]:
    """Every stock in every table by year, with pink salmon as an odd and an even line."""
    headers = [header for role in _ROW_ROLES[:2] if (header := request.header(role))]
    key = year_key(*headers)
    stocks = []
    for sheet in (sheets := tables.with_key(key)):
        table = Table(tables.grid(sheet), key, tables.options, tables.findings.about_rows(()))
        if not headers and _is_beside_a_brood_year(table):
            findings = tables.findings.about_rows(())
            table = Table(table.grid, year_key(*BROOD_YEAR_NAMES), tables.options, findings)
        years = [parse_year(cell) for cell in table.cells(table.key_column)]
        for stock in split_stocks(table, years, request.header("stock")):
            if len(sheets) > 1:
                stock = stock.within(table.grid.name, "its table")
            pooled = (request.header("line") or "").casefold() == NONE
            has_lines = _only_age(stock, request, name)[0] == PINK_AGE and not pooled
            stocks += split_lines(stock) if has_lines else [stock]
    return stocks


def _is_beside_a_brood_year(table: Table) -> bool:
    """Whether a table with two columns of years holds recruits, rather than a year's run."""
    named = {meaning(column.bare_header).quantity for column in table.columns}
    has_brood_year = any(column.is_named(*BROOD_YEAR_NAMES) for column in table.columns)
    return (
        has_brood_year and bool(named & {"recruits", "return"}) and not named & {"run", "harvest"}
    )


def _only_age(stock: Stock, request: Request, name: str) -> tuple[int | None, str]:
    """The age at which every fish returns, if that is known before the counts are read, and why."""
    if request.age:
        return request.age, "as given"
    ages = [
        age for family in age_families(stock.table.columns) if not family.of for age in family.ages
    ]
    seen = {
        age.total
        for age in ages
        if len(ages) <= MAX_AGE and (stock.table.peek(age.column)[list(stock.rows)] > 0).any()
    }
    if len(seen) == 1:
        return seen.pop(), "the only age with fish"
    if not seen and stock.species(stock.table.grid.name, name) == "pink":
        return PINK_AGE, "pink salmon"
    return None, ""


def read_stock(stock: Stock, request: Request, default_name: str) -> SingleData:
    """One stock's data. Whatever is wrong outside the years asked for blocks nothing."""
    try:
        return _read(stock, stock.part(), request, default_name)
    except InputError:
        if request.years is None:
            raise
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
            {r: header for r, header in request.columns.items() if simplify(r) not in _ROW_ROLES},
            by_brood=by_brood or request.header("broodyear") is not None,
            escapement_only=request.needs == "escapement",
        )
        origins = Origins(table.place())
        name = stock.name or default_name
        data = _read_kind(roles, request, name, origins, _only_age(stock, request, default_name))
        origins.report(faults(data), findings)
        unused.notice_flags(roles)
        table.notice_unused()
    findings.raise_problems()
    assert data is not None
    return replace(data, readings=tuple(findings.readings), notices=findings.notices)


def _read_kind(
    roles: Roles, request: Request, name: str, origins: Origins, only_age: tuple[int | None, str]
) -> SingleData:
    counts = set(roles.named).intersection(COUNTS)
    has_run = len(counts) > 1 or bool(roles.indices and counts - {"escapement"})
    if request.needs != "escapement":
        by_year = not roles.by_brood or request.header("year") is not None
        has_ages = has_run and bool(roles.ages) and by_year
        asked = "recruits" in roles.chosen or request.needs == "broods"
        has_recruits = bool(roles.brood_ages) or "recruits" in roles.named
        if "escapement" in counts and has_recruits and (asked or not has_ages):
            return _read_broods(roles, request, name, origins)
        age, why = only_age
        if has_run and not (age or roles.ages) and _skips_alternate_years(roles):
            age, why = PINK_AGE, "the counts are 2 years apart, as pink salmon's are"
        if has_run and (age or has_ages) and roles.chosen.get("ages") != NONE:
            return _read_run(roles, request, name, origins, age, why)
    unused.require_escapement(roles, derivable=len(counts) > 1)
    if request.needs != "escapement":
        unused.refuse_a_weaker_method(roles, has_run=has_run)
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
        role = "recruits by age" if "recruits" in roles.named else "recruits, summed over"
        roles.table.took(role, *ages, evidence=roles.evidence.get("ages", ""))
    if roles.evidence.get("run"):
        shown = f"{roles.evidence['run']}; not fitted"
        roles.table.took("the year's run", roles.named["run"], evidence=shown)
    _by_generation(source)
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
    implied = (run - harvest).where(counts.isna() & ~source.omitted(columns[0]))
    source.notice(wanted & implied.notna(), "escapement is taken as run - harvest in {years}.")
    escapement = counts.fillna(implied).rename("escapement")
    source.notice(wanted & escapement.isna(), "no escapement in {years}.")
    source.notice(
        wanted & (escapement == 0), "the 0 in {years} is used as a true count of no fish."
    )
    rate = harvest_rates(escapement, harvest, run)[wanted]
    for year in rate.index[(rate < 0) | (rate > 1)]:
        source.findings.problem(
            source.place(year),
            f"the run for {year} is below its escapement of {escapement[year]:g}.",
        )
    known = rate if rate.notna().any() else None
    return EscapementData(name=name, escapement=escapement[wanted], harvest_rate=known)
