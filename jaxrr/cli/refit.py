"""Refit a model under other settings, with less data, or from other starts."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING, Any

from jaxrr.cli import batch_options
from jaxrr.cli.common import add_out_argument, print_distrust, print_table, save_tables
from jaxrr.cli.model_options import (
    Chosen,
    add_model_arguments,
    altered,
    assignment,
    choose_model,
    computing,
    print_faults,
)
from jaxrr.errors import InputError

if TYPE_CHECKING:
    from jaxrr import Batch

MOST_RESTARTS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add(
        "--scenario",
        action="append",
        metavar="NAME=VALUE,...",
        help="data to replace or parameters to fix, as in recruit_sd=1,phi=0; may be repeated",
    )
    add("--retrospective", type=int, metavar="PEELS", help="drop the latest years, one at a time")
    add("--leave-one-out", action="store_true", help="drop each survey or index in turn")
    add("--jitter", type=int, metavar="N", help="restart from N scattered points")
    batch_options.add_batch_arguments(parser)
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    with computing(args):
        chosen = choose_model(args)
        names = args.report or chosen.headline
        batch, tables, sound = _refit(args, chosen, names, batch_options.batch_settings(args))
    if args.jitter is None:
        print()
        print_distrust("some of the fits failed their checks" * (not sound))
        shown = batch.estimates.pivot_table(index="fit", columns="name", values="estimate")
        columns = [name for name in names if name in shown][:6]
        print_table(batch.fits[["objective", "status"]].join(shown[columns]).reset_index())
    if "mohns_rho" in tables:
        print_table(tables["mohns_rho"])
    batch_options.print_failures(batch)
    tables |= batch_options.batch_tables(batch)
    save_tables(args, "refit", tables, chosen.sources, model=chosen.description, trusted=sound)
    return int(not sound)


def _refit(
    args: argparse.Namespace, chosen: Chosen, names: list[str], settings: dict[str, Any]
) -> tuple[Batch, dict[str, Any], bool]:
    from jaxrr import fit, fit_many, jitter, retrospective, sweep
    from jaxrr.analysis.modelling import leave_one_out, peeled_models

    tables = {}
    if args.jitter is not None:
        if not 1 <= args.jitter <= MOST_RESTARTS:
            raise InputError(f"--jitter is {args.jitter}; give 1 to {MOST_RESTARTS:,}.")
        first = fit(chosen.model)
        batch = jitter(first, args.jitter, seed=args.seed, keep=names, **settings)
        drop = first.objective - batch.fits.objective.min()
        verdict = (
            f"one {drop:.4g} lower, so that is a local optimum" if drop > 1e-4 else "none lower"
        )
        print_faults(first, "a better fit exists" * bool(drop > 1e-4))
        print(f"The fit's objective is {first.objective:.6f}. The restarts found {verdict}.")
        return batch, {}, first.trusted and not drop > 1e-4
    if args.scenario:
        scenarios = {
            text: dict(assignment("--scenario", part) for part in re.split(r",(?![^\[]*\])", text))
            for text in args.scenario
        }
        batch = sweep(chosen.model, {"baseline": {}} | scenarios, keep=names, **settings)
    elif chosen.data is None:
        raise InputError("Your own model has no years or surveys that jaxrr knows how to drop.")
    elif args.leave_one_out:
        models = leave_one_out(chosen.data, **chosen.options).items()
        batch = fit_many({key: altered(each, args) for key, each in models}, keep=names, **settings)
    else:
        peels = peeled_models(chosen.data, args.retrospective, **chosen.options).items()
        if not args.report:
            names = [n for n in ("run", "escapement", "s_msy") if n in chosen.model.spec.quantities]
        found = retrospective(
            {year: altered(each, args) for year, each in peels}, names, **settings
        )
        batch = found.batch
        tables = {"retrospective": found.changes, "mohns_rho": found.mohns_rho.reset_index()}
    return batch, tables, bool((batch.fits.status != "failed").all())
