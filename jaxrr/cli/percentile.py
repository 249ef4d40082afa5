"""Set an escapement goal from escapements alone, by the percentile method."""

from __future__ import annotations

import argparse
from typing import Any

from jaxrr.cli import common as shared
from jaxrr.cli.input_options import add_input_arguments, read_from_arguments
from jaxrr.salmon.amounts import amount


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    parser.add_argument(
        "--measurement-error",
        choices=("high", "low"),
        default="high",
        help="high for aerial or foot surveys (the default), low for weirs and towers",
    )
    parser.add_argument("--harvest-rate", type=float, help="the average rate, such as 0.3")
    parser.add_argument(
        "--percentiles", nargs=2, type=float, metavar=("LOWER", "UPPER"), help="in place of a tier"
    )
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr.analysis.observed import classical_notices, observed_percentile_goal
    from jaxrr.salmon.goal_range import scale_cautions

    data = read_from_arguments(args, "escapement")
    with shared.about(args.input):
        goal, rate = observed_percentile_goal(
            data,
            measurement_error=args.measurement_error,
            harvest_rate=args.harvest_rate,
            percentiles=args.percentiles,
        )
    shared.print_distrust("the method does not suit these data" * (not goal.recommended))
    shared.print_warnings(doubts := scale_cautions(goal.lower, goal.upper))
    years, (low, high) = goal.escapement.index, goal.percentiles
    print(f"{len(years)} years, {years[0]}-{years[-1]}; contrast {goal.contrast:.2f}; {goal.rule}")
    print(
        f"Goal range: {amount(goal.lower)} to {amount(goal.upper)} "
        f"(percentiles {low:g} to {high:g})"
    )
    tables = {"goal_range": goal.table(), "stock_status": goal.stock_status()}
    shared.print_status(tables["stock_status"], goal.lower, goal.upper)
    notices = classical_notices(data)
    if rate is None:
        notices.append("The method assumes an average harvest rate below 40%.")
    shared.print_notes(notices)
    facts: dict[str, Any] = {"warnings": [*goal.cautions, *doubts], "notices": notices}
    shared.save_tables(args, "percentile", tables, data.sources, **facts)
    return int(not goal.recommended)
