"""Escapement goals from draws of ln α and β, whether posterior, bootstrap or a user's own."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.salmon import checks, curves
from jaxrr.salmon.curves import Curve, Floats
from jaxrr.salmon.goal_range import (
    LOWER_CRITERION,
    UPPER_CRITERION,
    Criterion,
    GoalRange,
    Windows,
    check_goal,
    stock_status,
)
from jaxrr.salmon.reference_points import corrected_ln_alpha

__all__ = ["Criterion", "GoalAnalysis", "GoalRange", "analyse_goals", "stock_status"]

FRACTIONS = (0.7, 0.8, 0.9)
UNTRUSTED_DRAWS = "The draws come from an analysis that failed its checks."
DRAW_COLUMNS = ("ln_alpha", "beta", "sigma", "phi", "ln_alpha_corrected")


@dataclass(frozen=True, eq=False)
class GoalAnalysis:
    """What a set of draws says about escapement goals. Made by `analyse_goals`.

    A draw without reference points (α ≤ 1, β ≤ 0) is left out of their summaries, but counts
    against every escapement in the profiles: as overfished, and as missing each target.
    """

    curve: Curve
    convention: str  # in words
    draws: pd.DataFrame = field(repr=False)  # ln_alpha as used, beta, and the reference points
    undefined: dict[str, int]  # draws without reference points, by cause
    notices: tuple[str, ...]
    _windows: dict[tuple[str, float], Windows] = field(default_factory=dict, repr=False)

    @property
    def n_draws(self) -> int:
        return len(self.draws)

    @property
    def n_undefined(self) -> int:
        return sum(self.undefined.values())

    def reference_points(self, level: float = 0.95) -> pd.DataFrame:
        """name, median, lower, upper, level, mean, sd, draws_used, draws_undefined."""
        rows = []
        for name, column in self._defined().drop(columns=["ln_alpha", "beta"]).items():
            with np.errstate(over="ignore", invalid="ignore"):
                moments = {"mean": column.mean(), "sd": column.std()}
            rows.append({"name": name, **interval(column.to_numpy(), level), **moments})
        return pd.DataFrame(rows).assign(
            draws_used=self.n_draws - self.n_undefined, draws_undefined=self.n_undefined
        )

    def grid(self, points: int = 200) -> Floats:
        """Round escapements from 0 to past the profiles. Medians set it, so tails cannot."""
        defined = self._defined()
        if defined.empty:
            return np.zeros(1)
        s_msy, s_eq = defined["s_msy"].median(), defined["s_eq"].median()
        top = min(1.25 * s_eq, (6 if self.curve == "ricker" else 12) * s_msy)
        magnitude = 10 ** np.floor(np.log10(top / points))
        step = magnitude * max(m for m in (1, 2, 5) if m == 1 or m * magnitude <= top / points)
        return step * np.arange(np.ceil(top / step) + 1)

    def expected_yield(
        self, escapements: ArrayLike | None = None, level: float = 0.9
    ) -> pd.DataFrame:
        """escapement, median, lower, upper, level: recruits less spawners, over all draws."""
        ln_alpha, beta = self.draws[["ln_alpha", "beta"]].dropna().to_numpy().T.copy()
        rows = []
        for spawners in self._escapements(escapements):
            ln_rate = curves.ln_recruits_per_spawner(self.curve, ln_alpha, beta, spawners)
            with np.errstate(over="ignore"):
                surplus = spawners * np.expm1(ln_rate) if spawners else np.zeros(1)
            rows.append({"escapement": spawners, **interval(surplus, level)})
        return pd.DataFrame(rows)

    def profiles(
        self, escapements: ArrayLike | None = None, fractions: Sequence[float] = FRACTIONS
    ) -> pd.DataFrame:
        """escapement, fraction, and the probabilities of three events.

        optimal_yield: yield exceeds the fraction of MSY. overfishing: it does not, and
        escapement is below s_msy. optimal_recruitment: recruitment exceeds the fraction of its
        maximum.
        """
        at = self._escapements(escapements)
        return pd.concat(
            (
                pd.DataFrame(
                    {
                        "escapement": at,
                        "fraction": fraction,
                        "optimal_yield": self._window("yield", fraction).share_inside(at),
                        "overfishing": self._window("yield", fraction).share_short(at),
                        "optimal_recruitment": self._window("recruitment", fraction).share_inside(
                            at
                        ),
                    }
                )
                for fraction in fractions
            ),
            ignore_index=True,
        )

    def goal_range(
        self, lower: Criterion = LOWER_CRITERION, upper: Criterion = UPPER_CRITERION
    ) -> GoalRange:
        """The least escapement that meets `lower` and the greatest that meets `upper`."""
        return GoalRange(
            self._window(lower.measure, lower.fraction).goal_end(lower, upper=False),
            self._window(upper.measure, upper.fraction).goal_end(upper, upper=True),
        )

    def at_goal(
        self, lower: float, upper: float, fractions: Sequence[float] = FRACTIONS
    ) -> pd.DataFrame:
        """The profiles and the median yield at the ends and the middle of a proposed goal."""
        check_goal(lower, upper)
        points = {"lower": lower, "middle": (lower + upper) / 2, "upper": upper}
        points = {name: value for name, value in points.items() if np.isfinite(value)}
        table = self.profiles(list(points.values()), fractions)
        table.insert(0, "point", list(points) * len(fractions))
        yields = self.expected_yield(list(points.values()))["median"]
        return table.assign(median_yield=np.tile(yields, len(fractions)))

    stock_status = staticmethod(stock_status)

    def _defined(self) -> pd.DataFrame:
        return self.draws[self.draws["s_msy"].notna()]

    def _escapements(self, escapements: ArrayLike | None) -> Floats:
        if escapements is None:
            return self.grid()
        values = pd.Series(np.atleast_1d(escapements))
        return checks.check_counts(values, "escapement", blanks=False).to_numpy()

    def _window(self, measure: str, fraction: float) -> Windows:
        checks.check_fraction("the fraction of the maximum", fraction)
        if (measure, fraction) not in self._windows:
            defined = self._defined()
            ln_alpha, beta, u_msy = (defined[c].to_numpy() for c in ("ln_alpha", "beta", "u_msy"))
            if measure == "yield":
                span = curves.yield_window(self.curve, ln_alpha, beta, u_msy, fraction)
            else:
                span = curves.recruitment_window(self.curve, beta, fraction)
            self._windows[measure, fraction] = Windows(*span, self.n_draws)
        return self._windows[measure, fraction]


def analyse_goals(
    draws: pd.DataFrame,
    *,
    curve: Curve | None = None,
    bias_correction: bool | None = None,
    hilborn: bool = False,
) -> GoalAnalysis:
    """Reference points, yield, profiles and goal ranges from one row for each draw.

    `draws` has `ln_alpha` and `beta` (per fish). The bias correction uses `ln_alpha_corrected`
    if present, and otherwise `sigma` (the SD of the AR(1) innovations) with `phi`, if any. The
    curve is the one that a `curve` column names, or else `curve`, or else Ricker's. The
    correction is made unless `bias_correction`, or failing that a column of that name, is False.
    """
    curve = _curve(draws, curve)
    curves.check_curve(curve, hilborn)
    if not len(draws):
        raise InputError("there are no draws")
    if bias_correction is None:
        bias_correction = _stated(draws, "bias_correction")
    ln_alpha, correction, notices = _productivity(draws, bias_correction)
    if not _stated(draws, "trusted"):
        warnings.warn(UNTRUSTED_DRAWS, JaxrrWarning, stacklevel=2)
        notices.insert(0, UNTRUSTED_DRAWS)
    beta = _column(draws, "beta")
    points = curves.all_reference_points(curve, ln_alpha, beta, hilborn)

    undefined, unexplained = {}, np.isnan(points["s_msy"])
    for cause, applies in (
        ("beta <= 0", beta <= 0),
        ("alpha <= 1", ln_alpha <= 0),
        ("|phi| >= 1", np.isnan(ln_alpha)),
        ("ln alpha beyond Hilborn's approximation", True),
    ):
        if count := int(np.sum(unexplained & applies)):
            undefined[cause] = count
        unexplained = unexplained & ~np.asarray(applies)
    if undefined:
        causes = ", ".join(f"{count:,} with {cause}" for cause, count in undefined.items())
        notices.append(
            f"{sum(undefined.values()):,} of {len(draws):,} draws have no reference points "
            f"({causes}). The summaries of reference points cover the rest; the profiles count "
            "these draws as overfished and as missing every target."
        )
    table = pd.DataFrame({"ln_alpha": ln_alpha, "beta": beta, **points}, index=draws.index)
    convention = describe_convention(curve, correction, hilborn)
    return GoalAnalysis(curve, convention, table, undefined, tuple(notices))


def describe_convention(curve: Curve, correction: str | None, hilborn: bool) -> str:
    bias = f"mean recruitment ({correction})" if correction else "no bias correction"
    solution = "S_msy by Hilborn's approximation" if hilborn else "exact S_msy"
    return f"{curves.CURVE_NAMES[curve]} curve; {bias}; {solution}"


def describe_correction(autocorrelated: bool) -> str:
    term = "sigma^2/(2(1 - phi^2))" if autocorrelated else "sigma^2/2"
    return f"bias correction ln alpha + {term}"


def interval(values: Floats, level: float) -> dict[str, float]:
    """The median and a central interval. Infinite values keep their rank."""
    checks.check_fraction("the interval's level", level)
    found = np.full(3, np.nan)
    if len(values):
        found = np.quantile(np.minimum(values, 1e300), [0.5, (1 - level) / 2, (1 + level) / 2])
        found[found > 1e280] = np.inf
    return {"median": found[0], "lower": found[1], "upper": found[2], "level": level}


def _curve(draws: pd.DataFrame, asked: Curve | None) -> Curve:
    named = list(dict.fromkeys(draws["curve"])) if "curve" in draws else []
    if len(named) > 1:
        raise InputError(f"the draws mix curves: {', '.join(map(str, named[:3]))}")
    if named and asked not in (None, named[0]):
        raise InputError(f"the draws are of the {named[0]} curve, so cannot be read as {asked}")
    return named[0] if named else asked or "ricker"


def _stated(draws: pd.DataFrame, name: str) -> bool:
    """A column of True or False that holds for all the draws; True if there is none."""
    said = set(draws[name]) if name in draws else {True}
    if said not in ({True}, {False}):
        raise InputError(f"{name} must be True for every draw, or False for every draw")
    return said == {True}


def _column(draws: pd.DataFrame, name: str) -> Floats:
    checks.check_columns(draws, [name], "the draws")
    return checks.check_numbers(draws[name], name, blanks=False).to_numpy()


def _productivity(draws: pd.DataFrame, correct: bool) -> tuple[Floats, str | None, list[str]]:
    """The ln α to use, how it was corrected, and anything the user should know."""
    if correct and "ln_alpha_corrected" in draws:
        return _column(draws, "ln_alpha_corrected"), "ln alpha supplied already corrected", []
    ln_alpha = _column(draws, "ln_alpha")
    if not correct:
        return ln_alpha, None, []
    if "sigma" not in draws:
        notice = "The draws have no sigma, so ln alpha is used as given, with no bias correction."
        return ln_alpha, None, [notice]
    sigma = _column(draws, "sigma")
    checks.refuse(checks.rows_where(draws["sigma"], sigma < 0, "sigma", "it cannot be negative"))
    phi = _column(draws, "phi") if "phi" in draws else 0.0
    return corrected_ln_alpha(ln_alpha, sigma, phi), describe_correction("phi" in draws), []
