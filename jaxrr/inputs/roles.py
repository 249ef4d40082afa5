"""What each column of a single-stock table is: by the user's word, its name, or its position."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from jaxrr.errors import InputError
from jaxrr.inputs.ages import SAMPLE_SIZE_NAMES, AgeColumn, as_age
from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import simplify
from jaxrr.tables.keys import BROOD_YEAR_NAMES
from jaxrr.tables.numbers import is_number
from jaxrr.tables.reader import Column, Table

_SPAWNER_NAMES = ("spawners", "spawner", "s", "spawning escapement")
_QUANTITIES = {
    "escapement": ("escapement", "escapements", "esc", "e", "total escapement", *_SPAWNER_NAMES),
    "harvest": ("harvest", "harvests", "catch", "h", "total harvest", "total catch"),
    "run": ("run", "total run", "run size", "n"),
}
_NAMES = {
    **_QUANTITIES,
    "recruits": ("recruits", "recruit", "recruitment", "rec", "r", "brood return"),
    "return": ("return", "returns", "total return"),  # recruits or run, as the table shows
    "sample_size": SAMPLE_SIZE_NAMES,
    **{
        f"{kind}_{quantity}": tuple(
            spelling
            for name in names
            for word in words
            for spelling in (f"{word}_{name}", f"{name}_{word}", f"{word}_of_{name}")
        )
        for kind, words in (("cv", ("cv",)), ("sd", ("sd", "se")))
        for quantity, names in _QUANTITIES.items()
    },
}
_ROLES = {simplify(name): role for role, names in _NAMES.items() for name in names}
_ROLES["n"] = "n"  # run or sample size, as the values show
_COUNT_ROLES = (*_QUANTITIES, "recruits", "return", "n")
_INDEX = re.compile(
    r"(?:(cv|sd|se)[ _.]+)?(run[ _.]+)?index(?:[ _.:-]+(.+?)|(\d+))??(?:[ _.]+(cv|sd|se))?",
    re.IGNORECASE,
)
_NOT_A_COUNT = re.compile(
    r"(?<![a-z])(cv|sd|se|var|ln|log|rate|ratio|per|yield)(?![a-z])|[%/]", re.IGNORECASE
)
_LETTERS_AND_NUMBER = re.compile(r"([a-z]{2,4})(\d[\d.]*)")
_HINTS = {
    "escapement": re.compile("esc|spawn", re.IGNORECASE),
    "harvest": re.compile("harv|catch|take|land|comm", re.IGNORECASE),
    "recruits": re.compile("recr", re.IGNORECASE),
}
ROLE_HELP = (
    "year, escapement (or spawners), harvest, run, recruits, sample_size, age_4 or age_1.2, "
    "index_NAME, run_index_NAME, or cv_ or sd_ before a count or an index"
)


@dataclass
class IndexColumns:
    name: str
    target: str
    columns: dict[str, Column] = field(default_factory=dict)  # "count", "cv" and "sd"


@dataclass
class Roles:
    table: Table
    named: dict[str, Column] = field(default_factory=dict)
    ages: list[AgeColumn] = field(default_factory=list)
    indices: dict[tuple[str, str], IndexColumns] = field(default_factory=dict)
    unknown: list[Column] = field(default_factory=list)

    @property
    def by_brood(self) -> bool:
        key = self.table.key_column
        return key.is_named(*BROOD_YEAR_NAMES) or simplify(key.unit) == "brood"

    def assign(self, name: str, column: Column, *, overriding: set[Column]) -> bool:
        """Give the column the role that `name` spells, unless a chosen column has it already."""
        if role := _ROLES.get(simplify(name)):
            slots = self.named
        elif match := _INDEX.fullmatch(name):
            label = match[3] or (f"index {match[4]}" if match[4] else "index")
            target = "run" if match[2] else "escapement"
            index = self.indices.setdefault((target, simplify(label)), IndexColumns(label, target))
            role = (match[1] or match[5] or "count").lower().replace("se", "sd")
            slots, index.name = index.columns, label if role == "count" else index.name
        elif age := as_age(name, column):
            chosen = [(a.freshwater, a.total) for a in self.ages if a.column in overriding]
            if column in overriding or (age.freshwater, age.total) not in chosen:
                self.ages.append(age)
            return True
        else:
            return False
        if (first := slots.setdefault(role, column)) != column and (
            first not in overriding or column in overriding
        ):
            self.table.findings.problem(
                self.table.place(column=column),
                f"this and {quoted(first.header)} both read as {role}. Remove one, or choose "
                "with --column ROLE=HEADER.",
            )
        return True


def find_roles(table: Table, mapping: Mapping[str, str]) -> Roles:
    roles = Roles(table)
    chosen: set[Column] = set()
    problems = []
    for role, header in mapping.items():
        exact = [column for column in table.columns if column.header == header]
        column = table.find(header, among=exact or None)
        if column is None:
            problems.append(
                f"{table.place()}: there is no column {quoted(header)} to use as {role}. "
                f"{table.describe_columns()}"
            )
        elif column in chosen and not simplify(role).startswith("cv"):
            problems.append(f"{table.place(column=column)}: it is given two roles.")
        else:
            chosen.add(column)
            if not roles.assign(role, column, overriding=chosen):
                problems.append(f"{quoted(role)} is not a role. The roles are {ROLE_HELP}.")
    if problems:
        raise InputError(*problems)
    for column in table.columns:
        if column not in chosen and not any(
            roles.assign(name, column, overriding=chosen) for name in _names_to_try(column)
        ):
            roles.unknown.append(column)
    _settle_by_context(roles)
    if not mapping:
        _settle_by_position(roles)
    _refuse_misspelt_ages(roles)
    for role, column in roles.named.items():
        if role in _COUNT_ROLES and table.has_percent_signs(column):
            table.findings.problem(table.place(column=column), "holds percents, not fish.")
    return roles


def _refuse_misspelt_ages(roles: Roles) -> None:
    """A header one slip away from the age columns' would otherwise drop a whole age class."""
    ages = [_LETTERS_AND_NUMBER.fullmatch(simplify(age.column.header)) for age in roles.ages]
    stems, numbers = ({age[part] for age in ages if age} for part in (1, 2))
    for column in roles.unknown:
        match = _LETTERS_AND_NUMBER.fullmatch(simplify(column.header))
        if match and match[2] not in numbers and get_close_matches(match[1], stems, cutoff=0.65):
            roles.table.findings.problem(
                roles.table.place(column=column),
                f"this looks like an age. Spell it as {quoted(roles.ages[0].column.header)} is, or "
                "give it a quite different name.",
            )


