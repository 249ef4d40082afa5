"""Fit a model by maximum likelihood, with an SD for every parameter and derived quantity."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING

from jaxrr.cli.common import add_out_argument, print_table, save_tables
from jaxrr.cli.model_options import (
    Chosen,
    add_model_arguments,
    choose_model,
    computing,
    print_checks,
    print_faults,
)
from jaxrr.salmon.amounts import amount

if TYPE_CHECKING:
    import pandas as pd

    from jaxrr import Fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--optimizer", choices=("newton", "lbfgs"), default="newton")
    parser.add_argument("--correlations", action="store_true", help="also write the parameters'")
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr import fit

    with computing(args):
        chosen = choose_model(args)
        result = fit(chosen.model, optimizer=args.optimizer)
        checks = _checks(chosen, result)
        tables = {
            "estimates": result.estimates.reset_index(),
            "likelihood": result.likelihood.reset_index(),
            "checks": checks.reset_index(),
        }
        if args.correlations and result.converged:
            tables["correlations"] = result.correlation().rename_axis("name").reset_index()
    print_faults(result)
    print(
        f"Objective {result.objective:.6f}; {result.n_parameters} parameters; AIC {result.aic:.2f}"
    )
    print_table(tables["likelihood"].query("value != 0"))
    print_table(result.estimates.loc[chosen.headline].reset_index())
    if chosen.has_curve:
        curve = "mean curve (bias-corrected)" if args.bias_correction else "median curve"
        print(f"\nReference points are exact, for the {curve}.")
        _print_interval(result)
    print_checks(checks)
    facts = {"model": chosen.description, "notices": chosen.notices, "aic": result.aic}
    save_tables(args, "fit", tables, chosen.sources, None, trusted=result.trusted, **facts)
    return int(not result.trusted)


def _print_interval(result: Fit) -> None:
    lower, upper = result.interval("s_msy")
    if result.trusted and lower > 0:
        span = f"to {amount(upper)}" if math.isfinite(upper) else "or more"
        print(f"The 95% interval for s_msy is {amount(lower)} {span}.")


def _checks(chosen: Chosen, result: Fit) -> pd.DataFrame:
    """The engine's checks, and for a river those of its description."""
    from jaxrr.inputs.data import RiverData

    checks = result.checks.copy()
    if isinstance(chosen.data, RiverData) and result.converged:
        from jaxrr.analysis.river_tables import river_findings

        for finding in river_findings(chosen.data, result):
            checks.loc[finding.name] = finding.status, finding.message
    return checks
