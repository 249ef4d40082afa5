"""Profile the likelihood of parameters, elements or derived quantities."""

from __future__ import annotations

import argparse

from jaxrr.cli.common import add_out_argument, print_distrust, print_table, save_tables
from jaxrr.cli.model_options import (
    add_model_arguments,
    choose_model,
    computing,
    print_checks,
    print_faults,
)
from jaxrr.errors import InputError

MOST_POINTS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_argument
    add("names", nargs="+", metavar="NAME", help="such as ln_alpha, s_msy or 'run[2014]'")
    add(
        "--level",
        type=float,
        action="append",
        help="of the interval (default: 0.95); may be repeated",
    )
    add("--grid", nargs=3, type=float, metavar=("FROM", "TO", "POINTS"), help="(default: adaptive)")
    add("--surface", action="store_true", help="also profile the two names together")
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    import numpy as np
    import pandas as pd

    from jaxrr import fit, profile, surface

    if args.surface and len(args.names) != 2:
        raise InputError("--surface needs exactly two names.")
    if args.grid and not (args.grid[2].is_integer() and 2 <= args.grid[2] <= MOST_POINTS):
        raise InputError(f"--grid needs a whole number of points, from 2 to {MOST_POINTS:,}.")
    grid = np.linspace(args.grid[0], args.grid[1], int(args.grid[2])) if args.grid else None
    with computing(args):
        chosen = choose_model(args)
        for name in args.names:
            chosen.model.spec.quantities.find_one(name)
        result = fit(chosen.model)
        print_faults(result)
        print_checks(result.checks)
        if not result.converged:
            print("A fit that has not converged cannot be profiled.")
            save_tables(
                args,
                "profile",
                {"checks": result.checks.reset_index()},
                chosen.sources,
                trusted=False,
            )
            return 1
        profiles = [
            profile(result, name, grid=grid, level=args.level or 0.95) for name in args.names
        ]
        tables = {
            "profile": pd.concat([each.points for each in profiles]),
            "intervals": pd.concat([each.intervals for each in profiles]),
            "checks": result.checks.reset_index(),
        }
        if args.surface:
            tables["surface"] = surface(result, *args.names)
    sound = all(each.trusted for each in profiles)
    print_distrust("a profile failed its checks" * (result.trusted and not sound))
    print_table(tables["intervals"])
    for each in profiles:
        if not each.trusted:
            print(f"Failed: {each.fault}")
    facts = {"model": chosen.description, "notices": chosen.notices}
    save_tables(
        args, "profile", tables, chosen.sources, None, trusted=result.trusted and sound, **facts
    )
    return int(not (result.trusted and sound))
