"""A described river: its layout, and the fish in each part of it."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.report import wording
from jaxrr.report.figures import style
from jaxrr.report.figures.style import BLUE, GREEN, GREY, INK, RED
from jaxrr.salmon.rivers import ESCAPEMENT, FISHERY, PASSAGE, RUN, SPAWNERS

_MARKS: dict[str, dict[str, Any]] = {
    FISHERY: {"marker": "X", "color": RED, "label": "Fishery"},
    PASSAGE: {"marker": "s", "color": INK, "label": "Passage"},
    SPAWNERS: {"marker": "o", "color": GREEN, "label": "Spawning group"},
}
_WHAT = {RUN: "enter", FISHERY: "caught", PASSAGE: "pass", SPAWNERS: "spawn", ESCAPEMENT: "spawn"}
_TITLES = {RUN: "Mouth", ESCAPEMENT: "Whole river"}
_WATER, _WIDEST, _ROW = "#9CCBE8", 13.0, 0.42  # the widest stream in points; a row in inches


def river(assessment: Assessment) -> Figure:
    """The places from the mouth upward, each with its mean number of fish and its series."""
    places = style.table(assessment, "river").reset_index(drop=True)
    series = style.table(assessment, "series").groupby("counts").series.agg(list)
    figure = Figure((style.WIDTH, _ROW * len(places) + 0.5), layout="constrained", facecolor="w")
    axes = figure.subplots()
    text_at = places.depth.max() + 1.7
    axes.set(xlim=(-0.6, max(11, 2.5 * text_at)), ylim=(-0.6, len(places) - 0.4))
    axes.set_axis_off()
    _draw_stem(axes, places, "", 0, (0, 0))
    for row, place in enumerate(places.itertuples()):
        x = place.depth + (place.kind == SPAWNERS)
        if place.kind in _MARKS:
            axes.plot(x, row, ls="", ms=8, mec="white", mew=0.7, **_MARKS[place.kind])
        if place.kind != ESCAPEMENT:
            axes.plot([x + 0.35, text_at - 0.15], [row, row], color=GREY, lw=0.5, ls=":")
        name = style.name_text(_TITLES.get(place.kind, place.place), 48, 1)
        name["text"] += f": {wording.number(place.mean_fish)} {_WHAT[place.kind]}"
        counted = [wording.series_title(each) for each in series.get(place.place, [])]
        axes.text(text_at, row, "", va="bottom" if counted else "center", size=style.FONT).set(
            **name
        )
        if counted:
            more = f" and {len(counted) - 3} more" * (len(counted) > 3)
            label = axes.text(text_at, row - 0.05, "", va="top", size=7, color=GREY)
            label.set(**style.name_text(f"Counted by {', '.join(counted[:3])}{more}", 100, 1))
    return style.legend(figure)


def _draw_stem(axes: Axes, places: Any, stem: str, x: int, start: tuple[float, float]) -> None:
    """A stream that narrows at each fishery and each fork, and the branches that leave it."""
    inner = places.iloc[1:-1]

    def entering(place: Any) -> float:
        def caught(name: str) -> float:
            own = inner[inner.on == name]
            return own.mean_fish[own.kind == FISHERY].sum() + sum(map(caught, own.place))

        return place.mean_fish + (caught(place.place) if place.kind == SPAWNERS else 0)

    def flow(to: tuple[float, float], fish: float) -> None:
        width = max(_WIDEST * np.sqrt(max(fish, 0) / places.mean_fish[0]), 1.0)
        axes.plot(*zip(start, to, strict=True), color=_WATER, lw=width, solid_capstyle="round")

    head = next(places[places.place == (stem or RUN)].itertuples())
    left, end = entering(head), head.Index
    flow((x, end), left)
    start = (x, end)
    for place in inner[inner.on == stem].itertuples():
        fork = (x, place.Index - 0.55 * (place.kind == SPAWNERS))
        flow(fork, left)
        start, left = fork, left - entering(place) * (place.kind != PASSAGE)
        if place.kind == SPAWNERS:
            _draw_stem(axes, places, place.place, x + 1, fork)
    if start != (x, end) and left > 1e-6 * places.mean_fish[0]:
        flow((x, start[1] + 0.4), left)


def fish_by_place(assessment: Assessment) -> Figure:
    """Each group's spawners and each place's passage by year, with credible intervals."""
    places = list(style.table(assessment, "places").groupby(["place", "kind"], sort=False))
    figure, grid = style.panels(len(places), 2 if len(places) < 7 else 3, 1.6, 0.3, sharex=True)
    for axes, ((name, kind), rows) in zip(grid, places, strict=True):
        rows = style.by_year(rows)
        axes.fill_between(rows.index, rows.lower, rows.upper, color=BLUE, alpha=0.2, lw=0)
        axes.plot(rows["median"], "o-", color=BLUE, ms=2, lw=1)
        axes.set_ylim(0, None)
        style.fish_axis(axes, "y", kind.title(), bins=4)
        axes.yaxis.label.set_fontsize(7)
        style.year_axis(axes, "", 5)
        style.panel_title(axes, name)
    figure.supxlabel("Year", size=style.FONT)
    return figure
