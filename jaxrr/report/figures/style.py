"""What the figures share: size, colours, axes in fish or years, and the goal range."""

from __future__ import annotations

import math
import textwrap
from typing import Any, Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.errors import InputError
from jaxrr.report import wording
from jaxrr.salmon.generations import generation_time
from jaxrr.salmon.goal_range import SMALLEST_GOAL

# Okabe and Ito's colours. Whatever a colour tells apart, a marker or a line style does too.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
INK, GREY, PALE = "#222222", "#777777", "#BBBBBB"
WIDTH = 7.0  # inches, the text width of a page
FONT, SMALL = 9, 8
Side = Literal["x", "y"]


def table(assessment: Assessment, name: str) -> pd.DataFrame:
    if name not in assessment.tables:
        raise InputError(f"This figure needs the {name} table, which this assessment lacks.")
    return assessment.tables[name]


def panels(
    count: int = 1, columns: int = 1, height: float = 3.6, margin: float = 0.0, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """`count` styled panels, each `height` inches tall, in rows of up to `columns`."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Figure((WIDTH, rows * height + margin), layout="constrained", facecolor="white")
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for position in range(count, len(grid)):
        grid[position].remove()
        grid[position - columns].tick_params(labelbottom=True)
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        # The layout would work out every tick again, to measure a spine or to place a title.
        axes.spines[:].set_in_layout(False)
        axes.set_title("", y=1.0)
        axes.tick_params(labelsize=SMALL, color=GREY, length=3)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_size(FONT)
            axis.get_offset_text().set_size(SMALL)
    return figure, grid[:count]


def name_text(name: str, width: int, lines: int = 2) -> dict[str, Any]:
    """A user's name as the properties of a `Text`: wrapped, and never read as markup."""
    shown = "".join(c if c.isprintable() else " " for c in wording.series_title(name))
    wrapped = textwrap.fill(shown, width, max_lines=lines, placeholder="…")
    return {"text": wrapped, "parse_math": False, "usetex": False}


def panel_title(axes: Axes, name: str, width: int = 24) -> None:
    axes.set_title("", loc="left", fontsize=SMALL, pad=3).set(**name_text(name, width))


def symbol(name: str) -> str:
    """A quantity's name on an axis."""
    if name not in wording.QUANTITIES:
        return wording.title(name).replace("$", r"\$")
    letter, subscript, _ = wording.QUANTITIES[name]
    return f"{letter}$_{{\\mathrm{{{subscript}}}}}$" if subscript else letter


def fish_unit(largest: float) -> tuple[float, str]:
    if largest >= 1.5e6:
        return 1e6, "millions"
    if largest >= 1e4:
        return 1e3, "thousands"
    return 1.0, "fish" if largest >= SMALLEST_GOAL else "as given"


def fish_axis(axes: Axes, side: Side, label: str, *, bins: int = 7) -> None:
    """Label an axis in fish, thousands or millions. Call it once the limits are settled."""
    unit, word = fish_unit(max(map(abs, getattr(axes, f"get_{side}lim")())))
    _scaled(axes, side, f"{label} ({word})", unit, bins)


def quantity_axis(axes: Axes, side: Side, name: str) -> None:
    top = max(map(abs, getattr(axes, f"get_{side}lim")()))
    if wording.in_fish(name):
        fish_axis(axes, side, symbol(name), bins=5)
    elif 0 < top < 0.01:
        power = math.floor(math.log10(top))
        _scaled(axes, side, f"{symbol(name)} (× {wording.ten_to(power)})", 10.0**power, 5)
    else:
        _scaled(axes, side, symbol(name), 1.0, 5)


def _scaled(axes: Axes, side: Side, label: str, unit: float, bins: int) -> None:
    axis = getattr(axes, f"{side}axis")

    def tick(value: float, _: Any) -> str:
        first, second = axis.get_majorticklocs()[:2] / unit
        return wording.decimals(
            value / unit, max(-math.floor(math.log10(second - first) + 1e-6), 0)
        )

    axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=3))
    axis.set_major_formatter(FuncFormatter(tick))
    axis.set_label_text(label)


def year_axis(axes: Axes, label: str = "Year", bins: int = 9) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(bins, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.set_xlabel(label)


def percent_axis(axes: Axes, label: str) -> None:
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.6g}%")
    axes.set_ylabel(label)


def by_year(rows: pd.DataFrame, year: str = "year") -> pd.DataFrame:
    """Indexed by every year or generation, so that a line breaks where one is missing."""
    years = rows[year]
    return rows.set_index(year).reindex(range(years.min(), years.max() + 1, generation_time(years)))


def draw_goal(axes: Axes, assessment: Assessment, side: Side) -> None:
    """Shade the range found, and rule a proposed goal. The axis then starts at 0."""
    shade, rule = (axes.axvspan, axes.axvline) if side == "x" else (axes.axhspan, axes.axhline)
    if goal := assessment.goal:
        label = f"{wording.goal_heading(assessment)}, {wording.span(goal)}"
        shade(*goal, color=GREEN, alpha=0.15, lw=0, zorder=0, label=label)
    if goal := assessment.proposed:
        labels = (f"Proposed goal, {wording.span(goal)}", None)
        for end, named in zip(goal, labels, strict=True):
            if math.isfinite(end):
                rule(end, color=PURPLE, lw=1.3, ls="-.", zorder=1, label=named)
    if side == "x":
        axes.set_xlim(0, None)
    else:
        axes.set_ylim(0, 1.03 * axes.get_ylim()[1])


def legend(figure: Figure, columns: int = 3) -> Figure:
    """One key above all the panels, where it can hide no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside upper center",
            ncols=columns,
            fontsize=SMALL,
            frameon=False,
        )
    return figure
