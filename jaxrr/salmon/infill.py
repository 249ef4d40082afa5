"""Escapement for years without a full count, from surveys and from neighbouring stocks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon.checks import check_columns, check_counts, check_dates, refuse, rows_where


@dataclass(frozen=True, eq=False)
class Calibration:
    """escapement = factor × index, fitted on the years that have both."""

    factor: float
    pairs: pd.DataFrame = field(repr=False)  # escapement, index, and the factor without that year

    def predict(self, index: pd.Series) -> pd.Series:
        return self.factor * check_counts(index, "the index")

    def inverse(self) -> Calibration:
        """The same line, used to predict the index from the escapement."""
        swapped = self.pairs.rename(columns={"escapement": "index", "index": "escapement"})
        swapped["factor_without"] = 1 / swapped["factor_without"]
        return replace(self, factor=1 / self.factor, pairs=swapped)

    def errors(self) -> pd.DataFrame:
        """Each paired year's prediction and percent error, with and without that year."""
        observed, index = self.pairs["escapement"], self.pairs["index"]
        table = observed.to_frame("observed")
        for prefix, factor in (("", self.factor), ("leave_one_out_", self.pairs["factor_without"])):
            table[f"{prefix}predicted"] = factor * index
            table[f"{prefix}percent_error"] = 100 * (factor * index / observed - 1).abs()
        return table

    @property
    def average_percent_error(self) -> float:
        """Judged on the years it was fitted to, so it flatters the method."""
        return float(self.errors()["percent_error"].mean())

    @property
    def leave_one_out_percent_error(self) -> float:
        """Each year predicted from the others. NaN when there is only one."""
        return float(self.errors()["leave_one_out_percent_error"].mean())


def usable_surveys(
    surveys: pd.DataFrame,
    *,
    window: tuple[str, str] | None = None,
    ratings: tuple[object, ...] | None = None,
) -> pd.Series:
    """The `survey` counts, blank where the `date` or the `rating` breaks a rule.

    `window` is the first and last day allowed, as in ("07-14", "07-26"); `ratings` lists those
    accepted. A survey with no date or no rating fails the rule that needs it.
    """
    needed = ["survey"] + ["date"] * (window is not None) + ["rating"] * (ratings is not None)
    check_columns(surveys, needed, "the surveys")
    counts = check_counts(surveys["survey"], "the survey count")
    if window is not None:
        first, last = map(_month_and_day, window)
        dates = check_dates(surveys["date"], "the survey date", blanks=True)
        day = 100 * dates.dt.month + dates.dt.day
        after, before = day >= first, day <= last
        counts = counts.where(after & before if first <= last else after | before)
    if ratings is not None:
        counts = counts.where(surveys["rating"].isin(ratings))
    return counts


def survey_expansion(escapement: pd.Series, surveys: pd.Series) -> Calibration:
    """Expand surveys by the inverse of the mean share of the escapement that they saw."""
    return _calibrate(escapement, surveys, lambda y, x: 1 / np.mean(x / y))


def regression_through_origin(escapement: pd.Series, neighbour: pd.Series) -> Calibration:
    """Predict escapement from a neighbouring stock's, by least squares with no intercept."""
    return _calibrate(escapement, neighbour, lambda y, x: (x @ y) / (x @ x))


def fill_escapement(methods: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Each year's escapement from the first method that has one, and that method's name.

    Years that no method covers are kept, blank.
    """
    if not methods:
        raise InputError("give at least one method's estimates")
    estimates = pd.DataFrame(
        {name: check_counts(values, f"the {name} estimate") for name, values in methods.items()}
    ).sort_index()
    known = estimates.notna()
    return pd.DataFrame(
        {
            "escapement": estimates.bfill(axis=1).iloc[:, 0],
            "method": known.idxmax(axis=1).where(known.any(axis=1)),
        }
    )


def fill_in_turn(
    counted: pd.Series, surveys: Mapping[str, pd.Series], neighbours: Mapping[str, pd.Series]
) -> tuple[pd.DataFrame, dict[str, Calibration]]:
    """The usual chain, and each link's calibration: counts, then surveys, then neighbours.

    Surveys are calibrated on the counts, and neighbours on the counts and expanded surveys.
    """
    estimates, calibrations = {"counted": counted}, {}
    links = (surveys, survey_expansion), (neighbours, regression_through_origin)
    for indices, calibrate in links:
        known = fill_escapement(estimates)["escapement"]
        for name, index in indices.items():
            if name in estimates:
                raise InputError(f"two methods are named {name!r}; rename one")
            try:
                calibrations[name] = calibrate(known, index)
            except InputError as error:
                raise InputError(*(f"{name}: {problem}" for problem in error.problems)) from None
            estimates[name] = calibrations[name].predict(index)
    return fill_escapement(estimates), calibrations


def _calibrate(
    escapement: pd.Series, index: pd.Series, fit: Callable[[np.ndarray, np.ndarray], float]
) -> Calibration:
    pairs = pd.DataFrame(
        {
            "escapement": check_counts(escapement, "escapement"),
            "index": check_counts(index, "the index"),
        }
    ).dropna()
    y, x = pairs["escapement"].to_numpy(), pairs["index"].to_numpy()
    cause = "a percent error needs a count above 0, so leave the year blank"
    refuse(rows_where(pairs["escapement"], y == 0, "escapement", cause))
    if not x.any():
        raise InputError("no year has both an escapement and an index above 0")
    others = ~np.eye(len(pairs), dtype=bool)
    pairs["factor_without"] = [
        fit(y[rest], x[rest]) if x[rest].any() else np.nan for rest in others
    ]
    return Calibration(float(fit(y, x)), pairs)


def _month_and_day(text: str) -> int:
    day = pd.to_datetime(f"2000-{text}", format="%Y-%m-%d", errors="coerce")
    if pd.isna(day):
        raise InputError(f"the survey window has {text!r}; write a month and day such as '07-14'")
    return 100 * day.month + day.day
