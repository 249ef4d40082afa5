"""The percentile method: an escapement goal for a stock with escapement counts alone."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.salmon.checks import check_counts, check_years, rows_where
from jaxrr.salmon.goal_range import stock_status

FEWEST_YEARS = 5


@dataclass(frozen=True, eq=False)
class PercentileGoal:
    """A goal range between two percentiles of past escapements."""

    lower: float
    upper: float
    percentiles: tuple[float, float]
    rule: str  # why those percentiles
    contrast: float
    cautions: tuple[str, ...]  # reasons that the method is not recommended for this stock
    escapement: pd.Series = field(repr=False)  # the years used

    @property
    def recommended(self) -> bool:
        return not self.cautions

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "end": ["lower", "upper"],
                "escapement": [self.lower, self.upper],
                "percentile": self.percentiles,
                "contrast": self.contrast,
                "years": len(self.escapement),
                "rule": self.rule,
                "recommended": self.recommended,
            }
        )

    def stock_status(self) -> pd.DataFrame:
        return stock_status(self.escapement, self.lower, self.upper)


def percentile_goal(
    escapement: pd.Series,
    *,
    measurement_error: Literal["high", "low"] = "high",
    harvest_rate: float | None = None,
    percentiles: tuple[float, float] | None = None,
) -> PercentileGoal:
    """The goal by ADF&G's three tiers, or between given `percentiles`. Blank years are skipped.

    Error is high for aerial and foot surveys, and low for weirs and towers. The tiers assume an
    average `harvest_rate` below 0.4. Percentiles interpolate linearly, as in R and Excel.
    """
    if measurement_error not in ("high", "low"):
        raise InputError(f"measurement error is {measurement_error!r}; choose 'high' or 'low'")
    if harvest_rate is not None and not 0 <= harvest_rate < 1:
        raise InputError(f"the harvest rate is {harvest_rate:g}; give 0 to 1 (0.3 means 30%)")
    escapement = escapement.set_axis(check_years(escapement.index, "the escapement"))
    counts = check_counts(escapement, "escapement").dropna().sort_index()
    cause = "it is taken as no fish, so contrast has no limit; leave an uncounted year blank"
    for zero in rows_where(counts, counts == 0, "escapement", cause):
        warnings.warn(zero, JaxrrWarning, stacklevel=2)
    if len(counts) < FEWEST_YEARS:
        raise InputError(
            f"too few years: the percentile method needs {FEWEST_YEARS}, and those with an "
            f"escapement are {', '.join(map(str, counts.index)) or 'none'}"
        )
    contrast = float(counts.max() / counts.min()) if counts.min() > 0 else np.inf
    if percentiles is None:
        percentiles, rule = _tier(contrast, measurement_error)
    elif 0 <= percentiles[0] <= percentiles[1] <= 100 and percentiles[1] > 1:
        rule = "percentiles as given"
    else:
        raise InputError(
            f"the percentiles are {percentiles}; give two from 0 to 100, lower first, like 25 75"
        )
    lower, upper = map(float, np.percentile(counts, percentiles))
    if lower == 0:
        raise InputError(f"so many escapements are 0 that percentile {percentiles[0]:g} is 0 too")

    cautions = []
    if contrast < 4 and measurement_error == "high":
        cautions.append(
            f"contrast is only {contrast:.2f} and measurement error is high, as it is taken to be "
            "without --measurement-error low (for weirs, towers and sonar)"
        )
    if harvest_rate is not None and harvest_rate >= 0.4:
        cautions.append(f"the harvest rate of {harvest_rate:.0%} is not below 40%")
    cautions = [f"The percentile method is not recommended: {why}." for why in cautions]
    for caution in cautions:
        warnings.warn(caution, JaxrrWarning, stacklevel=2)
    return PercentileGoal(lower, upper, percentiles, rule, contrast, tuple(cautions), counts)


def _tier(contrast: float, measurement_error: str) -> tuple[tuple[float, float], str]:
    if contrast <= 8:
        return (5, 65), "tier 3: contrast of 8 or less"
    if measurement_error == "low":
        return (15, 65), "tier 2: contrast over 8, low measurement error"
    return (20, 60), "tier 1: contrast over 8, high measurement error"
