"""Forecast the next runs, and compare what harvest rules would bring."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from jaxrr.cli import common as shared
from jaxrr.cli import model_options, sampler_options
from jaxrr.cli.goal_options import fish
from jaxrr.cli.input_options import read_from_arguments
from jaxrr.errors import InputError
from jaxrr.salmon.amounts import amount

if TYPE_CHECKING:
    from pathlib import Path

    from jaxrr.analysis.projection import Projection
    from jaxrr.salmon.harvest_rules import Rule

_RULE_FORMS = "none, goal=FISH, rate=RATE or ramp=CLOSED_BELOW:FULL_ABOVE:RATE"
_MANAGEMENT = ("horizon", "forecast_cv", "implementation_cv", "runs_below")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_model_arguments(parser)
    add = parser.add_argument_group("the projection").add_argument
    add("--rule", action="append", help=f"{_RULE_FORMS}; may be repeated (default: some of each)")
    add("--goal", nargs=2, type=fish, metavar=("LOWER", "UPPER"), help="(default: as assess finds)")
    add("--horizon", type=int, metavar="YEARS", help="(default: 50)")
    add("--forecast-cv", type=float, metavar="CV", help="of what a rule acts on (default: 0.25)")
    add("--implementation-cv", type=float, metavar="CV", help="of the harvest (default: 0.1)")
    add(
        "--runs-below", type=int, metavar="N", help="low runs in a row that are a risk (default: 3)"
    )
    add("--recent", action="store_true", help="with a random walk: use recent productivity")
    add("--hindcast", type=int, default=10, metavar="N", help="past runs to forecast (default: 10)")
    sampler_options.add_sampler_arguments(parser)
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr.analysis.projection import project

    if args.input.lower().endswith(".py"):
        raise InputError(f"{args.input}: a model of your own has no broods that jaxrr knows of.")
    rules = args.rule and {text: _rule(text) for text in args.rule}
    data, options = model_options.prepared(read_from_arguments(args, "runs"), args)
    priors = sampler_options.priors(args)
    with model_options.computing(args):
        result = project(
            data,
            rules=rules,
            goal=args.goal and tuple(args.goal),
            recent=args.recent,
            hindcast=args.hindcast,
            model=options,
            adjust=lambda each: model_options.altered(each, args).with_priors(priors),
            sampler=sampler_options.sampler_settings(args),
            progress=lambda step: print(step, file=sys.stderr, flush=True),
            **{name: value for name in _MANAGEMENT if (value := getattr(args, name)) is not None},
        )
    _print(result)
    shared.print_notes(notices := [*data.notices, *result.notices])

    def draw(path: Path) -> None:
        from jaxrr.report.figures import harvest_trade_off

        harvest_trade_off(result).savefig(path, dpi=200)

    facts = {"goal": result.goal, "trusted": result.trusted, "notices": notices}
    files = {"harvest_trade_off.png": draw}
    shared.save_tables(args, "project", result.tables, data.sources, files, **facts)
    return int(not result.trusted)


def _rule(text: str) -> Rule:
    from jaxrr.salmon import harvest_rules

    kind, _, figures = (part.strip() for part in text.partition("="))
    try:
        match kind, [fish(figure) for figure in figures.split(":") if figures]:
            case "none", []:
                return harvest_rules.no_fishing
            case "goal", [goal]:
                return harvest_rules.escapement_goal(goal)
            case "rate", [rate]:
                return harvest_rules.fixed_rate(rate)
            case "ramp", [closed_below, full_above, rate]:
                return harvest_rules.ramp(closed_below, full_above, rate)
    except InputError as error:
        raise InputError(f"--rule {text}: {error}.") from None
    except ValueError:
        pass
    raise InputError(f"--rule {text}: write {_RULE_FORMS}.")


def _print(result: Projection) -> None:
    tables = result.tables
    shared.print_distrust(*result.faults)
    print("The next runs: medians and 95% intervals")
    forecast = tables["forecast"]
    totals = forecast[forecast["name"].str.startswith("run[")]
    shared.print_table(totals[["name", "median", "q2.5", "q97.5"]])
    if (errors := tables.get("hindcast_errors")) is not None:
        print(f"\nThe last {errors['years'][0]} runs, each forecast from the years before it")
        shared.print_table(errors.drop(columns="years"))
    if "reference_points_by_period" in tables:
        print("\nReference points under long-term and recent productivity")
        shared.print_table(tables["reference_points_by_period"])
    rules = tables["harvest_rules"]
    first = rules.iloc[0]
    below = f"the goal's lower end ({amount(result.goal[0])}) or " if result.goal else ""
    print(
        f"\nHarvest rules over {first.horizon} years, at {first.productivity} productivity. A risk "
        f"is the chance of\n{first.runs_below} escapements running below {below}S_gen."
    )
    shared.print_table(rules.drop(columns=[*_MANAGEMENT, "productivity", "median_harvest"]))
    model_options.print_checks(tables["checks"].set_index("name")[["status", "message"]])
