"""What each escapement would yield, and where the goal range comes from."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.figure import Figure

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.report import wording
from jaxrr.report.figures import style
from jaxrr.report.figures.style import BLUE, GREY, INK, ORANGE, PURPLE, RED

_LINES = ((ORANGE, ":"), (BLUE, "--"), (INK, "-"), (RED, "-."), (PURPLE, (0, (6, 1, 1, 1, 1, 1))))
_PROFILES = {
    "optimal_yield": "Optimal yield: yield reaches the target share of MSY",
    "overfishing": "Overfishing: too few spawners hold yield below that share of MSY",
    "optimal_recruitment": "Optimal recruitment: recruits reach that share of their maximum",
}


def yield_profiles(assessment: Assessment) -> Figure:
    """The probabilities of optimal yield, overfishing and optimal recruitment, by escapement."""
    profiles = style.table(assessment, "yield_profiles")
    ends = style.table(assessment, "goal_range")
    figure, grid = style.panels(3, height=1.85, margin=0.7, sharex=True)
    targets = list(zip(profiles.groupby("fraction"), itertools.cycle(_LINES)))
    for axes, (column, meaning) in zip(grid, _PROFILES.items(), strict=True):
        for (fraction, rows), (colour, dashes) in targets:
            label = f"{100 * fraction:g}% target"
            axes.plot(rows.escapement, rows[column], color=colour, ls=dashes, label=label)
        for end in ends[ends.measure.radd("optimal_") == column].itertuples():
            axes.axhline(end.probability, color=GREY, lw=0.7, zorder=1)
            if np.isfinite(end.escapement):
                axes.plot(
                    end.escapement, end.probability, "o", color=INK, mfc="w", label="Criteria"
                )
        axes.set_title(meaning, loc="left", fontsize=style.FONT, pad=4)
        axes.set_ylim(0, 1.03)
        axes.margins(x=0)
        style.percent_axis(axes, "Probability")
    for axes in grid:
        style.draw_goal(axes, assessment, "x")
    style.fish_axis(grid[-1], "x", "Escapement")
    return style.legend(figure)


def expected_yield(assessment: Assessment) -> Figure:
    """Recruits less spawners, by escapement."""
    rows = style.table(assessment, "expected_yield")
    figure, [axes] = style.panels(height=3.4)
    axes.plot(rows.escapement, rows["median"], color=BLUE, lw=1.8, label="Median")
    band = f"{wording.level_text(assessment)} credible interval"
    axes.plot(rows.escapement, rows.lower, color=BLUE, lw=0.9, ls="--", label=band)
    axes.plot(rows.escapement, rows.upper, color=BLUE, lw=0.9, ls="--")
    axes.axhline(0, color=GREY, lw=0.7)
    # The upper limit can grow without end; the median is what must stay readable.
    if (peak := rows["median"].max()) > 0:
        top = 1.08 * min(rows.upper.max(), 3 * peak)
        axes.set_ylim(-0.15 * top, top)
    axes.margins(x=0)
    style.draw_goal(axes, assessment, "x")
    style.fish_axis(axes, "x", "Escapement")
    style.fish_axis(axes, "y", "Expected yield")
    return style.legend(figure, 2 if assessment.proposed else 3)


def escapement_percentiles(assessment: Assessment) -> Figure:
    """Past escapements in order of size, and the two percentiles that bound the goal."""
    counts = np.sort(style.table(assessment, "escapements").escapement)
    figure, [axes] = style.panels(height=3.3)
    ranks = np.linspace(0, 100, len(counts))
    axes.plot(counts, ranks, "o-", color=BLUE, ms=3.5, lw=1, label="Past escapements")
    for end in style.table(assessment, "goal_range").itertuples():
        corner = [0, end.escapement, end.escapement], [end.percentile, end.percentile, -3]
        axes.plot(*corner, color=INK, lw=0.8, ls="--", label="Percentiles used")
    style.draw_goal(axes, assessment, "x")
    axes.set(ylim=(-3, 103), ylabel="Percentile")
    style.fish_axis(axes, "x", "Escapement")
    return style.legend(figure, 2 if assessment.proposed else 3)
