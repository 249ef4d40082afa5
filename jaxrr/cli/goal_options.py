"""The options and the printed summary of every command that sets an escapement goal from draws."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING, Any

from jaxrr.cli.common import print_readings, print_status, print_table, read_options
from jaxrr.salmon.curve_names import CURVE_NAMES

if TYPE_CHECKING:
    import pandas as pd

    from jaxrr.inputs.data import StockData
    from jaxrr.salmon.goal_range import Criterion, GoalRange


def add_goal_arguments(parser: argparse.ArgumentParser, *, level: float = 0.9) -> None:
    group = parser.add_argument_group("reference points and goal")
    group.add_argument("--curve", choices=CURVE_NAMES, default="ricker")
    group.add_argument(
        "--no-bias-correction",
        dest="bias_correction",
        action="store_false",
        help="use the median curve, not the mean one",
    )
    group.add_argument("--hilborn", action="store_true", help="approximate S_msy as Hilborn did")
    for end, fraction in (("lower", 0.8), ("upper", 0.9)):
        group.add_argument(
            f"--{end}-criterion",
            nargs=2,
            type=float,
            default=[fraction, 0.7],
            metavar=("FRACTION", "PROBABILITY"),
            help=f"the {end} end needs this fraction of MSY with over this probability "
            f"(default: {fraction} 0.7)",
        )
    group.add_argument(
        "--goal", nargs=2, type=fish, metavar=("LOWER", "UPPER"), help="a proposed goal to judge"
    )
    group.add_argument(
        "--escapement", metavar="INPUT", help="past escapements to judge by the goal"
    )
    group.add_argument(
        "--level", type=float, default=level, help=f"of intervals (default: {level})"
    )


def fish(text: str) -> float:
    """A number, which may have commas between its thousands, as jaxrr prints goals."""
    return float(text.replace(",", "") if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) else text)


def goal_criteria(args: argparse.Namespace) -> tuple[Criterion, Criterion]:
    """The two criteria, once every goal option has been checked."""
    from jaxrr.salmon.checks import check_fraction
    from jaxrr.salmon.curves import check_curve
    from jaxrr.salmon.goal_range import Criterion, check_goal

    check_fraction("--level", args.level)
    check_curve(args.curve or "ricker", args.hilborn)
    if args.goal:
        check_goal(*args.goal)
    return Criterion(*args.lower_criterion), Criterion(*args.upper_criterion)


def read_past_escapements(args: argparse.Namespace) -> StockData | None:
    """The input of --escapement. If it holds several stocks, --stock picks one."""
    from jaxrr.sources import read_input, read_stocks

    if not args.escapement:
        return None
    given = read_options(args)
    options: dict[str, Any] = {
        "decimal": given.decimal,
        "encoding": given.encoding,
        "missing": given.missing,
        "needs": "escapement",
    }
    several = len(read_stocks(args.escapement, **options)) > 1
    data = read_input(args.escapement, stock=args.stock if several else None, **options)
    print_readings(args.escapement, data.readings)
    return data


def goal_cautions(
    args: argparse.Namespace, found: GoalRange, escapement: pd.Series | None
) -> list[str]:
    """Signs that the range found, or the one proposed, is in the wrong units."""
    from jaxrr.salmon.goal_range import scale_cautions

    # Where no range meets the criteria, the escapements that come nearest show the scale.
    nearest = sorted(end.best_escapement for end in (found.lower_end, found.upper_end))
    goals = [(found.lower, found.upper) if found.found else nearest, args.goal]
    return [text for goal in goals if goal for text in scale_cautions(goal[0], goal[1], escapement)]


def print_goal(args: argparse.Namespace, found: GoalRange, tables: dict[str, pd.DataFrame]) -> None:
    print(f"\n{found}")
    if len(tables["stock_status"]):
        print_status(tables["stock_status"], *(args.goal or (found.lower, found.upper)))
    if args.goal:
        print_table(tables["goal_probabilities"])
