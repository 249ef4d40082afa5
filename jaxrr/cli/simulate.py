"""Simulate data from a fit and refit them, to measure bias and the coverage of intervals."""

from __future__ import annotations

import argparse

from jaxrr.cli import batch_options
from jaxrr.cli.common import add_out_argument, print_distrust, print_table, save_tables
from jaxrr.cli.model_options import (
    add_model_arguments,
    choose_model,
    computing,
    print_checks,
    print_faults,
)
from jaxrr.errors import InputError

MOST_REPLICATES = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--replicates", type=int, default=200, help="(default: 200)")
    parser.add_argument("--level", type=float, default=0.95, help="of intervals (default: 0.95)")
    batch_options.add_batch_arguments(parser)
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr import fit, simulation_study

    if not 1 <= args.replicates <= MOST_REPLICATES:
        raise InputError(f"--replicates is {args.replicates}; give 1 to {MOST_REPLICATES:,}.")
    with computing(args):
        chosen = choose_model(args)
        truth = fit(chosen.model)
        print_faults(truth)
        print_checks(truth.checks)
        study = simulation_study(
            truth,
            args.replicates,
            args.report or chosen.headline,
            level=args.level,
            seed=args.seed,
            **batch_options.batch_settings(args),
        )
    tables = {
        "summary": study.summary.reset_index(),
        "replicates": study.replicates,
        "fits": study.batch.fits.reset_index(),
    }
    enough = bool(study.batch.fits.converged.mean() >= 0.95)
    print_distrust("over 5% of the refits did not converge" * (not enough))
    print_table(tables["summary"])
    batch_options.print_failures(study.batch)
    trusted = truth.trusted and enough
    save_tables(args, "simulate", tables, chosen.sources, model=chosen.description, trusted=trusted)
    return int(not trusted)
