"""The whole analysis, by the method that suits the data: a goal range, tables and a report."""

from __future__ import annotations

import argparse
import shlex
import sys
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrr.cli import goal_options, model_options, sampler_options
from jaxrr.cli.common import print_notes
from jaxrr.cli.input_options import read_from_arguments
from jaxrr.errors import InputError

if TYPE_CHECKING:
    from jaxrr.analysis.assessment_parts import Assessment
    from jaxrr.inputs.data import StockData

_PERCENTILE = ("measurement_error", "harvest_rate", "percentiles")
_ANY_METHOD = (
    *("input", "column", "sheet", "decimal", "encoding", "device", "no_cache", "seed"),
    *("goal", "escapement", "years", "out", "figure_format", "quiet", "command_line"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", help="the folder for the results (default: INPUT-assessment)")
    add("--figure-format", choices=("png", "svg", "pdf"), default="png", help="(default: png)")
    add("--quiet", action="store_true", help="show no progress")
    model_options.add_model_arguments(parser, with_curve=False)
    goal_options.add_goal_arguments(parser, level=0.95)
    sampler_options.add_sampler_arguments(parser)
    add = parser.add_argument_group("side analyses").add_argument
    add(
        "--profile",
        action="append",
        metavar="NAME",
        help="profile this in place of the usual quantities, or 'none'; may be repeated",
    )
    add("--peels", type=int, default=5, help="years in the retrospective; 0 for none (default: 5)")
    add("--no-sensitivity", action="store_true", help="skip the refits under other weights")
    add = parser.add_argument_group("a brood table, or escapements alone").add_argument
    add("--years", nargs=2, type=int, metavar=("FIRST", "LAST"), help="use only these years")
    add(
        "--measurement-error",
        choices=("high", "low"),
        default="high",
        help="percentile method: high for aerial or foot surveys (the default), low for weirs",
    )
    add("--harvest-rate", type=float, help="percentile method: the average rate, such as 0.3")
    add("--percentiles", nargs=2, type=float, metavar=("LOWER", "UPPER"), help="in place of a tier")


def parse(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> argparse.Namespace:
    parser.set_defaults(command_line=shlex.join(["jaxrr", "assess", *arguments]))
    return parser.parse_args(arguments)


def run(args: argparse.Namespace) -> int:
    from jaxrr.analysis.assessment import assess
    from jaxrr.analysis.observed import observed_escapement
    from jaxrr.inputs.data import EscapementData
    from jaxrr.inputs.summary import summarise
    from jaxrr.report.folder import check_writable, write_report

    began = time.monotonic()

    def progress(step: str) -> None:
        if not args.quiet:
            print(f"[{time.monotonic() - began:3.0f} s] {step}", file=sys.stderr, flush=True)

    if args.input.lower().endswith(".py"):
        raise InputError(
            f"{args.input}: use `jaxrr fit` or `jaxrr sample` for a model of your own."
        )
    criteria = goal_options.goal_criteria(args)
    data = _within_years(read_from_arguments(args), args.years)
    past = goal_options.read_past_escapements(args)
    by_percentiles = isinstance(data, EscapementData)
    _refuse_unused(args, by_percentiles)
    options: dict[str, Any] = {"percentile": {name: getattr(args, name) for name in _PERCENTILE}}
    if not by_percentiles:
        data, options = _model_options(data, args)
    check_writable(out := _destination(args, data))
    print(*summarise(data)[:3], sep="\n", flush=True)

    with nullcontext() if by_percentiles else model_options.computing(args):
        result = assess(
            data,
            criteria=criteria,
            proposed=args.goal and tuple(args.goal),
            escapement=past and observed_escapement(past),
            level=args.level,
            progress=None if args.quiet else progress,
            **options,
        )
    progress("Drawing the figures and writing the report")
    report = write_report(
        result,
        out,
        figure_format=args.figure_format,
        command=args.command_line,
        settings=vars(args),
        inputs=past.sources if past else (),
    )
    _print_summary(result)
    print(f"\nWrote the tables, tables.xlsx and the figures to {out}\nOpen {report}")
    return int(not result.trusted)


def _destination(args: argparse.Namespace, data: StockData) -> Path:
    source = Path(args.input)
    if args.out is None:
        return Path(f"{source.resolve().name if source.is_dir() else source.stem}-assessment")
    out = Path(args.out).expanduser()
    # Results among a data set's tables would be read as part of it the next time.
    if source.is_dir() and out.is_dir() and any(out.samefile(each.parent) for each in data.sources):
        raise InputError(f"{out} is the input folder. Choose another for the results.")
    return out


def _within_years(data: StockData, years: list[int] | None) -> StockData:
    if years is None:
        return data
    field = next((name for name in ("broods", "escapement") if hasattr(data, name)), None)
    if field is None:
        raise InputError("--years is for a brood table or escapements alone; here use --through.")
    first, last = years
    if first > last:
        raise InputError(f"--years {first} {last}: give the earlier year first.")
    kept: dict[str, Any] = {field: getattr(data, field).loc[first:last]}
    if kept[field].empty:
        raise InputError(f"--years {first} {last}: {data.name} has no data in those years.")
    return replace(data, notices=(*data.notices, f"Only {first}-{last} is used."), **kept)


def _refuse_unused(args: argparse.Namespace, by_percentiles: bool) -> None:
    """An option that the method would ignore is a mistake worth stopping for."""
    add_arguments(parser := argparse.ArgumentParser())
    flags = {action.dest: action.option_strings for action in parser._actions}
    unused = [
        flags[name][0]
        for name, value in vars(args).items()
        if name not in _ANY_METHOD
        and (name in _PERCENTILE) != by_percentiles
        and value != parser.get_default(name)
    ]
    if unused:
        method = "the percentile method" if by_percentiles else "a model"
        raise InputError(
            f"{args.input} is assessed by {method}, which has no use for {', '.join(unused)}."
        )


def _model_options(data: StockData, args: argparse.Namespace) -> tuple[StockData, dict[str, Any]]:
    data, model = model_options.prepared(data, args)
    priors = sampler_options.priors(args)
    return data, {
        "model": model,
        "adjust": lambda each: model_options.altered(each, args).with_priors(priors),
        "sampler": sampler_options.sampler_settings(args),
        "hilborn": args.hilborn,
        "profiles": args.profile and [name for name in args.profile if name != "none"],
        "peels": args.peels,
        "sensitivity": not args.no_sensitivity,
    }


def _print_summary(result: Assessment) -> None:
    from jaxrr.report import wording

    print_notes(result.notices)
    if (points := result.tables.get("reference_points")) is not None:
        print(f"\nReference points: medians and {wording.level_text(result)} credible intervals")
        for name, *values in points[["name", "median", "lower", "upper"]].itertuples(index=False):
            median, lower, upper = map(wording.number, values)
            print(f"  {name:<6}{median:>12}   {lower} to {upper}")
    if result.goal and result.exact_goal:
        rounded, exact = wording.span(result.goal), wording.span(result.exact_goal)
        print(f"\n{wording.goal_heading(result)}: {rounded} (before rounding, {exact})")
    else:
        print("\nNo goal range was found.")
    lines = [*result.basis]
    if eggers := wording.eggers_span(result):
        lines.append(f"Eggers' range by least squares is {eggers}.")
    if result.proposed:
        lines.append(f"The proposed goal is {wording.span(result.proposed)}.")
    print(*(f"  {line}" for line in (*lines, wording.status_sentence(result)) if line), sep="\n")
    print(f"\n{wording.verdict(result)[1]}")
    for label, message in wording.concerns(result):
        print(f"  {label}: {message}")
