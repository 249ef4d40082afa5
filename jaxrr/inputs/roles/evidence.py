"""What a table's headers and numbers say of a column, given the roles settled so far."""

from __future__ import annotations

import numpy as np

from jaxrr.inputs.headers import Match
from jaxrr.inputs.request import answer
from jaxrr.inputs.roles.arithmetic import Arithmetic, agreement
from jaxrr.inputs.roles.sorting import Roles
from jaxrr.tables.findings import listed
from jaxrr.tables.reader import Column

_MOST_RIVALS = 8  # candidates for one role that are tried in sums


class Evidence:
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

    def options(self, role: str, *also: str) -> list[Column]:
        if not self.roles.is_open(role):
            return [self.roles.named[role]] if role in self.roles.named else []
        return [*self.rivals(role), *self.candidates(*also)][:_MOST_RIVALS]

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

    def as_not_the_run(self, values: np.ndarray) -> str:
        """Why values cannot well be each year's run, in words; empty if they can."""
        sums, escapement = self.sums, self.values("escapement")
        if short := sums.falls_short(values, escapement):
            return f"below the escapement in {short} rows, so not the run"
        if sums.ends_early(values, escapement):
            return "blank in the latest years, as recruits are"
        return sums.foretells(values, escapement)

    def which(self, role: str, found: list[Column]) -> Exception:
        first, *others = found
        doubt = f"this and {listed([c.title for c in others])} both read as {role}."
        return self.roles.question(first, doubt, *(answer(role, column) for column in found))

    def as_ratio(self, recruits: Column, spawners: Column | None) -> str:
        for ratio in self.candidates("per_spawner"):
            if found := self.sums.is_ratio(ratio, self.sums[recruits], self.sums[spawners]):
                return f"gives {ratio.title} {found}"
        return ""
