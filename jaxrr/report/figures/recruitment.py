"""Spawners and their recruits."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.report import wording
from jaxrr.report.figures import style
from jaxrr.report.figures.style import BLUE, GREY, INK, ORANGE, PALE


def spawner_recruit(assessment: Assessment) -> Figure:
    """The broods, the curve with its credible interval, and the line of replacement."""
    broods, curve = style.table(assessment, "broods"), style.table(assessment, "recruitment_curve")
    figure, [axes] = style.panels(height=4.8)
    corrected = assessment.settings["bias_correction"]
    name = "Mean curve" if corrected else "Median curve"
    axes.plot(curve.spawners, curve["median"], color=BLUE, lw=1.8, label=name)
    top = 1.08 * max(broods.recruits.max(), curve["median"].max())
    top = np.clip(max(broods.recruits_upper.max(), curve.upper.max()), top, 1.25 * top)
    band = f"{wording.level_text(assessment)} credible interval"
    upper = curve.upper.clip(upper=2 * top)
    axes.fill_between(curve.spawners, curve.lower, upper, color=BLUE, alpha=0.15, lw=0, label=band)
    if corrected:
        axes.plot(curve.spawners, curve.uncorrected, color=BLUE, lw=1, ls=":", label="Median curve")
    if "least_squares" in curve:
        axes.plot(curve.spawners, curve.least_squares, color=ORANGE, ls="--", label="Least squares")
    axes.plot(curve.spawners, curve.spawners, color=GREY, lw=0.8, label="Replacement")
    axes.hlines(broods.recruits, broods.spawners_lower, broods.spawners_upper, color=PALE, lw=0.6)
    _draw_broods(axes, broods, "spawners", "recruits")
    axes.set_ylim(0, top)
    _label_years(axes, broods, curve.spawners.max(), top)
    axes.set_xlim(0, curve.spawners.max())
    style.draw_goal(axes, assessment, "x")
    style.fish_axis(axes, "x", "Spawners")
    style.fish_axis(axes, "y", "Recruits")
    return style.legend(figure)


def recruits_per_spawner(assessment: Assessment) -> Figure:
    """Each brood's recruits per spawner: through time, and against its spawners."""
    broods = style.table(assessment, "broods")
    curve = style.table(assessment, "recruitment_curve").iloc[1:]
    figure, grid = style.panels(2, 2, height=3.4, sharey=True)
    timeline, scatter = grid
    timeline.plot(style.by_year(broods, "brood_year").recruits_per_spawner, color=PALE, lw=0.8)
    rate = curve.uncorrected / curve.spawners
    scatter.plot(curve.spawners, rate, color=BLUE, lw=1.5, label="Median curve")
    for axes, across in zip(grid, ("brood_year", "spawners"), strict=True):
        _draw_broods(axes, broods, across, "recruits_per_spawner")
        axes.axhline(1, color=GREY, lw=0.8, ls="--", label="Replacement")
    top = min(broods.recruits_per_spawner_upper.max(), 1.5 * broods.recruits_per_spawner.max())
    timeline.set(ylim=(0, 1.08 * max(top, 1)), ylabel="Recruits per spawner")
    style.year_axis(timeline, "Brood year", 5)
    scatter.set_xlim(0, curve.spawners.max())
    style.draw_goal(scatter, assessment, "x")
    style.fish_axis(scatter, "x", "Spawners", bins=5)
    return style.legend(figure)


def recruitment_residuals(assessment: Assessment) -> Figure:
    """Log departures from the curve, and productivity itself where it follows a random walk."""
    broods = style.table(assessment, "broods")
    shown = {"residual": "Log residual"} | ({"ln_alpha": "ln α"} if "ln_alpha" in broods else {})
    figure, grid = style.panels(len(shown), height=2.3, margin=0.4, sharex=True)
    for axes, (column, label) in zip(grid, shown.items(), strict=True):
        axes.plot(style.by_year(broods, "brood_year")[column], color=BLUE, lw=0.8)
        _draw_broods(axes, broods, "brood_year", column)
        axes.set_ylabel(label)
    grid[0].axhline(0, color=GREY, lw=0.8, zorder=0)
    style.year_axis(grid[-1], "Brood year")
    return figure if broods.complete.all() else style.legend(figure)


def _draw_broods(axes: Axes, broods: pd.DataFrame, across: str, up: str) -> None:
    axes.vlines(broods[across], broods[f"{up}_lower"], broods[f"{up}_upper"], color=PALE, lw=0.6)
    for complete, rows in broods.groupby("complete", sort=False):
        label, face = ("Brood", INK) if complete else ("Brood still returning", "w")
        axes.plot(rows[across], rows[up], "o", color=INK, mfc=face, ms=4, label=label)


def _label_years(axes: Axes, broods: pd.DataFrame, width: float, height: float) -> None:
    """Label each brood whose year has room beside it, latest first."""
    points = np.column_stack([broods.spawners / width, broods.recruits / height])
    taken = [*points]
    for year, point in zip(broods.brood_year[::-1], points[::-1], strict=True):
        for side, align in ((1, "left"), (-1, "right")):
            centre = point + np.array([side * 0.03, 0.016])
            clear = not (np.abs(taken - centre) < [0.028, 0.022]).all(axis=1).any()
            if clear and 0.02 < centre[0] < 0.98:
                look: dict[str, Any] = {"ha": align, "fontsize": 6.5, "color": "#555555"}
                at, offset = point * [width, height], (3 * side, 2)
                axes.annotate(str(year), at, offset, textcoords="offset points", **look)
                taken += [centre + np.array([reach, 0]) for reach in (-0.018, 0.018)]
                break
