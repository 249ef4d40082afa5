"""What each column of one stock's table may be: by the user's word, its header or its position."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import AgeColumn, AgeFamily, age_families, as_age
from jaxrr.inputs.ages import SAMPLE_SIZE_NAMES
from jaxrr.inputs.headers import Match, Meaning, meaning, mentions
from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import simplify
from jaxrr.tables.numbers import is_missing, is_number, is_omitted
from jaxrr.tables.reader import Column, Table

FISH = ("escapement", "harvest", "run", "recruits")
NONE, SUM_OF_AGES = "none", "ages"  # what a role may be given in place of a header
ROLE_HELP = (
    "year, brood_year, stock, escapement (or spawners), harvest, harvest_rate, run, recruits, "
    "sample_size, age_4 or age_1.2, index_NAME, run_index_NAME, or cv_ or sd_ before a count or "
    "an index"
)
_INDEX = re.compile(
    r"(?:(cv|sd|se)[ _.]+)?(run[ _.]+)?index(?:[ _.:-]+(.+?)|(\d+))??(?:[ _.]+(cv|sd|se))?",
    re.IGNORECASE,
)
_LETTERS_AND_NUMBER = re.compile(r"([a-z]{2,4})(\d[\d.]*)")
_ERROR_WORDS = {"cv": ("cv",), "sd": ("sd", "se")}


@dataclass
class IndexColumns:
    name: str
    target: str
    columns: dict[str, Column] = field(default_factory=dict)  # "count", "cv" and "sd"


@dataclass
class Roles:
    table: Table
    by_brood: bool  # the years are said to be brood years
    named: dict[str, Column] = field(default_factory=dict)
    evidence: dict[str, str] = field(default_factory=dict)  # for a role, in words
    chosen: dict[str, str] = field(default_factory=dict)  # the user's word, by role
    ages: list[AgeColumn] = field(default_factory=list)  # of each year's run
    brood_ages: list[AgeColumn] = field(default_factory=list)  # each brood's recruits by age
    families: list[AgeFamily] = field(default_factory=list)
    indices: dict[tuple[str, str], IndexColumns] = field(default_factory=dict)
    free: dict[Column, Meaning] = field(default_factory=dict)  # the columns with no role yet

    def take(self, role: str, column: Column, evidence: str = "") -> None:
        self.named[role] = column
        self.evidence[role] = evidence
        self.free.pop(column, None)

    def is_open(self, role: str) -> bool:
        return role not in self.named and role not in self.chosen

    def candidates(self, *quantities: str | None) -> list[Column]:
        """The free columns whose headers point to these quantities, surest first."""
        found = [
            c for c, said in self.free.items() if said.quantity in quantities and not said.error
        ]
        return sorted(found, key=lambda column: self.free[column].match)

    def question(self, column: Column, doubt: str, *answers: str) -> InputError:
        """An error that ends with the options, each ROLE=HEADER, that would settle it."""
        options = " or ".join(f"--column {answer}" for answer in answers)
        return InputError(f"{self.table.place(column=column)}: {doubt} Give {options}.")


def sort_columns(table: Table, mapping: Mapping[str, str], *, by_brood: bool) -> Roles:
    """The roles that need no arithmetic. Counts and ages are left as candidates."""
    roles = Roles(table, by_brood)
    taken = _apply_choices(roles, mapping)
    rest = [column for column in table.columns if column not in taken]
    for column in list(rest):
        is_size = column.is_named(*SAMPLE_SIZE_NAMES) and "sample_size" not in roles.chosen
        if is_size and roles.named.setdefault("sample_size", column) != column:
            _both(table, column, roles.named["sample_size"], "sample_size")
        if is_size or _assign_index(roles, _index_name(column), column, taken):
            rest.remove(column)
    if roles.chosen.get("ages") != NONE:
        roles.families = age_families(rest)
    in_family = {c for family in roles.families if family.says_age for c in family.columns}
    for column in rest:
        if column not in in_family and _may_hold_numbers(table, column):
            roles.free[column] = _meaning_of(column)
    return roles


def _meaning_of(column: Column) -> Meaning:
    """A header that names nothing may be the second line of one: Escapement, then Frazer Lake."""
    said = meaning(column.header, column.bare_header)
    if said == Meaning() and column.unit:
        joined = meaning(f"{column.unit} {column.header}")
        return joined if joined.quantity in FISH else said
    return said


def _may_hold_numbers(table: Table, column: Column) -> bool:
    filled = [cell for cell in table.cells(column) if not is_missing(cell)]
    return not filled or any(is_number(cell) or is_omitted(cell) for cell in filled)


def _apply_choices(roles: Roles, mapping: Mapping[str, str]) -> set[Column]:
    table, problems = roles.table, []
    taken: set[Column] = set()
    for name, header in mapping.items():
        role, columns = _role_named(name), find_columns(table, header)
        word = header.casefold()
        if not columns and role and (word == NONE or (word == SUM_OF_AGES and role in FISH[2:])):
            roles.chosen[role] = word
        elif not columns:
            problems.append(
                f"{table.place()}: there is no column {quoted(header)} to use as {name}. "
                f"{table.describe_columns()}"
            )
        elif not taken.isdisjoint(columns) and not simplify(name).startswith("cv"):
            problems.append(f"{table.place(column=columns[0])}: it is given two roles.")
        else:
            taken.update(columns)
            column = columns[0] if len(columns) == 1 else table.summed(columns)
            if role in roles.named:
                _both(table, column, roles.named[role], role)
            elif role and role != "ages":
                roles.take(role, column)
                roles.chosen[role] = header
            elif age := as_age(name, column):
                roles.ages.append(age)
            elif not _assign_index(roles, name, column, set()):
                problems.append(f"{quoted(name)} is not a role. The roles are {ROLE_HELP}.")
    if problems:
        raise InputError(*problems)
    return taken


def find_columns(table: Table, header: str) -> list[Column]:
    """The column with this header, or else those of a sum written as `sport+commercial`."""

    def find(name: str) -> Column | None:
        return table.find(name, among=[c for c in table.columns if c.header == name] or None)

    if column := find(header):
        return [column]
    parts = [find(part.strip()) for part in header.split("+")]
    return [part for part in parts if part] if all(parts) else []


def _role_named(name: str) -> str | None:
    if simplify(name) in map(simplify, SAMPLE_SIZE_NAMES):
        return "sample_size"
    if simplify(name) in ("ages", "harvestrate"):
        return {"harvestrate": "harvest_rate"}.get(simplify(name), "ages")
    said = meaning(name)
    quantity = {"n": "run", "return": "recruits"}.get(said.quantity or "", said.quantity)
    if quantity not in (FISH[:3] if said.error else FISH) or said.match:
        return None
    return f"{said.error}_{quantity}" if said.error else quantity


def _index_name(column: Column) -> str:
    """`Index air (CV)` is the CV of the index `air`."""
    kind = re.search(r"\b(cv|sd|se)\b", column.header.removeprefix(column.bare_header), re.I)
    return f"{kind[0]}_{column.bare_header}" if kind else column.bare_header


def _assign_index(roles: Roles, name: str, column: Column, chosen: set[Column]) -> bool:
    if not (match := _INDEX.fullmatch(name)):
        return False
    label = match[3] or (f"index {match[4]}" if match[4] else "index")
    target = "run" if match[2] else "escapement"
    index = roles.indices.setdefault((target, simplify(label)), IndexColumns(label, target))
    part = (match[1] or match[5] or "count").lower().replace("se", "sd")
    index.name = label if part == "count" else index.name
    if (first := index.columns.setdefault(part, column)) != column and first not in chosen:
        _both(roles.table, column, first, part)
    return True


def _both(table: Table, column: Column, first: Column, role: str) -> None:
    table.findings.problem(
        table.place(column=column),
        f"this and {first.title} both read as {role}. Remove one, or choose with "
        "--column ROLE=HEADER.",
    )


def attach_errors(roles: Roles) -> None:
    """Give each count its CV or SD: named after its header or its role, or else next after it."""
    errors: dict[str, list[Column]] = defaultdict(list)
    for column, said in roles.free.items():
        errors[said.error or ""].append(column)
    for kind, spellings in _ERROR_WORDS.items():
        for quantity in FISH[:3]:
            count, role = roles.named.get(quantity), f"{kind}_{quantity}"
            free = [column for column in errors[kind] if column in roles.free]
            by_role = [c for c in free if roles.free[c][:2] == (quantity, Match.PLAIN)]
            after = [c for c in free if count and c.position == count.position + 1]
            found = _named_after(count, spellings, free) or by_role
            if roles.is_open(role) and (
                found := found or [c for c in after if c.is_named(*spellings)]
            ):
                roles.take(role, found[0])
                for other in found[1:]:
                    _both(roles.table, other, found[0], role)
        for index in roles.indices.values():
            for column in _named_after(index.columns.get("count"), spellings, errors[kind])[:1]:
                index.columns.setdefault(kind, column)


def _named_after(count: Column | None, words: tuple[str, ...], among: list[Column]) -> list[Column]:
    stem = simplify(count.bare_header) if count else ""
    names = [name for word in words for name in (word + stem, stem + word, f"{word}of{stem}")]
    return [column for column in among if stem and column.is_named(*names)]


def settle_by_position(roles: Roles) -> None:
    """The escapement-goal app's layouts, when nothing else in the table is in doubt."""
    table = roles.table
    unknown = [
        column
        for column, said in roles.free.items()
        if any(map(is_number, table.cells(column))) and not (said.error and said.quantity)
    ]
    leading = table.columns[:2]
    if not unknown or table.key_column.position > leading[0].position or roles.indices:
        return
    if mentions(table.grid.name, "harvest") and not mentions(table.grid.name, "escapement"):
        return  # a sheet of catches
    layout = ["escapement"]
    if roles.by_brood or "recruits" in roles.named:
        layout.append("recruits")
    elif any(not family.of for family in roles.families):
        layout.append("run")
    slots = dict(zip(leading, layout, strict=False))
    counts = {role: column for role, column in roles.named.items() if role in FISH}
    if (
        len(unknown) + len(counts) != len(layout)
        or any(slots.get(column) != role for role, column in counts.items())
        or not all(
            column in slots and _may_be(slots[column], roles.free[column]) for column in unknown
        )
    ):
        return
    for column in unknown:
        roles.take(slots[column], column, "by its position")
        table.findings.notice(
            f"{table.place(column=column)}: taken as {slots[column]}, from its position. If that "
            "is wrong, give --column ROLE=HEADER."
        )


def _may_be(role: str, said: Meaning) -> bool:
    return said.is_fish and not said.error and said.quantity in (None, "total", role)


def refuse_misspelt_ages(roles: Roles) -> None:
    """A header one slip away from the age columns' would otherwise drop a whole age class."""
    used = roles.ages or roles.brood_ages
    ages = [_LETTERS_AND_NUMBER.fullmatch(simplify(age.column.header)) for age in used]
    stems, numbers = ({age[part] for age in ages if age} for part in (1, 2))
    for column in roles.free:
        match = _LETTERS_AND_NUMBER.fullmatch(simplify(column.header))
        if match and match[2] not in numbers and get_close_matches(match[1], stems, cutoff=0.65):
            roles.table.findings.problem(
                roles.table.place(column=column),
                f"this looks like an age. Spell it as {used[0].column.title} is, or give it a "
                "quite different name.",
            )
