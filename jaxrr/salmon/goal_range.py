"""Goal criteria, the range of escapements that meets them, and past years against a goal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxrr.errors import InputError
from jaxrr.salmon.amounts import amount
from jaxrr.salmon.checks import check_counts, check_fraction
from jaxrr.salmon.curves import Floats

STATUSES = ("below", "within", "above")
SMALLEST_GOAL = 50  # fish; no stock is managed for fewer
_FAR = 3  # times beyond the smallest or the largest escapement


@dataclass(frozen=True)
class Criterion:
    """More than `probability` of getting `fraction` of MSY, or of the largest recruitment."""

    fraction: float
    probability: float = 0.7
    measure: Literal["yield", "recruitment"] = "yield"

    def __post_init__(self) -> None:
        check_fraction("the criterion's fraction", self.fraction)
        check_fraction("the criterion's probability", self.probability)
        if self.measure not in ("yield", "recruitment"):
            raise InputError(f"measure is {self.measure!r}; choose 'yield' or 'recruitment'")

    @property
    def target(self) -> str:
        most = "MSY" if self.measure == "yield" else "maximum recruitment"
        return f"{100 * self.fraction:g}% of {most}"

    def __str__(self) -> str:
        return f"over {100 * self.probability:g}% probability of {self.target}"


# Hamazaki and Conitz (2015), for Yukon River summer chum salmon.
LOWER_CRITERION = Criterion(0.8, 0.7)
UPPER_CRITERION = Criterion(0.9, 0.7)


@dataclass(frozen=True)
class GoalEnd:
    """One end of a goal range, and the best that any escapement does on its criterion."""

    criterion: Criterion
    escapement: float  # NaN when no escapement meets the criterion
    best_probability: float
    best_escapement: float

    def __str__(self) -> str:
        if not np.isnan(self.escapement):
            return f"{amount(self.escapement)}, for {self.criterion}"
        text = f"no escapement has {self.criterion}"
        if self.best_probability > 0:
            text += f"; the best is {self.best_probability:.1%}, at {amount(self.best_escapement)}"
        return text


@dataclass(frozen=True)
class GoalRange:
    """The least escapement that meets one criterion and the greatest that meets another."""

    lower_end: GoalEnd
    upper_end: GoalEnd

    @property
    def lower(self) -> float:
        return self.lower_end.escapement

    @property
    def upper(self) -> float:
        return self.upper_end.escapement

    @property
    def found(self) -> bool:
        """Whether both ends exist, in the right order."""
        return bool(self.lower <= self.upper)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "end": name,
                "escapement": end.escapement,
                "measure": end.criterion.measure,
                "fraction": end.criterion.fraction,
                "probability": end.criterion.probability,
                "best_probability": end.best_probability,
                "best_escapement": end.best_escapement,
            }
            for name, end in (("lower", self.lower_end), ("upper", self.upper_end))
        )

    def __str__(self) -> str:
        if self.found:
            head = f"Goal range: {amount(self.lower)} to {amount(self.upper)}"
        elif self.lower > self.upper:
            head = "No goal range: the lower end lies above the upper"
        else:
            head = "No goal range meets the criteria"
        return f"{head}\n  lower end: {self.lower_end}\n  upper end: {self.upper_end}"


class Windows:
    """The span of escapements that meets a target in each draw.

    A profile is the share of spans that cover an escapement, so it is known exactly everywhere
    and its crossings need no grid. Draws without a span stay in the denominator.
    """

    def __init__(self, starts: Floats, ends: Floats, n_draws: int) -> None:
        self._starts, self._ends, self._n_draws = np.sort(starts), np.sort(ends), n_draws

    def share_inside(self, escapement: ArrayLike) -> Floats:
        ended = np.searchsorted(self._ends, escapement, "left")
        return (np.searchsorted(self._starts, escapement, "right") - ended) / self._n_draws

    def share_short(self, escapement: ArrayLike) -> Floats:
        return (self._n_draws - np.searchsorted(self._starts, escapement, "right")) / self._n_draws

    def goal_end(self, criterion: Criterion, *, upper: bool) -> GoalEnd:
        edges = self._ends[::-1] if upper else self._starts
        if not len(edges):
            return GoalEnd(criterion, np.nan, 0.0, np.nan)
        shares = self.share_inside(edges)
        meeting = edges[shares > criterion.probability]
        escapement = float(meeting[0]) if len(meeting) else np.nan
        return GoalEnd(criterion, escapement, float(shares.max()), float(edges[shares.argmax()]))


def check_goal(lower: float, upper: float) -> None:
    if not 0 <= lower <= upper or np.isinf(lower):
        raise InputError(
            f"the goal is {lower:,g} to {upper:,g}; give a lower end of 0 or more, then the upper"
        )


def scale_cautions(lower: float, upper: float, escapement: pd.Series | None = None) -> list[str]:
    """Signs that a goal is in the wrong units: it is tiny, or far from every past escapement."""
    if not lower <= upper:
        return []
    goal, cautions = f"A goal of {amount(lower)} to {amount(upper)}", []
    if upper < SMALLEST_GOAL:
        cautions.append(
            f"{goal} is too small to be in fish. If the input is in thousands or millions, "
            "so is the goal."
        )
    counts = pd.Series(dtype=float) if escapement is None else escapement[escapement > 0]
    if upper < counts.min() / _FAR or lower > counts.max() * _FAR:
        cautions.append(
            f"{goal} is far from every past escapement ({amount(counts.min())} to "
            f"{amount(counts.max())}). Check that the two are in the same units."
        )
    return cautions


def stock_status(escapement: pd.Series, lower: float, upper: float = np.inf) -> pd.DataFrame:
    """Each observed year's escapement as below, within or above a goal. Its ends are within.

    `status` is categorical, so `.status.value_counts(sort=False)` counts all three.
    """
    check_goal(lower, upper)
    observed = check_counts(escapement, "escapement").dropna().sort_index()
    codes = (observed >= lower).to_numpy(int) + (observed > upper).to_numpy(int)
    return pd.DataFrame(
        {
            "year": observed.index,
            "escapement": observed.to_numpy(),
            "status": pd.Categorical.from_codes(codes, categories=pd.Index(STATUSES)),
        }
    )
