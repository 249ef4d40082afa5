"""Fit a spawner-recruit curve by least squares, and bootstrap it to an escapement goal."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from jaxrr.cli import common as shared
from jaxrr.cli.goal_options import (
    add_goal_arguments,
    goal_criteria,
    print_goal,
    read_past_escapements,
)
from jaxrr.cli.input_options import add_input_arguments, read_from_arguments
from jaxrr.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from jaxrr.salmon.classical import SpawnerRecruitFit

MOST_REPLICATES = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    group = parser.add_argument_group("fit and bootstrap")
    group.add_argument("--error", choices=("multiplicative", "additive"), default="multiplicative")
    group.add_argument("--ar1", action="store_true", help="let the residuals be autocorrelated")
    group.add_argument(
        "--years", nargs=2, type=int, metavar=("FIRST", "LAST"), help="fit only these brood years"
    )
    group.add_argument("--replicates", type=int, default=10_000, help="(default: 10000)")
    group.add_argument("--seed", type=int, default=0, help="(default: 0)")
    group.add_argument(
        "--spawner-cv",
        metavar="CV",
        help="add error to the spawners in the bootstrap: a CV, or 'table' for the input's own",
    )
    group.add_argument("--spawner-error", choices=("lognormal", "normal"), default="lognormal")
    group.add_argument(
        "--inflate-residuals",
        action="store_true",
        help="scale the resampled residuals up to the residual mean square",
    )
    add_goal_arguments(parser)
    shared.add_brood_arguments(parser)
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr.analysis.goal_tables import goal_tables
    from jaxrr.analysis.observed import classical_notices, observed_broods, observed_escapement
    from jaxrr.salmon.bootstrap import bootstrap
    from jaxrr.salmon.classical import fit_spawner_recruit

    criteria = goal_criteria(args)
    if not 2 <= args.replicates <= MOST_REPLICATES:
        raise InputError(f"--replicates is {args.replicates}; give 2 to {MOST_REPLICATES}.")
    data = read_from_arguments(args)
    past = read_past_escapements(args) or data
    with shared.about(args.input):
        broods = observed_broods(
            data, incomplete=args.incomplete, most_extrapolated=args.most_extrapolated
        )
        fit = fit_spawner_recruit(
            broods.loc[slice(*args.years or (None,))],
            curve=args.curve,
            error=args.error,
            ar1=args.ar1,
            bias_correction=args.bias_correction,
            hilborn=args.hilborn,
        )
        spawner_cv = _spawner_cv(args.spawner_cv, broods)
        replicates = bootstrap(
            fit,
            args.replicates,
            seed=args.seed,
            spawner_cv=spawner_cv,
            spawner_error=args.spawner_error,
            inflate_residuals=args.inflate_residuals,
        )
    goals = replicates.goals()
    found = goals.goal_range(*criteria)
    escapement = observed_escapement(past)
    tables = {
        "estimates": replicates.summary(args.level),
        "diagnostics": fit.diagnostics(spawner_cv),
        "residuals": fit.residuals().reset_index(),
        "autocorrelation": fit.autocorrelation(),
        "brood_table": broods.reset_index(),
        "eggers_range": fit.eggers_table(),
        "draws": replicates.draws.filter(["ln_alpha", "beta", "sigma", "phi"]).assign(
            curve=args.curve
        ),
        **goal_tables(goals, found, proposed=args.goal, escapement=escapement, level=args.level),
    }
    if args.error == "additive":
        tables["draws"] = tables["draws"].drop(columns="sigma")  # in fish, so no bias correction
    _print_fit(args, fit, tables, escapement)
    if fit.faults:
        print("\nNo goal can be drawn from this fit.", *fit.faults)
    else:
        print_goal(args, found, tables)
    notices = [*classical_notices(data), *_brood_notices(fit, broods), *replicates.notices]
    if past is not data:
        notices += classical_notices(past)
    shared.print_notes(notices)
    facts: dict[str, Any] = {
        "convention": fit.convention,
        "warnings": fit.cautions,
        "notices": notices,
    }
    shared.save_tables(args, "ricker", tables, dict.fromkeys(data.sources + past.sources), **facts)
    return int(bool(fit.faults))


def _spawner_cv(text: str | None, broods: pd.DataFrame) -> float | pd.Series | None:
    if text == "table":
        if "spawner_cv" not in broods or broods["spawner_cv"].isna().all():
            raise InputError("--spawner-cv table needs a spawner-recruit table with spawner_cv.")
        return broods["spawner_cv"]
    try:
        return None if text is None else float(text)
    except ValueError:
        raise InputError(f"--spawner-cv is {text}; give a CV such as 0.2, or table.") from None


def _brood_notices(fit: SpawnerRecruitFit, broods: pd.DataFrame) -> list[str]:
    from jaxrr.tables.findings import spans

    used = broods.loc[fit.broods.index]
    marked = {"are incomplete, and left out": fit.left_out}
    if "status" in used:
        marked["are partly extrapolated"] = tuple(used.index[used["status"] == "extrapolated"])
        marked["rest partly on average ages"] = tuple(
            used.query("share_from_average_ages > 0").index
        )
    return [f"Broods {spans(years)} {what}." for what, years in marked.items() if years]


def _print_fit(
    args: argparse.Namespace,
    fit: SpawnerRecruitFit,
    tables: dict[str, pd.DataFrame],
    escapement: pd.Series,
) -> None:
    from jaxrr.salmon.goals import stock_status

    years = fit.broods.index
    print(f"{len(years)} broods, {years[0]}-{years[-1]}; {fit.convention}")
    print(f"{args.replicates:,} bootstrap replicates; {100 * args.level:g}% percentile intervals")
    shared.print_table(tables["estimates"][["name", "estimate", "lower", "upper", "bias", "cv"]])
    shared.print_table(tables["diagnostics"])
    print(f"\n{fit.contrast_guidance}")
    if not fit.faults:
        lower, upper = fit.eggers_range
        print(f"\nEggers' range, 0.8 to 1.6 S_msy: {lower:,.0f} to {upper:,.0f}")
        shared.print_status(stock_status(escapement, lower, upper), lower, upper)
