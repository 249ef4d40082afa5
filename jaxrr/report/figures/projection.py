"""What harvest rules would bring, against what they would risk."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.errors import InputError
from jaxrr.report.figures import style
from jaxrr.report.figures.style import BLUE, GREEN, INK, ORANGE, PURPLE, RED

if TYPE_CHECKING:
    from jaxrr.analysis.projection import Projection

_MOST_NAMED = 21
_LOOKS = list(zip("os^vDPX" * 3, itertools.cycle((INK, BLUE, GREEN, ORANGE, RED, PURPLE))))


def harvest_trade_off(result: Assessment | Projection) -> Figure:
    """Each rule's mean harvest, against its risk and against the share of years it closes."""
    if (rules := result.tables.get("harvest_rules")) is None:
        raise InputError("This figure needs the harvest_rules table, which this assessment lacks.")
    risk, what = ("goal", "the goal") if "risk_below_goal" in rules else ("s_gen", "S$_{GEN}$")
    labels = {
        f"risk_below_{risk}": f"Risk of {rules.runs_below.iloc[0]} runs in a row below {what}",
        "share_closed": "Years closed",
    }
    figure, grid = style.panels(2, columns=2, height=3.0, margin=0.7, sharex=True)
    for axes, (column, label) in zip(grid, labels.items(), strict=True):
        for (at, rule), (marker, colour) in zip(rules.iterrows(), itertools.cycle(_LOOKS)):
            name = rule.rule.replace("$", r"\$") if at < _MOST_NAMED else None
            axes.plot(
                rule.mean_harvest, rule[column], marker, color=colour, label=name, clip_on=False
            )
        axes.set_ylim(0, max(1.08 * rules[column].max(), 0.05))
        style.percent_axis(axes, label)
    for axes in grid:
        axes.set_xlim(0, 1.08 * rules.mean_harvest.max() or 1)
        style.fish_axis(axes, "x", "Mean harvest", bins=5)
    return style.legend(figure)
