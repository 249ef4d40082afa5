"""Settles which columns are the counts and the ages, by headers and arithmetic, or else asks."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np

from jaxrr.errors import InputError
from jaxrr.inputs import roles as sorting
from jaxrr.inputs.age_columns import AgeFamily
from jaxrr.inputs.arithmetic import Agreement, Arithmetic, agreement, as_share
from jaxrr.inputs.headers import Match
from jaxrr.inputs.roles import FISH, NONE, SUM_OF_AGES, Roles, answer
from jaxrr.tables.findings import listed
from jaxrr.tables.reader import Column, Table

_NEARLY = 0.1  # a run may hold brood stock and other removals that the table leaves out
_MOST_RIVALS = 8  # candidates for one role that are tried in sums
_RUN_OR_RECRUITS = (
    "this may be a brood's recruits or a year's run, and the table does not show which."
)


def find_roles(
    table: Table, mapping: Mapping[str, str], *, by_brood: bool, escapement_only: bool = False
) -> Roles:
    """Each column's role. With `escapement_only`, doubts about recruits and ages are let be."""
    roles = sorting.sort_columns(table, mapping, by_brood=by_brood)
    settler = _Settler(roles)
    settler.counts_by_header()
    settler.sample_size_or_run()
    settler.counts_by_sums()
    settler.run_among_returns()
    settler.run_from_rate()
    if not escapement_only:
        settler.total_of_broods()
    if not mapping:
        sorting.settle_by_position(roles)
    settler.ask_among_rivals(FISH[:1] if escapement_only else FISH[:3])
    if not escapement_only:
        settler.ages()
        settler.recruits()
        settler.confirm_recruits()
        settler.check_by_ratio()
        settler.confirm_run()
        sorting.refuse_misspelt_ages(roles)
    sorting.attach_errors(roles)
    for role, column in roles.named.items():
        if role in FISH and table.has_percent_signs(column):
            table.findings.problem(table.place(column=column), "holds percents, not fish.")
    return roles


