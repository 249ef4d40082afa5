"""Set an escapement goal from escapements alone, by the percentile method."""

from __future__ import annotations

import argparse
from typing import Any

from jaxrr.cli import common as shared
from jaxrr.cli.input_options import add_input_arguments, read_from_arguments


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
    parser.add_argument(
        "--years", nargs=2, type=int, metavar=("FIRST", "LAST"), help="use only these years"
    )
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr.analysis.observed import (
        classical_notices,
        observed_escapement,
        observed_harvest_rate,
    )
    from jaxrr.salmon.percentile import percentile_goal

    data = read_from_arguments(args)
    with shared.about(args.input):
        escapement = observed_escapement(data).loc[slice(*args.years or (None,))]
        if (rate := args.harvest_rate) is None:
            rate = observed_harvest_rate(data, escapement.index)
        goal = percentile_goal(
            escapement,
            measurement_error=args.measurement_error,
            harvest_rate=rate,
            percentiles=args.percentiles,
        )
    years, (low, high) = goal.escapement.index, goal.percentiles
    print(f"{len(years)} years, {years[0]}-{years[-1]}; contrast {goal.contrast:.2f}; {goal.rule}")
    print(f"Goal range: {goal.lower:,.0f} to {goal.upper:,.0f} (percentiles {low:g} to {high:g})")
    tables = {"goal_range": goal.table(), "stock_status": goal.stock_status()}
    shared.print_status(tables["stock_status"], goal.lower, goal.upper)
    notices = classical_notices(data)
    if rate is None:
        notices.append("The method assumes an average harvest rate below 40%.")
    shared.print_notes(notices)
    facts: dict[str, Any] = {"warnings": goal.cautions, "notices": notices}
    shared.save_tables(args, "percentile", tables, data.sources, **facts)
    return int(not goal.recommended)
