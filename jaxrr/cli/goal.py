"""Reference points, yield profiles and an escapement goal from your own draws."""

from __future__ import annotations

import argparse

from jaxrr.cli import common as shared
from jaxrr.cli.goal_options import (
    add_goal_arguments,
    goal_cautions,
    goal_criteria,
    print_goal,
    read_past_escapements,
)
from jaxrr.cli.input_options import add_stock_argument
from jaxrr.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "draws",
        metavar="DRAWS",
        help="a table of ln_alpha, beta and, optionally, sigma and phi; or a draws.npz",
    )
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help="say which column is ln_alpha, alpha, ln_alpha_corrected, beta, sigma or phi",
    )
    parser.add_argument(
        "--beta-per",
        type=float,
        default=1.0,
        metavar="FISH",
        help="beta is per this many fish (default: 1)",
    )
    add_goal_arguments(parser)
    parser.add_argument(
        "--bias-correction", action="store_true", help="use the mean curve, whatever the draws say"
    )
    parser.set_defaults(curve=None, bias_correction=None)  # the draws may say
    add_stock_argument(parser)
    shared.add_file_arguments(parser)
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from jaxrr.analysis.goal_tables import goal_tables
    from jaxrr.analysis.observed import classical_notices, observed_escapement
    from jaxrr.inputs.draws import read_draws
    from jaxrr.salmon.goals import analyse_goals

    criteria = goal_criteria(args)
    if not 0 < args.beta_per < float("inf"):
        raise InputError(f"--beta-per is {args.beta_per:g}; give a number of fish, such as 1e6.")
    table = read_draws(args.draws, shared.column_choices(args.column), shared.read_options(args))
    shared.print_readings(args.draws, table.readings)
    draws = table.frame.assign(beta=table.frame["beta"] / args.beta_per)
    notices, inputs, escapement = list(table.notices), [table.source], None
    if data := read_past_escapements(args):
        escapement = observed_escapement(data)
        notices, inputs = notices + classical_notices(data), [*inputs, *data.sources]

    with shared.about(args.draws):
        goals = analyse_goals(
            draws, curve=args.curve, bias_correction=args.bias_correction, hilborn=args.hilborn
        )
    found = goals.goal_range(*criteria)
    tables = goal_tables(goals, found, proposed=args.goal, escapement=escapement, level=args.level)
    sound, defined = (
        bool(draws.get("trusted", pd.Series(True)).all()),
        2 * goals.n_undefined < goals.n_draws,
    )
    shared.print_distrust(
        "the draws come from an analysis that failed its checks" * (not sound),
        "half the draws or more have no reference points" * (not defined),
    )
    if cautions := goal_cautions(args, found, escapement):
        cautions[-1] += " If beta is per thousand or per million fish, give --beta-per."
    shared.print_warnings(cautions)
    print(f"{goals.n_draws:,} draws; {goals.convention}; {100 * args.level:g}% intervals")
    shared.print_table(tables["reference_points"][["name", "median", "lower", "upper"]])
    print_goal(args, found, tables)
    notices += goals.notices
    shared.print_notes(notices)
    facts = {"convention": goals.convention, "warnings": cautions, "notices": notices}
    shared.save_tables(args, "goal", tables, inputs, None, trusted=sound and defined, **facts)
    return int(not (sound and defined))
