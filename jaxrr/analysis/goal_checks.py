"""Whether the data can bear a goal, as opposed to whether the computing went well."""

from __future__ import annotations

import math

import pandas as pd

from jaxrr import Fit
from jaxrr.analysis.assessment_parts import Finding, Tables
from jaxrr.salmon.goals import GoalAnalysis, GoalRange

_NO_CROWDING = 1e-3  # β times the mean escapement


def check_goal_evidence(
    fit: Fit, goals: GoalAnalysis, found: GoalRange, escapement: pd.Series, tables: Tables
) -> list[Finding]:
    density = _density_dependence(fit, escapement, tables)
    groundless = density is not None and density[0] == "failed"
    checks = {
        "density_dependence": density,
        "reference_points": _reference_points(goals),
        "range": None if groundless else _range(found, escapement),
    }
    return [Finding(name, *check, "goal") for name, check in checks.items() if check]


def _density_dependence(fit: Fit, escapement: pd.Series, tables: Tables) -> tuple[str, str] | None:
    beta, sd = fit.estimate("beta"), fit.sd("beta")
    if beta * escapement.mean() < _NO_CROWDING:
        return "failed", (
            "The data show no density dependence: recruits per spawner do not fall as spawners "
            "rise. S_msy and any goal range come from holding beta above 0, not from the data. "
            "Consider the percentile method."
        )
    if "classical_diagnostics" in tables:  # exact in a small sample
        p_value = tables["classical_diagnostics"].set_index("name").value["density_dependence_p"]
    elif sd > 0:
        p_value = math.erfc(beta / sd / math.sqrt(2))
    else:
        return None
    evidence = f"p {'< 0.001' if p_value < 0.001 else f'= {p_value:.3f}'} against beta = 0"
    if p_value <= 0.05:
        return "ok", f"The data show density dependence ({evidence})."
    return "warning", (
        f"The data show no clear density dependence ({evidence}), so S_msy and the goal may be "
        "far larger than estimated."
    )


def _reference_points(goals: GoalAnalysis) -> tuple[str, str] | None:
    if (share := goals.n_undefined / goals.n_draws) < 0.05:
        return None
    return "failed" if share >= 0.5 else "warning", (
        f"{share:.0%} of the draws have no reference points ({', '.join(goals.undefined)})."
    )


def _range(found: GoalRange, escapement: pd.Series) -> tuple[str, str]:
    if not found.found:
        return "warning", (
            "No range of escapements meets both criteria. A lower probability or a smaller "
            "fraction of MSY, set with --lower-criterion and --upper-criterion, may give one."
        )
    beyond = ["below the smallest"] * bool(found.lower < escapement.min())
    beyond += ["above the largest"] * bool(found.upper > escapement.max())
    if not beyond:
        return "ok", "The goal range lies within the span of past escapements."
    return "warning", (
        f"The goal range reaches {' and '.join(beyond)} escapement so far, where the curve is "
        "an extrapolation."
    )