class _Settler:
    def __init__(self, roles: Roles) -> None:
        self.roles, self.sums = roles, Arithmetic(roles.table)

    def values(self, role: str) -> np.ndarray:
        return self.sums[self.roles.named.get(role)]

    @property
    def run(self) -> np.ndarray:
        stated = self.values("run")
        return np.where(
            np.isnan(stated), self.values("escapement") + self.values("harvest"), stated
        )

    def candidates(self, *quantities: str | None) -> list[Column]:
        return [c for c in self.roles.candidates(*quantities) if self.sums.has_values(c)]

    def rivals(self, role: str) -> list[Column]:
        """The columns with the best claim to a role, by their headers. Copies count once."""
        every = self.roles.candidates(role)
        plain = [column for column in every if self.roles.free[column].match == Match.PLAIN]
        distinct = {self.sums[c].tobytes(): c for c in plain[::-1] if self.sums.has_values(c)}
        return list(distinct.values())[::-1] or self.candidates(role) or plain[:1]

    def counts_by_header(self) -> None:
        for role in filter(self.roles.is_open, FISH):
            found = self.rivals(role)
            if len(found) == 1 and self.roles.free[found[0]].match < Match.PARTIAL:
                self.roles.take(role, found[0])

    def sample_size_or_run(self) -> None:
        roles = self.roles
        for column in roles.candidates("n")[:1]:
            values, parts = self.sums[column], map(self.values, ("escapement", "harvest"))
            smaller = any((values < part).sum() > (values >= part).sum() for part in parts)
            has_ages = bool(roles.ages or roles.families)
            role = "sample_size" if has_ages and ("run" in roles.named or smaller) else "run"
            if roles.is_open(role):
                roles.take(role, column)

    def options(self, role: str, *also: str) -> list[Column]:
        if not self.roles.is_open(role):
            return [self.roles.named[role]] if role in self.roles.named else []
        return [*self.rivals(role), *self.candidates(*also)][:_MOST_RIVALS]

    def counts_by_sums(self) -> None:
        """Run = escapement + harvest picks among rivals, and shows when `Returns` is the run."""
        roles, sums = self.roles, self.sums
        options = [self.options("escapement"), self.options("harvest")]
        fitting = [
            (columns, found)
            for columns in product(*options, self.options("run", "return", "total"))
            if (found := agreement(sums[columns[2]], sums[columns[0]] + sums[columns[1]]))
        ]
        if len(fitting) == 1:
            (escapement, harvest, run), found = fitting[0]
            for role, column in (("escapement", escapement), ("harvest", harvest)):
                roles.take(role, column)
            roles.take("run", run, f"equals escapement + harvest {found}")
        elif "run" in roles.named and "run" not in roles.chosen:
            implied = self.values("escapement") + self.values("harvest")
            if agreement(self.values("run"), implied).is_refuted:
                self.refuse_a_better("run", implied, "escapement + harvest")

    def refuse_a_better(self, role: str, implied: np.ndarray, what: str) -> None:
        named = self.roles.named[role]
        for other in self.candidates(role, "return", "total", None):
            if found := agreement(self.sums[other], implied):
                doubt = f"this does not equal {what}, but {other.title} does {found}."
                raise self.roles.question(named, doubt, answer(role, other), answer(role, named))

    def as_run(self, column: Column, tolerance: float = 0.005) -> str:
        """How a column equals its own row's run, in words; empty if it does not."""
        roles, sums, escapement = self.roles, self.sums, self.values("escapement")
        fisheries = self.candidates("harvest")
        catches = [self.values("harvest"), sums.total(fisheries), *(sums[c] for c in fisheries)]
        for catch in catches:
            if found := agreement(sums[column], escapement + catch, tolerance):
                return f"equals escapement + harvest {found}"
        if found := agreement(sums[column], self.values("run"), tolerance):
            return f"equals {roles.named['run'].title} {found}"
        for rate in self.candidates("rate") if "escapement" in roles.named else ():
            if found := sums.is_run_at_rate(column, roles.named["escapement"], rate):
                return f"equals escapement/(1 - {rate.title}) {found}"
        return ""

    def run_among_returns(self) -> None:
        for column in self.candidates("return"):
            if how := self.as_run(column):
                del self.roles.free[column]
                if self.roles.is_open("run"):
                    self.roles.take("run", column, how)

    def run_from_rate(self) -> None:
        roles, table = self.roles, self.roles.table
        if (rate := roles.named.get("harvest_rate")) and (fish := roles.named.get("escapement")):
            if "run" in roles.named or "harvest" in roles.named:
                raise InputError(f"{table.place(column=rate)}: the table has its harvest or run.")
            share = as_share(table.numbers(rate))
            for row in np.flatnonzero(outside := (share < 0) | (share >= 1)):
                table.problem(int(row), rate, "a harvest rate lies from 0 to below 1, or 100%.")
            run = self.sums[fish] * fish.scale / (1 - np.where(outside, np.nan, share))
            roles.take("run", table.derived(rate, f"escapement/(1 - {rate.header})", run))

    def as_not_the_run(self, values: np.ndarray) -> str:
        """Why values cannot well be each year's run, in words; empty if they can."""
        sums, escapement = self.sums, self.values("escapement")
        if short := sums.falls_short(values, escapement):
            return f"below the escapement in {short} rows, so not the run"
        if sums.ends_early(values, escapement):
            return "blank in the latest years, as recruits are"
        return sums.foretells(values, escapement)

    def total_of_broods(self) -> None:
        """A total of the ages stands where a run does in the app's layout, but may be none."""
        roles, sums = self.roles, self.sums
        for column, family in product(self.candidates("total"), roles.families):
            is_open = roles.is_open("recruits") and "run" not in roles.chosen
            is_sum = agreement(sums[column], sums.total(family.columns))
            is_fish = not sums.are_shares(family.columns) and not sums.are_samples(
                family.columns, self.values("escapement")
            )
            is_more = (sums[column] > self.values("escapement")).any()
            fits = is_open and is_sum and is_fish and is_more and np.isnan(self.run).all()
            if fits and self.as_not_the_run(sums[column]):
                roles.take("recruits", column, f"equals the sum of the ages {is_sum}")

    def ask_among_rivals(self, asked: tuple[str, ...]) -> None:
        roles = self.roles
        if roles.is_open("escapement") and len(spawners := self.rivals("escapement")) > 1:
            recruits = self.options("recruits", "return")
            fitting = {s: how for s in spawners for r in recruits if (how := self.as_ratio(r, s))}
            if len(fitting) == 1:
                roles.take("escapement", *fitting.popitem())
        for role in filter(roles.is_open, asked):
            found = self.rivals(role)
            # A brood table has no use for its harvest or its run.
            needed = role == "escapement" or not (roles.by_brood or "recruits" in roles.named)
            if needed and len(found) > 1 and roles.free[found[0]].match == Match.PLAIN:
                raise self.which(role, found)

    def which(self, role: str, found: list[Column]) -> Exception:
        first, *others = found
        doubt = f"this and {listed([c.title for c in others])} both read as {role}."
        return self.roles.question(first, doubt, *(answer(role, column) for column in found))

    def as_ratio(self, recruits: Column, spawners: Column | None) -> str:
        for ratio in self.candidates("per_spawner"):
            if found := self.sums.is_ratio(ratio, self.sums[recruits], self.sums[spawners]):
                return f"gives {ratio.title} {found}"
        return ""

    def ages(self) -> None:
        """Tell the recruits of each brood by age from the ages of each year's run."""
        roles = self.roles
        families = [f for f in roles.families if any(map(self.sums.has_values, f.columns))]
        if roles.ages:  # the user's own, to which any others headed plainly are added
            named = {(age.freshwater, age.total) for age in roles.ages}
            others = [age for family in roles.families if not family.of for age in family.ages]
            ages = roles.ages + [age for age in others if (age.freshwater, age.total) not in named]
            families, roles.ages = [AgeFamily("", ages, says_age=True)], []
        family = next((each for each in families if self.is_by_brood(each)), None)
        if family:
            roles.brood_ages = family.ages
        else:
            plain = [age for each in families if not each.of for age in each.ages]
            family = next(
                (f for f in families if f.of in ("", "run", "return") and f.says_age), None
            )
            roles.ages = plain or (family.ages if family else [])
        used = [age.column for age in roles.ages or roles.brood_ages]
        for column in used:
            roles.free.pop(column, None)
        if family and family.is_gilbert_rich:
            roles.evidence["ages"] = "Gilbert-Rich ages: the first digit is the total age"
        if roles.chosen.get("run") == SUM_OF_AGES and roles.ages:
            roles.take("run", roles.table.summed(used))

    def is_by_brood(self, family: AgeFamily) -> bool:
        roles, sums, escapement = self.roles, self.sums, self.values("escapement")
        total, columns = sums.total(family.columns), family.columns
        if sums.are_shares(columns) or roles.chosen.get("recruits") == NONE:
            return False
        if roles.chosen.get("recruits") == SUM_OF_AGES:
            return family.of in ("", "recruits", "return")
        if agreement(self.values("recruits"), total):
            return True
        same_year = (self.run, escapement, self.values("harvest"))
        if "run" in roles.chosen or any(agreement(counts, total) for counts in same_year):
            return False
        totals = [
            c for c in self.candidates("recruits", "return", "total") if agreement(sums[c], total)
        ]
        if family.of == "recruits":
            rivals = set(self.candidates("recruits", "return")) - set(columns)
            return family.says_age or bool(totals) or not (rivals or "recruits" in roles.named)
        unknown_fish = family.of not in ("", "return") and not totals
        if unknown_fish or sums.are_samples(columns, escapement):
            return False
        if roles.by_brood or sums.ends_in_steps(family.ages):
            return True
        if agreement(self.run, sums.runs_from_broods(family.ages)):
            return True
        if not np.isnan(self.run).all() and not totals:
            return False
        if sums.falls_short(total, escapement) and (total > escapement).any():
            return True
        if (
            np.isnan(self.run).all()
            and "escapement" in roles.named
            and "recruits" not in roles.named
        ):
            doubt = "these ages may be a brood's recruits or a year's run."
            roles_offered = (f"{role}={SUM_OF_AGES}" for role in ("recruits", "run"))
            raise roles.question(columns[0], doubt, *roles_offered, f"ages={NONE}")
        return False

    def as_sum_of_ages(self, column: Column) -> Agreement:
        return agreement(
            self.sums[column], self.sums.total(a.column for a in self.roles.brood_ages)
        )

    def as_recruits(self, column: Column) -> str:
        """How the table's arithmetic shows a column to be recruits; empty if it does not."""
        if found := self.as_sum_of_ages(column):
            return f"equals the sum of the ages {found}"
        if how := self.sums.as_later_runs(column, self.run, self.roles.ages):
            return f"equals {how}"
        return self.as_ratio(column, self.roles.named.get("escapement"))

    def recruits(self) -> None:
        roles = self.roles
        if not roles.is_open("recruits"):
            return
        rivals, returns = self.rivals("recruits"), self.candidates("return")
        tried = [*rivals, *returns, *self.candidates("total", None)]
        proven = {column: how for column in tried if (how := self.as_recruits(column))}
        if len({self.sums[column].tobytes() for column in proven}) == 1:
            roles.take("recruits", *next(iter(proven.items())))
        elif len(rivals) > 1 and (proven or roles.free[rivals[0]].match == Match.PLAIN):
            raise self.which("recruits", rivals)
        elif len(returns) == 1 and roles.free[returns[0]].match < Match.PARTIAL:
            self.run_or_recruits(returns[0])

    def run_or_recruits(self, column: Column) -> None:
        """A column of returns that no sum explains."""
        roles, values = self.roles, self.sums[column]
        can_be_run = roles.is_open("run")
        if not can_be_run and roles.ages and not roles.by_brood:
            return  # the run and its ages need no recruits
        if self.as_run(column, _NEARLY):
            how = ""
        else:
            how = self.as_not_the_run(values) or "beside a brood year" * roles.by_brood
        if not how:
            other = answer("run", column) if can_be_run else f"recruits={NONE}"
            raise roles.question(column, _RUN_OR_RECRUITS, answer("recruits", column), other)
        roles.take("recruits", column, how)

    def confirm_recruits(self) -> None:
        roles = self.roles
        if (column := roles.named.get("recruits")) is None:
            return
        how = roles.evidence["recruits"] = roles.evidence["recruits"] or self.as_recruits(column)
        same_year = self.as_run(column)
        if same_year and "recruits" in roles.chosen:
            roles.table.findings.notice(
                f"{roles.table.place(column=column)}: taken as recruits as you asked, though it "
                f"{same_year}, as a year's run does."
            )
        elif same_year:
            doubt = f"this {same_year}, so it looks like each year's run, not a brood's recruits."
            raise roles.question(column, doubt, answer("run", column), answer("recruits", column))
        elif not how and "recruits" not in roles.chosen:
            for other in self.candidates("recruits", "return", "total"):
                if better := self.as_recruits(other):
                    doubt = f"{other.title} fits better as recruits: it {better}."
                    offered = (answer("recruits", each) for each in (other, column))
                    raise roles.question(column, doubt, *offered)

    def check_by_ratio(self) -> None:
        """A column of recruits per spawner checks the recruits, or gives them if nothing does."""
        roles, sums, table = self.roles, self.sums, self.roles.table
        spawners, recruits = roles.named.get("escapement"), roles.named.get("recruits")
        if not (spawners and (ratios := self.candidates("per_spawner"))):
            return
        if recruits is None:
            others = roles.brood_ages or roles.ages or self.candidates("recruits", "return")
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

    def confirm_run(self) -> None:
        roles, run = self.roles, self.roles.named.get("run")
        is_alone = all(map(roles.is_open, ("harvest", "recruits"))) and "run" not in roles.chosen
        if run and is_alone and not roles.brood_ages:
            short = self.sums.falls_short(self.sums[run], self.values("escapement"))
            if short:
                doubt = f"this is below the escapement in {short} rows, so it is not the run."
                raise roles.question(run, doubt, answer("recruits", run), f"run={NONE}")
