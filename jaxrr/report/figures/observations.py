"""The counts and ages, beside the fit and beside one another."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.errors import InputError
from jaxrr.report import wording
from jaxrr.report.figures import style
from jaxrr.report.figures.style import BLUE, GREY, INK, PALE, RED

MOST_CORRELATED = 9


def observed_and_fitted(assessment: Assessment) -> Figure:
    """Each series' counts against the fit's values. The last year's point is solid."""
    series = list(style.table(assessment, "fitted_counts").groupby("series", sort=False))
    height = 1.55 if len(series) > 4 else 6.2 / max(len(series), 2)
    figure, grid = style.panels(len(series), 4, height, margin=0.6)
    last = assessment.years[1]
    for axes, (name, rows) in zip(grid, series, strict=True):
        top = 1.08 * max(rows.observed.max(), rows.fitted.max())
        unit, word = style.fish_unit(top)
        axes.plot([0, top / unit], [0, top / unit], color=GREY, lw=0.7, label="Perfect agreement")
        for latest, part in rows.groupby(rows.year == last):
            look: dict[str, Any] = {"color": BLUE, "mfc": "none", "label": "Earlier years"}
            if latest:
                look = {"color": RED, "label": str(last)}
            axes.plot(part.fitted / unit, part.observed / unit, "o", ms=3.5, mew=0.8, **look)
        axes.set(xlim=(0, top / unit), ylim=(0, top / unit))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter("{x:,g}")
        style.panel_title(axes, name)
        axes.set_xlabel(word, size=7, color=GREY, labelpad=1, loc="right")
    figure.supxlabel("Fitted", size=style.FONT)
    figure.supylabel("Observed", size=style.FONT)
    return style.legend(figure)


def count_residuals(assessment: Assessment) -> Figure:
    """ln(observed/fitted) for each series, by year."""
    return _residuals_by_year(assessment, "fitted_counts", "Log residual")


def one_step_residuals(assessment: Assessment) -> Figure:
    """Each count's normal quantile under its prediction from earlier years."""
    return _residuals_by_year(assessment, "one_step_residuals", "One-step-ahead residual", 1.96)


def _residuals_by_year(assessment: Assessment, table: str, label: str, limit: float = 0) -> Figure:
    series = list(style.table(assessment, table).groupby("series", sort=False))
    many = len(series) > 4
    figure, grid = style.panels(len(series), 3 if many else 1, 1.2 if many else 1.4, 0.4)
    first, last = assessment.years
    for axes, (name, rows) in zip(grid, series, strict=True):
        axes.axhline(0, color=GREY, lw=0.7)
        axes.vlines(rows.year, 0, rows.residual, color=BLUE, lw=0.8)
        axes.plot(rows.year, rows.residual, "o", color=BLUE, ms=2.5)
        if limit:
            axes.hlines([-limit, limit], first - 1, last + 1, color=GREY, lw=0.7, ls="--")
        reach = 1.15 * max(rows.residual.abs().max(), limit, 0.01)
        axes.set(xlim=(first - 1, last + 1), ylim=(-reach, reach))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        style.year_axis(axes, "", 4 if many else 9)
        style.panel_title(axes, name, 32)
    figure.supxlabel("Year", size=style.FONT)
    figure.supylabel(label, size=style.FONT)
    return figure


def age_composition(assessment: Assessment) -> Figure:
    """The sampled and the fitted share of each age in the run."""
    ages = list(style.table(assessment, "fitted_ages").groupby("age"))
    figure, grid = style.panels(len(ages), 2, 1.9, margin=0.6, sharex=True)
    for axes, (age, rows) in zip(grid, ages, strict=True):
        axes.plot(rows.year, rows.fitted, color=BLUE, lw=1.2, ls="--", label="Fitted")
        axes.plot(rows.year, rows.observed, "o", color=INK, ms=3, label="Observed", clip_on=False)
        axes.set_ylim(0, None)
        style.percent_axis(axes, "")
        style.year_axis(axes, "", 5)
        style.panel_title(axes, f"Age {age}")
    figure.supxlabel("Year", size=style.FONT)
    figure.supylabel("Share of the run", size=style.FONT)
    return style.legend(figure)


def survey_correlations(assessment: Assessment, group: str | None = None) -> Figure:
    """A matrix of scatter plots, histograms and R², for the nine longest series of a group.

    The groups are `main`, `weirs` and `aerials` for the Yukon-type model, and `indices` for the
    state-space model. The default is the first.
    """
    counts = style.table(assessment, "survey_counts")
    groups = list(counts.group.unique())
    if (group := group or groups[0]) not in groups:
        raise InputError(f"There is no group of series {group!r}. Choose {', '.join(groups)}.")
    counts = counts[counts.group == group]
    wide = counts.pivot(index="year", columns="series", values="count")[counts.series.unique()]
    wide = wide.loc[:, wide.count().rank(method="first", ascending=False) <= MOST_CORRELATED]
    pairs = style.table(assessment, "survey_correlations").query("group == @group")
    correlation = pairs.set_index(["first", "second"]).correlation

    # One Axes holds every cell: dozens of their own would take seconds to lay out.
    size, inches = wide.shape[1], min(style.WIDTH, 1.5 * wide.shape[1])
    figure = Figure((style.WIDTH, inches), facecolor="white")
    share = inches / style.WIDTH
    axes = figure.add_axes((0.5 - 0.49 * share, 0.01, 0.98 * share, 0.98))
    axes.set(xlim=(0, size), ylim=(size, 0), xticks=[], yticks=[])
    axes.spines[:].set_color(PALE)
    axes.hlines(range(1, size), 0, size, color=PALE, lw=0.6)
    axes.vlines(range(1, size), 0, size, color=PALE, lw=0.6)
    scaled = (0.1 + 0.8 * wide / wide.max()).to_numpy().T
    for (row, first), (column, second) in itertools.combinations(enumerate(wide), 2):
        axes.plot(column + scaled[column], row + 1 - scaled[row], "o", color=BLUE, ms=2.2)
        r = correlation[first, second]
        text = wording.decimals(r**2) + ("\n(inverse)" if r < 0 and r**2 >= 0.005 else "")
        weight = "bold" if r > 0 and r**2 >= 0.5 else "normal"
        axes.text(row + 0.5, column + 0.5, text, ha="center", va="center", size=9, weight=weight)
    for place, name in enumerate(wide):
        _histogram(axes, place, scaled[place])
        label = axes.text(place + 0.5, place + 0.05, "", ha="center", va="top", size=7)
        label.set(**style.name_text(name, int(16 * inches / size), 3))
    return figure


def _histogram(axes: Axes, place: int, scaled: np.ndarray) -> None:
    heights, edges = np.histogram(scaled[np.isfinite(scaled)], np.linspace(0.1, 0.9001, 9))
    tops = place + 1 - 0.45 * heights / heights.max(initial=1)
    axes.stairs(tops, place + edges, baseline=place + 1, fill=True, color=PALE)
