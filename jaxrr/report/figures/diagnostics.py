"""How well the estimates are pinned down: profiles, peels and chains."""

from __future__ import annotations

import itertools
from statistics import NormalDist

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.inputs.draws import CURVE_PARAMETERS
from jaxrr.report import wording
from jaxrr.report.figures import style
from jaxrr.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED

_TRACED_DRAWS, _TRACED_CHAINS = 500, 8


def likelihood_profiles(assessment: Assessment) -> Figure:
    """The rise in the negative log-likelihood as each quantity is held away from its estimate."""
    profiles = list(style.table(assessment, "profile").groupby("name", sort=False))
    intervals = style.table(assessment, "intervals").set_index("name")
    figure, grid = style.panels(len(profiles), 3, 2.0, margin=0.5, sharey=True)
    cut = NormalDist().inv_cdf((1 + assessment.level) / 2) ** 2 / 2
    for axes, (name, points) in zip(grid, profiles, strict=True):
        solved, limits = points[points.status == "converged"], intervals.loc[name]
        axes.plot(solved.value, solved.rise, color=BLUE, lw=1.5)
        label = f"Cut-off for a {wording.level_text(assessment)} interval"
        axes.axhline(cut, color=GREY, lw=0.8, ls="--", label=label)
        for end in ("lower", "upper"):
            if limits[f"{end}_status"] == "found":
                axes.plot(limits[end], cut, "o", color=INK, ms=4, label="Limit")
            elif limits[f"{end}_status"] == "bound":
                axes.axvline(limits[end], color=RED, lw=1, ls=":", label="Stopped by a bound")
        # A profile that levels off runs out so far that its minimum would vanish.
        best = solved.value[solved.rise.idxmin()]
        near, far = best - solved.value.min(), solved.value.max() - best
        if far > 15 * near > 0 and wording.in_fish(name):
            axes.set_xlim(best - 1.5 * near, best + 15 * near)
        style.quantity_axis(axes, "x", name)
    grid[0].set_ylim(min(0, 1.1 * assessment.tables["profile"].rise.min()) - 0.05, 1.5 * cut)
    figure.supylabel("Rise in negative log-likelihood", size=style.FONT)
    return style.legend(figure)


def retrospective(assessment: Assessment) -> Figure:
    """The estimates as the latest years are peeled off, with Mohn's rho."""
    fits = style.table(assessment, "retrospective_fits")
    rho = style.table(assessment, "mohns_rho").set_index("name").mohns_rho
    names = [name for name in rho.index if (fits.name == name).any()]
    yearly = fits.year.notna().any()
    figure, grid = style.panels(len(names), 1 if yearly else 3, 1.9, margin=0.5)
    latest, *peeled = sorted(fits.last_year.unique(), reverse=True)
    colours = dict(
        zip(peeled, colormaps["viridis"](np.linspace(0.25, 0.85, len(peeled))), strict=True)
    )
    for axes, name in zip(grid, names, strict=True):
        rows = fits[fits.name == name]
        if rows.year.isna().all():
            low, high = rows.estimate - rows.sd, rows.estimate + rows.sd
            axes.vlines(rows.last_year, low, high, color=GREY, lw=0.8)
            axes.plot(rows.last_year, rows.estimate, "o", color=INK, ms=4)
            axes.axhline(rows.estimate[rows.last_year.idxmax()], color=GREY, lw=0.7, ls="--")
            axes.margins(x=0.1)
            style.year_axis(
                axes, "Last year of data" if yearly else "Last brood", 9 if yearly else 3
            )
        else:
            recent = rows[rows.year >= latest - max(15, 2 * len(peeled))]
            for last, line in recent.groupby("last_year"):
                label = f"To {last}" if len(peeled) < 12 else None
                look = {"color": colours.get(last, INK), "lw": 1.1, "ms": 4.5, "label": label}
                axes.plot(line.year.to_numpy(int), line.estimate, "o-", markevery=[-1], **look)
            axes.set_ylim(0, None)
            style.year_axis(axes)
        style.quantity_axis(axes, "y", name)
        axes.set_title(
            f"Mohn’s ρ = {wording.decimals(rho[name], 3)}", loc="right", size=style.SMALL
        )
    return style.legend(figure, 6)


def chains(assessment: Assessment) -> Figure:
    """Each chain's path and distribution, for the spawner-recruit parameters."""
    draws = style.table(assessment, "draws").filter(CURVE_PARAMETERS)
    summary = style.table(assessment, "posterior").set_index("name")
    names = [name for name in draws if draws[name].nunique() > 1] or list(draws)
    figure, grid = style.panels(2 * len(names), 2, 1.3, 0.4, sharey="row", width_ratios=[4, 1])
    each_chain = [rows for _, rows in draws.groupby(level="chain")][:_TRACED_CHAINS]
    step = max(len(each_chain[0]) // _TRACED_DRAWS, 1)
    for name, trace, spread in zip(names, grid[::2], grid[1::2], strict=True):
        edges = np.histogram_bin_edges(draws[name], 30)
        for rows, colour in zip(each_chain, itertools.cycle((BLUE, ORANGE, GREEN, PURPLE))):
            values = rows[name].to_numpy()
            trace.plot(
                np.arange(len(values))[::step], values[::step], color=colour, lw=0.4, alpha=0.8
            )
            heights, _ = np.histogram(values, edges)
            spread.stairs(heights, edges, orientation="horizontal", color=colour, lw=0.8)
        trace.margins(x=0)
        trace.xaxis.set_major_formatter("{x:,.0f}")
        spread.set_xticks([])
        style.quantity_axis(trace, "y", name)
        rhat, ess = wording.decimals(summary.rhat[name], 3), wording.number(summary.ess[name])
        trace.set_title(
            f"R-hat {rhat}; {ess} effective draws", loc="right", size=style.SMALL, pad=2
        )
    grid[-2].set_xlabel("Draw kept")
    grid[-1].set_xlabel("Frequency")
    return figure
