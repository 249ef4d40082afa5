"""What an assessment is asked for, and what it holds. Nothing here needs JAX."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import pandas as pd

from jaxrr.salmon.goal_range import LOWER_CRITERION, UPPER_CRITERION, Criterion, scale_cautions
from jaxrr.tables.findings import Reading

if TYPE_CHECKING:
    from jaxrr import Model, Posterior

Method = Literal["yukon", "river", "reconstruction", "state-space", "spawner-recruit", "percentile"]
Range = tuple[float, float]
Tables = dict[str, pd.DataFrame]
SCALE_CHECK = "scale"


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of `assess`.

    Attributes:
        criteria: For the lower and the upper end of the goal range.
        proposed: An existing or proposed goal, to judge in place of the range found.
        escapement: Past escapements to judge, in place of the data's or the model's own.
        level: Of the credible and likelihood-ratio intervals.
        hilborn: Approximate S_msy as Hilborn did.
        model: Keyword arguments for `model_for`.
        adjust: Changes the model, and each peel of it: its bounds, fixed values or priors.
        sampler: Keyword arguments for `sample`.
        percentile: Keyword arguments for `percentile_goal`.
        profiles: The quantities to profile. None leaves the choice to the model.
        peels: Years peeled off in the retrospective analysis; 0 for none.
        sensitivity: Refit under other sample sizes and process SDs.
        progress: Called with a line of text as each step begins.
    """

    criteria: tuple[Criterion, Criterion] = (LOWER_CRITERION, UPPER_CRITERION)
    proposed: Range | None = None
    escapement: pd.Series | None = None
    level: float = 0.95
    hilborn: bool = False
    model: Mapping[str, Any] = field(default_factory=dict)
    adjust: Callable[[Model], Model] = lambda model: model
    sampler: Mapping[str, Any] = field(default_factory=dict)
    percentile: Mapping[str, Any] = field(default_factory=dict)
    profiles: Sequence[str] | None = None
    peels: int = 5
    sensitivity: bool = True
    progress: Callable[[str], None] | None = None

    def announce(self, step: str) -> None:
        if self.progress is not None:
            self.progress(step)


class Finding(NamedTuple):
    """A row of the checks table: the engine's three columns, and the part checked."""

    name: str
    status: str  # ok, warning or failed
    message: str
    part: str  # fit, chains, goal, river, or a side analysis such as profile


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment:
    """Tidy tables and plain facts, from which the figures and the report are drawn.

    Attributes:
        description: The method, in words.
        tables: By file name, as listed in docs/report.md. Those that do not apply are absent.
        exact_goal: The range found, or None if none meets the criteria.
        basis: Why the range is what it is, or why there is none, in a sentence for each end.
        judges_estimates: The escapements judged against the goal are posterior medians.
        settings: What was assumed or chosen, by name.
        readings: Which column of the input was taken as what.
    """

    name: str
    method: Method
    description: str
    years: tuple[int, int]
    tables: Tables
    exact_goal: Range | None
    proposed: Range | None
    basis: tuple[str, ...]
    level: float
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    sources: tuple[Path, ...]
    judges_estimates: bool = False
    posterior: Posterior | None = None
    readings: tuple[Reading, ...] = ()

    def __repr__(self) -> str:
        goal = "goal {:,.10g} to {:,.10g}".format(*self.goal) if self.goal else "no goal range"
        verdict = "" if self.trusted else ", not to be trusted"
        return f"<Assessment of {self.name} by the {self.description}: {goal}{verdict}>"

    @property
    def goal(self) -> Range | None:
        """The range found, rounded."""
        return self.exact_goal and rounded_goal(*self.exact_goal)

    @property
    def judged_goal(self) -> Range | None:
        """The goal that past escapements and the goal probabilities refer to."""
        return self.proposed or self.goal

    @property
    def trusted(self) -> bool:
        """No check failed. There may still be warnings."""
        return not (self.tables["checks"].status == "failed").any()


def scale_findings(goals: Sequence[Range | None], escapement: pd.Series) -> list[Finding]:
    """A warning for each sign that one of these goals is in the wrong units."""
    cautions = [text for goal in goals if goal for text in scale_cautions(*goal, escapement)]
    return [Finding(SCALE_CHECK, "warning", text, "goal") for text in cautions]


def rounded_goal(lower: float, upper: float) -> Range:
    """Both ends to one step, which leaves two figures in the lower end and in the width."""
    scale = min((size for size in (lower, upper - lower) if size > 0), default=1.0)
    digits = 1 - math.floor(math.log10(scale))
    if lower >= 10:
        digits = min(digits, 0)  # whole fish
    return float(round(lower, digits)), float(round(upper, digits))