def is_brood_table(table: Table) -> bool:
    """Whether the columns are recruits beside a brood year, rather than a year's run."""
    named = {_ROLES.get(simplify(column.bare_header)) for column in table.columns}
    has_brood_year = any(column.is_named(*BROOD_YEAR_NAMES) for column in table.columns)
    return (
        has_brood_year and bool(named & {"recruits", "return"}) and not named & {"run", "harvest"}
    )


def _names_to_try(column: Column) -> list[str]:
    """`Escapement (CV)` is a CV and `Escapement (fish)` a count, but `Harvest (%)` is neither."""
    header, bare = column.header, column.bare_header
    if _ROLES.get(simplify(header)) is None and _INDEX.fullmatch(bare):
        kind = re.search(r"\b(cv|sd|se)\b", header.removeprefix(bare), re.IGNORECASE)
        return [f"{kind[0]}_{bare}" if kind else bare]
    is_count = not _NOT_A_COUNT.search(header)
    return [n for n in (header, bare) if is_count or _ROLES.get(simplify(n)) not in _COUNT_ROLES]


def _settle_n(roles: Roles, column: Column) -> None:
    named, table = roles.named, roles.table
    parts = [table.numbers(named[part]) for part in ("escapement", "harvest") if part in named]
    values = table.numbers(column)
    mostly_smaller = any((values < part).sum() > (values >= part).sum() for part in parts)
    is_size = bool(roles.ages) and ("run" in named or mostly_smaller)
    role = "sample_size" if is_size else "run"
    if named.setdefault(role, column) == column:
        taken = f"{table.place(column=column)}: taken as {role}."
        table.findings.notice(taken, for_model=role == "sample_size")


def _settle_by_context(roles: Roles) -> None:
    named, table = roles.named, roles.table
    if "n" in named:
        _settle_n(roles, named.pop("n"))
    if "return" in named and not {"recruits", "run"} & set(named):
        column = named.pop("return")
        spawners = "escapement" in named and named["escapement"].is_named(*_SPAWNER_NAMES)
        if not roles.by_brood and not (spawners and not roles.ages):
            raise InputError(
                f"{table.place(column=column)}: this may be a brood's recruits or a year's run. "
                f"Give --column recruits={quoted(column.header)} or run={quoted(column.header)}."
            )
        named["recruits"] = column
    # A bare CV or SD belongs to the count just before it.
    for column in list(roles.unknown):
        kind = "cv" if column.is_named("cv") else "sd" if column.is_named("sd", "se") else None
        for quantity in _QUANTITIES:
            follows = quantity in named and named[quantity].position == column.position - 1
            if kind and follows and named.setdefault(f"{kind}_{quantity}", column) == column:
                roles.unknown.remove(column)
                table.findings.notice(
                    f"{table.place(column=column)}: taken as the {kind.upper()} of the {quantity}."
                )


def _settle_by_position(roles: Roles) -> None:
    """The escapement-goal app's layouts, when nothing else in the table is in doubt."""
    table = roles.table
    unknown = [column for column in roles.unknown if any(map(is_number, table.cells(column)))]
    leading = table.columns[:2]
    if not unknown or table.key_column.position > leading[0].position or roles.indices:
        return
    layout = ["escapement"]
    if roles.by_brood or "recruits" in roles.named:
        layout.append("recruits")
    elif roles.ages:
        layout.append("run")
    slots = dict(zip(leading, layout, strict=False))
    counts = {role: column for role, column in roles.named.items() if role in _COUNT_ROLES}
    if (
        len(unknown) + len(counts) != len(layout)
        or any(slots.get(column) != role for role, column in counts.items())
        or not all(column in slots and _may_be(slots[column], column) for column in unknown)
    ):
        return
    for column in unknown:
        roles.named[slots[column]] = column
        roles.unknown.remove(column)
        table.findings.notice(
            f"{table.place(column=column)}: taken as {slots[column]}, from its position. If that "
            "is wrong, give --column ROLE=HEADER."
        )


def _may_be(role: str, column: Column) -> bool:
    suggested = {other for other, hint in _HINTS.items() if hint.search(column.header)}
    return suggested <= {role} and not _NOT_A_COUNT.search(column.header)
