"""Everything an escapement-goal analysis writes, by file name."""

from __future__ import annotations

import pandas as pd

from jaxrr.salmon.goals import FRACTIONS, GoalAnalysis, GoalRange, stock_status


def goal_tables(
    goals: GoalAnalysis,
    found: GoalRange,
    *,
    proposed: tuple[float, float] | None = None,
    escapement: pd.Series | None = None,
    level: float = 0.9,
) -> dict[str, pd.DataFrame]:
    """The probabilities at a goal and the stock's status are for `proposed`, or else `found`."""
    ends = (found.lower_end, found.upper_end)
    fractions = sorted({*FRACTIONS, *(end.criterion.fraction for end in ends)})
    tables = {
        "reference_points": goals.reference_points(level).assign(convention=goals.convention),
        "expected_yield": goals.expected_yield(level=level),
        "yield_profiles": goals.profiles(fractions=fractions),
        "goal_range": found.table(),
    }
    goal = proposed or ((found.lower, found.upper) if found.found else None)
    # Tables that do not apply are empty, not absent, so that no earlier run's file outlives them.
    lower, upper = goal or (0.0, 0.0)
    if escapement is None:
        escapement = pd.Series(dtype=float)
    at_goal = {
        "goal_probabilities": goals.at_goal(lower, upper, fractions),
        "stock_status": status_table(escapement, lower, upper),
    }
    return tables | {name: table if goal else table.head(0) for name, table in at_goal.items()}


def status_table(escapement: pd.Series, lower: float, upper: float) -> pd.DataFrame:
    """Each year's status, beside the goal that it was judged by."""
    return stock_status(escapement, lower, upper).assign(lower=lower, upper=upper)
