"""A table's own sums, which confirm what a column is or contradict it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from jaxrr.inputs.age_columns import AgeColumn
from jaxrr.inputs.ages import LARGEST_SAMPLE
from jaxrr.inputs.rules import AGE_SUM_TOLERANCE
from jaxrr.inputs.shapes import MAX_AGE
from jaxrr.inputs.yearly import SUM_TOLERANCE, rounding_unit
from jaxrr.tables.keys import parse_year
from jaxrr.tables.reader import Column, Table

_FEWEST_ROWS = 3
_USUAL_AGES = range(2, 7)
# What a correlation needs to count as evidence. Chance gives one of about 1/√n.
_FEWEST_PAIRS, _STANDARD_ERRORS, _CLEARLY_CLOSER = 15, 3, 0.05
_FEWEST_MIRRORED, _MIRRORED = 6, 0.8
_ALIKE = 2  # the largest of several estimates over the smallest
_ROUNDED_RATE = 0.03  # the error left in a count by a rate or a share given to two figures
MIRRORS = "this follows its own year's escapement, as a run does, but may be a brood's recruits."


@dataclass(frozen=True)
class Agreement:
    """True when two sets of values agree in most of the rows that have both."""

    agreeing: int
    compared: int

    def __bool__(self) -> bool:
        return self.agreeing >= _FEWEST_ROWS and 2 * self.agreeing > self.compared

    @property
    def is_refuted(self) -> bool:
        return self.compared >= _FEWEST_ROWS and not self

    def __str__(self) -> str:
        return f"in {self.agreeing} of {self.compared} rows"


def agreement(
    stated: np.ndarray, implied: np.ndarray, tolerance: float = SUM_TOLERANCE
) -> Agreement:
    compared = (stated > 0) & (implied > 0) & np.isfinite(implied)
    # Rounding may move a sum by a unit or two, but that says nothing of counts as small.
    slack = np.minimum(2 * rounding_unit(stated), 0.05 * stated)
    close = abs(stated - implied) <= np.maximum(tolerance * stated, slack)
    return Agreement(int((close & compared).sum()), int(compared.sum()))


def as_share(rates: np.ndarray) -> np.ndarray:
    """Rates from 0 to 1, whether they were given so or as percents."""
    return rates / (100 if (rates > 1).sum() > ((rates > 0) & (rates <= 1)).sum() else 1)


class Arithmetic:
    """A table's columns as arrays by row, with NaN for whatever is not a count."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._values: dict[Column, np.ndarray] = {}
        self.years = np.array([parse_year(cell) or 0 for cell in table.cells(table.key_column)])

    def __getitem__(self, column: Column | None) -> np.ndarray:
        if column is None:
            return np.full(len(self.years), np.nan)
        if column not in self._values:
            values = self._table.peek(column)
            self._values[column] = np.where((values >= 0) & np.isfinite(values), values, np.nan)
        return self._values[column]

    def has_values(self, column: Column) -> bool:
        return not np.isnan(self[column]).all()

    def total(self, columns: Iterable[Column]) -> np.ndarray:
        """The sum across columns; NaN where all are blank."""
        parts = np.array([self[None], *(self[column] for column in columns)])
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))

    def later(self, values: np.ndarray, lag: int) -> np.ndarray:
        """Each row's value as it was `lag` years on."""
        by_year = dict(zip(self.years.tolist(), values.tolist(), strict=True))
        return np.array([by_year.get(year + lag, np.nan) for year in self.years.tolist()])

    def is_run_at_rate(self, run: Column, escapement: Column, rate: Column) -> Agreement:
        return agreement(self[escapement], self[run] * (1 - as_share(self[rate])), _ROUNDED_RATE)

    def is_ratio(self, ratio: Column, recruits: np.ndarray, spawners: np.ndarray) -> Agreement:
        return agreement(self[ratio], recruits / np.where(spawners > 0, spawners, np.nan), 0.02)

    def as_later_runs(self, recruits: Column, run: np.ndarray, ages: Sequence[AgeColumn]) -> str:
        """How a column is made of the runs that followed, in words; empty if it is not."""
        if len(set(run[run > 0])) < _FEWEST_ROWS:
            return ""
        for lag in range(1, MAX_AGE + 1):
            if found := agreement(self[recruits], self.later(run, lag)):
                return f"the run {lag} years later, {found}"
        if ages:
            sums = self.total(age.column for age in ages)
            scale = run / np.where(sums > 0, sums, np.nan)
            parts = [self.later(np.nan_to_num(self[a.column]) * scale, a.total) for a in ages]
            if found := agreement(self[recruits], np.sum(parts, axis=0), _ROUNDED_RATE):
                return f"the later runs by age, {found}"
        return ""

    def runs_from_broods(self, ages: Sequence[AgeColumn]) -> np.ndarray:
        """Each year's run, if these columns hold each brood's returns."""
        return np.sum([self.later(np.nan_to_num(self[a.column]), -a.total) for a in ages], axis=0)

    def are_shares(self, columns: Sequence[Column]) -> bool:
        sums = self.total(columns)
        sums = sums[sums > 0]
        return not sums.size or any(
            (abs(sums / full - 1) <= AGE_SUM_TOLERANCE).mean() > 0.5 for full in (1, 100)
        )

    def are_alike(self, columns: Sequence[Column]) -> bool:
        """Whether columns are as near each other as estimates of one thing, as ages seldom are."""
        values = np.array([self[column] for column in columns if self.has_values(column)])
        values = values[:, (values > 0).all(axis=0)]
        return bool(values.size and np.median(values.max(axis=0) / values.min(axis=0)) < _ALIKE)

    def are_samples(self, columns: Sequence[Column], escapement: np.ndarray) -> bool:
        """Whether ages count the fish that were aged, which are far fewer than the spawners."""
        sums = self.total(columns)
        both = (sums > 0) & (escapement > 0)
        if not both.any():
            return False
        few = (sums[both] % 1 == 0).all() and sums[both].max() <= LARGEST_SAMPLE
        return bool(np.median(sums[both] / escapement[both]) < (0.5 if few else 0.1))

    def falls_short(self, values: np.ndarray, escapement: np.ndarray) -> int:
        """The rows in which values are below the escapement, if too many to be slips."""
        compared = (values > 0) & (escapement > 0)
        short = int((values < 0.98 * escapement)[compared].sum())
        return short if short > 1 and short >= 0.05 * compared.sum() else 0

    def foretells(self, values: np.ndarray, escapement: np.ndarray) -> str:
        """How values follow a later escapement more closely than their own year's, in words.

        A run holds its own year's escapement, and so follows that best. Empty if they may.
        """
        found = [
            (later, own, lag)
            for lag, n, own, later in self._correlations(values, escapement, _FEWEST_PAIRS)
            if later > max(own + _CLEARLY_CLOSER, _STANDARD_ERRORS / np.sqrt(n))
        ]
        if not found:
            return ""
        later, own, lag = max(found)
        return (
            f"follows the escapement {lag} years later more closely than its own year's: "
            f"r = {later:.2f} against {own:.2f}"
        )

    def mirrors(self, values: np.ndarray, escapement: np.ndarray) -> bool:
        """Whether values rise and fall with their own year's escapement, and with no later one."""
        found = self._correlations(values, escapement, _FEWEST_MIRRORED)
        return bool(found) and all(
            own > max(_MIRRORED, later + _CLEARLY_CLOSER) for _, _, own, later in found
        )

    def _correlations(
        self, values: np.ndarray, escapement: np.ndarray, fewest: int
    ) -> list[tuple[int, int, float, float]]:
        """Each lag, its pairs, and the logs' correlation with the own and the later escapement."""
        found = []
        with np.errstate(divide="ignore", invalid="ignore"):
            ln_values, ln_escapement = np.log(values), np.log(escapement)
            for lag in _USUAL_AGES:
                series = np.array([ln_values, ln_escapement, self.later(ln_escapement, lag)])
                series = series[:, np.isfinite(series).all(axis=0)]
                if (n := series.shape[1]) >= fewest:
                    _, own, later = np.corrcoef(series)[0]
                    found.append((lag, n, own, later))
        return found

    def ends_early(self, values: np.ndarray, escapement: np.ndarray) -> bool:
        """Whether values stop years before the escapements do, as recruits must."""
        last = self.years[values > 0].max(initial=0)
        return bool(last and (self.years[escapement > 0] > last).sum() > 1)

    def ends_in_steps(self, ages: Sequence[AgeColumn]) -> bool:
        """Whether older ages stop at earlier rows, as in broods that are still returning."""
        last: dict[int, int] = {}
        for age in ages:
            given = self.years[~np.isnan(self[age.column])]
            if 2 * given.size > len(self.years):
                last[age.total] = max(last.get(age.total, 0), given.max())
        return len(last) > 2 and len({age + year for age, year in last.items()}) == 1
