"""The stock year by year."""

from __future__ import annotations

from matplotlib.figure import Figure

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.report import wording
from jaxrr.report.figures import style
from jaxrr.report.figures.style import BLUE, GREY, INK, ORANGE, PALE, RED

_STATUS_MARKS = {"below": ("v", RED), "within": ("o", INK), "above": ("^", BLUE)}


def escapement_status(assessment: Assessment) -> Figure:
    """Each year's escapement, marked as below, within or above the goal."""
    status = style.table(assessment, "stock_status")
    figure, [axes] = style.panels(height=2.9)
    axes.plot(style.by_year(status).escapement, color=PALE, lw=1)
    for name, (marker, colour) in _STATUS_MARKS.items():
        rows = status[status.status == name]
        label = f"{name.capitalize()} ({len(rows)})"
        axes.plot(rows.year, rows.escapement, marker, color=colour, ms=5, label=label)
    style.draw_goal(axes, assessment, "y")
    style.fish_axis(axes, "y", "Escapement")
    style.year_axis(axes)
    return style.legend(figure, 3 if assessment.proposed else 4)


def run_and_escapement(assessment: Assessment) -> Figure:
    """The reconstructed run and escapement, with credible intervals."""
    yearly = style.table(assessment, "yearly")
    figure, [axes] = style.panels()
    for name, shift, colour, face in (("run", -0.14, INK, INK), ("escapement", 0.14, BLUE, "w")):
        rows = yearly[yearly.name == name]
        years = rows.year + shift
        axes.vlines(years, rows.lower, rows.upper, color=colour, lw=0.8)
        axes.plot(years, rows["median"], "o", color=colour, mfc=face, ms=4, label=name.title())
    style.draw_goal(axes, assessment, "y")
    style.fish_axis(axes, "y", "Run and escapement")
    style.year_axis(axes)
    return style.legend(figure, 2 if assessment.proposed else 3)


def harvest_rate(assessment: Assessment) -> Figure:
    """The share of each run that was harvested, beside the rate that gives MSY."""
    rows = style.table(assessment, "yearly").query("name == 'harvest_rate'")
    curve = assessment.tables.get("curve_parameters")
    u_msy = 0.0 if curve is None else curve.set_index("name")["median"]["u_msy"]
    figure, [axes] = style.panels(height=3.0)
    axes.plot(rows.year, rows["median"], "o-", color=BLUE, ms=3, lw=1.2, label="Harvest rate")
    band = f"{wording.level_text(assessment)} credible interval"
    axes.fill_between(rows.year, rows.lower, rows.upper, color=BLUE, alpha=0.2, lw=0, label=band)
    if u_msy > 0:
        label = f"{style.symbol('u_msy')}, {u_msy:.0%}"
        axes.axhline(u_msy, color=ORANGE, ls="--", lw=1.3, label=label)
    axes.set_ylim(0, None)
    axes.grid(axis="y", color=GREY, alpha=0.15)
    style.percent_axis(axes, "Harvest rate")
    style.year_axis(axes)
    return style.legend(figure)
