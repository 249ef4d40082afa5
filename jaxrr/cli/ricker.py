"""Fit a spawner-recruit curve by least squares, and bootstrap it to an escapement goal."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxrr.cli import common as shared
from jaxrr.cli import every_stock
from jaxrr.cli.goal_options import (
    add_goal_arguments,
    goal_cautions,
    goal_criteria,
    print_goal,
    read_past_escapements,
)
from jaxrr.cli.input_options import add_input_arguments, read_from_arguments
from jaxrr.errors import InputError
from jaxrr.salmon.amounts import amount

if TYPE_CHECKING:
    import pandas as pd

    from jaxrr.inputs.data import StockData
    from jaxrr.report.index import StockSummary
    from jaxrr.salmon.bootstrap import Bootstrap
    from jaxrr.salmon.classical import SpawnerRecruitFit
    from jaxrr.salmon.goal_range import GoalRange
    from jaxrr.salmon.goals import GoalAnalysis

MOST_REPLICATES = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    group = parser.add_argument_group("fit and bootstrap")
    group.add_argument("--error", choices=("multiplicative", "additive"), default="multiplicative")
    group.add_argument("--ar1", action="store_true", help="let the residuals be autocorrelated")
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
    goal_criteria(args)
    if not 2 <= args.replicates <= MOST_REPLICATES:
        raise InputError(f"--replicates is {args.replicates}; give 2 to {MOST_REPLICATES}.")
    if every_stock.is_asked(args):
        return every_stock.run_each(args, "ricker", every_stock.read_all(args, "broods"), _in_brief)
    return _in_full(args, read_from_arguments(args, "broods"))


class _Result(NamedTuple):
    fit: SpawnerRecruitFit
    replicates: Bootstrap
    goals: GoalAnalysis
    found: GoalRange
    tables: dict[str, pd.DataFrame]
    scale_cautions: list[str]
    facts: dict[str, Any]  # for run.json


def _analyse(args: argparse.Namespace, data: StockData, past: StockData) -> _Result:
    from jaxrr.analysis.observed import classical_notices, observed_broods, observed_escapement
    from jaxrr.salmon.bootstrap import bootstrap
    from jaxrr.salmon.classical import fit_spawner_recruit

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
    found = goals.goal_range(*goal_criteria(args))
    tables = {
        "estimates": replicates.summary(args.level),
        "diagnostics": fit.diagnostics(spawner_cv),
        "residuals": fit.residuals().reset_index(),
        "brood_table": broods.reset_index(),
        "eggers_range": fit.eggers_table(),
        "goal_range": found.table(),
    }
    cautions = [] if fit.faults else goal_cautions(args, found, observed_escapement(past))
    notices = [*classical_notices(data), *_brood_notices(fit, broods), *replicates.notices]
    facts = {
        "convention": fit.convention,
        "trusted": not fit.faults,
        "warnings": [*cautions, *fit.cautions],
        "readings": [str(reading) for reading in data.readings],
        "notices": notices + (classical_notices(past) if past is not data else []),
    }
    return _Result(fit, replicates, goals, found, tables, cautions, facts)


def _in_full(args: argparse.Namespace, data: StockData) -> int:
    from jaxrr.analysis.goal_tables import goal_tables
    from jaxrr.analysis.observed import observed_escapement
    from jaxrr.inputs.draws import labelled_draws

    past = read_past_escapements(args) or data
    fit, replicates, goals, found, tables, cautions, facts = _analyse(args, data, past)
    escapement = observed_escapement(past)
    draws = labelled_draws(
        replicates.draws,
        curve=args.curve,
        bias_correction=fit.bias_correction,
        trusted=not fit.faults,
    )
    if args.error == "additive":
        draws = draws.drop(columns="sigma")  # in fish, so no bias correction
    tables |= {"autocorrelation": fit.autocorrelation(), "draws": draws}
    tables |= goal_tables(goals, found, proposed=args.goal, escapement=escapement, level=args.level)
    shared.print_distrust("the fit has no usable reference points" * bool(fit.faults))
    shared.print_warnings(cautions)
    _print_fit(args, fit, tables, escapement)
    if fit.faults:
        print("\nNo goal can be drawn from this fit.", *fit.faults)
    else:
        print_goal(args, found, tables)
    shared.print_notes(facts["notices"])
    shared.save_tables(args, "ricker", tables, dict.fromkeys(data.sources + past.sources), **facts)
    return int(bool(fit.faults))


def _in_brief(args: argparse.Namespace, data: StockData) -> StockSummary:
    """One of many stocks. Its draws and profiles would take five times as long as all the rest."""
    from jaxrr.report.index import StockSummary

    fit, _, _, found, tables, _, facts = _analyse(args, data, data)
    shared.save_tables(args, "ricker", tables, data.sources, **facts)
    estimates, cautions = tables["estimates"].set_index("name"), facts["warnings"]
    figures: dict[str, Any] = estimates.estimate[["ln_alpha", "beta"]].to_dict()
    if not fit.faults:
        figures |= estimates.estimate[["s_msy", "u_msy"]].to_dict()
        figures |= {f"s_msy_{end}": estimates.loc["s_msy", end] for end in ("lower", "upper")}
        if found.found:
            figures |= {"goal_lower": found.lower, "goal_upper": found.upper}
        else:
            cautions = [*cautions, "No goal range meets the criteria."]
    return StockSummary(
        data.name,
        "failed" if fit.faults else "warning" if cautions else "ok",
        "least squares",
        int(fit.broods.index[0]),
        int(fit.broods.index[-1]),
        **figures,
        message=" ".join(cautions),
        notes=" ".join(facts["notices"]),
        file="estimates.csv",
    )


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
        print(f"\nEggers' range, 0.8 to 1.6 S_msy: {amount(lower)} to {amount(upper)}")
        shared.print_status(stock_status(escapement, lower, upper), lower, upper)
