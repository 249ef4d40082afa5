"""Numbers and names as a reader sees them, in the report, the figures and the terminal."""

from __future__ import annotations

import math
from typing import Any

from jaxrr.analysis.assessment_parts import SCALE_CHECK, Assessment, Range
from jaxrr.salmon.amounts import amount

MISSING = "–"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

# A symbol, its subscript, and what it means.
QUANTITIES = {
    "ln_alpha": ("ln α", "", "Productivity, on the median curve"),
    "alpha": ("α", "", "Recruits per spawner when spawners are few"),
    "ln_alpha_corrected": ("ln α′", "", "Productivity, on the mean curve"),
    "beta": ("β", "", "Density dependence, per fish"),
    "sigma": ("σ", "", "SD of each brood’s shock to recruitment"),
    "phi": ("φ", "", "Autocorrelation from brood to brood"),
    "s_msy": ("S", "MSY", "Escapement that gives maximum sustained yield"),
    "s_msy_hilborn": ("S", "MSY, Hilborn", "Hilborn’s approximation, with no bias correction"),
    "s_max": ("S", "MAX", "Escapement that gives the most recruits"),
    "s_eq": ("S", "EQ", "Escapement that only replaces itself"),
    "s_gen": ("S", "GEN", "Escapement that rebuilds in a generation, unfished"),
    "u_msy": ("U", "MSY", "Harvest rate at maximum sustained yield"),
    "msy": ("MSY", "", "Maximum sustained yield, in fish a year"),
}


def in_fish(name: str) -> bool:
    quantity = name.partition("[")[0]
    counted = ("msy", "run", "harvest", "recruits", "run_by_age")
    return quantity in counted or quantity.startswith("s_") or quantity.endswith("escapement")


def number(value: Any, figures: int = 3) -> str:
    """Rounded to significant figures, with separators, or a power of ten if far from 1."""
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.{figures - 1}e}".partition("e")
    if -3 < (power := int(exponent)) < 12:
        text = f"{float(f'{mantissa}e{power}'):,.{max(figures - 1 - power, 0)}f}"
    else:
        text = f"{mantissa} × {ten_to(power)}"
    return text.replace("-", "−")


def ten_to(power: int) -> str:
    return f"10{str(power).translate(_SUPERSCRIPTS)}"


def decimals(value: float, places: int = 2) -> str:
    if not abs(value) < 1e9:
        return number(value)
    return f"{round(value, places) + 0.0:,.{places}f}".replace("-", "−")


def percent(share: float) -> str:
    """A probability, which is never rounded into a certainty."""
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def span(goal: Range) -> str:
    lower, upper = map(amount, goal)
    return f"{lower} or more" if math.isinf(goal[1]) else f"{lower} to {upper}"


def title(name: str) -> str:
    """One of our own names, as a heading."""
    text = name.replace("_", " ").strip()
    return text[:1].upper() + text[1:]


def series_title(name: str) -> str:
    """Series are mostly named after places, so one written as `pilot_station` takes capitals."""
    words = name.split("_") if name.isidentifier() else [name]
    return " ".join(word[:1].upper() + word[1:] for word in words)


def level_text(assessment: Assessment) -> str:
    return f"{100 * assessment.level:g}%"


def verdict(assessment: Assessment) -> tuple[str, str]:
    """The worst status among the checks, and what it means in plain words."""
    checks = assessment.tables["checks"]
    failed = set(checks.part[checks.status == "failed"])
    if failed:
        causes = {
            "fit": "the model fit failed its checks",
            "chains": "the posterior sample failed its checks",
            "goal": "the data do not support a goal by this method",
            "profile": "a better fit exists than the one found",
        }
        why = ", and ".join(cause for part, cause in causes.items() if part in failed)
        return "failed", f"Do not use these results: {why or 'a check failed'}."
    passed = "The fit and the chains can be trusted"
    if assessment.method == "percentile":
        passed = "The method suits these data"
    if count := int((checks.status == "warning").sum()):
        points = "1 point needs" if count == 1 else f"{count} points need"
        return "warning", f"{passed}, but {points} a second look."
    return "ok", f"{passed}: every check passed."


def concerns(assessment: Assessment) -> list[tuple[str, str]]:
    """A label and a message for each check that did not pass, failures first."""
    checks = assessment.tables["checks"]
    return [
        (f"{status.capitalize()} ({row.part})", row.message)
        for status in ("failed", "warning")
        for row in checks[checks.status == status].itertuples()
    ]


def scale_warnings(assessment: Assessment) -> list[str]:
    """The signs that a goal is in the wrong units, which go above the goal."""
    checks = assessment.tables["checks"]
    return checks.message[checks.name == SCALE_CHECK].tolist()


def goal_heading(assessment: Assessment) -> str:
    return "Goal range" if assessment.trusted else "Goal range, not to be relied on"


def eggers_span(assessment: Assessment) -> str:
    """Empty if there is no least-squares fit with an S_msy."""
    table = assessment.tables.get("eggers_range")
    return "" if table is None else " to ".join(map(number, table.escapement))


def status_sentence(assessment: Assessment) -> str:
    """Past escapements against the goal; empty if there is none."""
    status, goal = assessment.tables.get("stock_status"), assessment.judged_goal
    if status is None or status.empty or goal is None:
        return ""
    counts, last = status.status.value_counts(), status.iloc[-1]
    latest = number(last.escapement) if assessment.judges_estimates else amount(last.escapement)
    which = "the proposed goal" if assessment.proposed else "this range"
    return (
        f"Of {len(status)} escapements in {status.year.iloc[0]}-{last.year}, {counts['below']} "
        f"fell below {which}, {counts['within']} within it and {counts['above']} above it. The "
        f"latest, {latest}, was {last.status}."
    )
