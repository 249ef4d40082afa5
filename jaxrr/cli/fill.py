"""Fill in escapement for years without a full count, from surveys and neighbouring stocks."""

from __future__ import annotations

import argparse

from jaxrr.cli import common as shared
from jaxrr.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", metavar="TABLE", help="a table with one row a year")
    parser.add_argument(
        "--counted",
        default="escapement",
        metavar="COLUMN",
        help="full counts (default: escapement)",
    )
    parser.add_argument("--survey", metavar="COLUMN", help="survey counts to expand")
    parser.add_argument(
        "--window",
        nargs=2,
        metavar=("FIRST", "LAST"),
        help="use only surveys whose date column lies between these days, as in 07-14 07-26",
    )
    parser.add_argument(
        "--ratings", nargs="+", metavar="RATING", help="use only surveys with such a rating column"
    )
    parser.add_argument(
        "--neighbour",
        action="append",
        default=[],
        metavar="COLUMN",
        help="another stock's escapement, for the years still blank; repeat it, best first",
    )
    shared.add_file_arguments(parser, dates=True)
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from jaxrr.inputs.surveys import read_surveys
    from jaxrr.salmon import infill
    from jaxrr.tables.findings import spans

    names = [args.counted, *filter(None, [args.survey]), *args.neighbour]
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError("Name a --survey or a --neighbour column, and each column only once.")
    if (args.window or args.ratings) and not args.survey:
        raise InputError("--window and --ratings need --survey.")
    rules = {"date": args.window and "date", "rating": args.ratings and "rating"}
    file = read_surveys(args.table, names, shared.read_options(args), **rules)
    shared.print_readings(args.table, file.readings)
    table, surveys = file.frame, {}
    with shared.about(args.table):
        if args.survey:
            ratings = args.ratings and tuple(rating.casefold() for rating in args.ratings)
            surveys[args.survey] = infill.usable_surveys(
                table.assign(survey=table[args.survey]), window=args.window, ratings=ratings
            )
        filled, calibrations = infill.fill_in_turn(
            table[args.counted], surveys, {name: table[name] for name in args.neighbour}
        )
    methods = pd.DataFrame(
        {
            "method": name,
            "factor": line.factor,
            "paired_years": len(line.pairs),
            "years_filled": (filled["method"] == name).sum(),
            "average_percent_error": line.average_percent_error,
            "leave_one_out_percent_error": line.leave_one_out_percent_error,
        }
        for name, line in calibrations.items()
    )
    errors = pd.concat({n: line.errors() for n, line in calibrations.items()}, names=["method"])
    print(f"{filled['escapement'].count()} of {len(filled)} years have an escapement")
    shared.print_table(methods)
    shared.print_table(filled.reset_index())
    notices = list(file.notices)
    if blank := filled.index[filled["escapement"].isna()].tolist():
        notices.append(f"No method covers {spans(blank)}.")
    shared.print_notes(notices)
    tables = {
        "escapement": filled.reset_index(),
        "methods": methods,
        "errors": errors.reset_index(),
    }
    shared.save_tables(args, "fill", tables, [file.source], notices=notices)
    return 0
