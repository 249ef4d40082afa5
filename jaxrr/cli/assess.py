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

from jaxrr.cli import every_stock, goal_options, model_options, sampler_options
from jaxrr.cli.common import print_notes, print_warnings
from jaxrr.cli.input_options import READING_OPTIONS, read_from_arguments
from jaxrr.errors import InputError

if TYPE_CHECKING:
    from jaxrr.analysis.assessment_parts import Assessment
    from jaxrr.inputs.data import StockData
    from jaxrr.report.index import StockSummary

_PERCENTILE = ("measurement_error", "harvest_rate", "percentiles")
_OF_A_CURVE = ("lower_criterion", "upper_criterion", "curve", "bias_correction", "hilborn")
_ANY_METHOD = (
    *("input", *READING_OPTIONS),
    *("device", "no_cache", "seed", "goal", "escapement"),
    *("out", "figure_format", "quiet", "command_line"),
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
    add = parser.add_argument_group("escapements alone, or a river with no ages").add_argument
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
    if args.input.lower().endswith(".py"):
        raise InputError(
            f"{args.input}: use `jaxrr fit` or `jaxrr sample` for a model of your own."
        )
    goal_options.goal_criteria(args)
    if every_stock.is_asked(args):
        return _run_all(args)
    data = read_from_arguments(args)
    _refuse_unused(args, [data])
    return int(not _assess(args, data).trusted)


def _run_all(args: argparse.Namespace) -> int:
    from jaxrr.inputs.data import RunData, SpawnerRecruitData, StockData
    from jaxrr.report.folder import check_writable

    stocks = every_stock.read_all(args)
    read = [data for data in stocks.values() if isinstance(data, StockData)]
    if read:
        _refuse_unused(args, read)
        args.out = str(_destination(args, read[0]))
        check_writable(args.out)

    def run_one(own: argparse.Namespace, data: StockData) -> StockSummary:
        padding = {}
        if isinstance(data, RunData | SpawnerRecruitData):
            from jaxrr.analysis.modelling import shared_length

            padding["pad_to"] = shared_length(data, read)
        return _summary(_assess(own, data, **padding))

    return every_stock.run_each(args, "assess", stocks, run_one)


def _assess(args: argparse.Namespace, data: StockData, **padding: int) -> Assessment:
    from jaxrr.analysis.assessment import assess
    from jaxrr.analysis.observed import observed_escapement
    from jaxrr.inputs.data import EscapementData
    from jaxrr.inputs.summary import summarise
    from jaxrr.report.drawing import standing_by
    from jaxrr.report.folder import check_writable, write_report

    began = time.monotonic()

    def progress(step: str) -> None:
        if not args.quiet:
            print(f"[{time.monotonic() - began:3.0f} s] {step}", file=sys.stderr, flush=True)

    data = _within_years(data, args.years)
    past = goal_options.read_past_escapements(args)
    by_percentiles = isinstance(data, EscapementData)
    options: dict[str, Any] = {"percentile": {name: getattr(args, name) for name in _PERCENTILE}}
    if not by_percentiles:
        data, for_model = _model_options(data, args)
        options |= for_model | {"model": for_model["model"] | padding}
    check_writable(out := _destination(args, data))
    print(*summarise(data)[:3], sep="\n", flush=True)

    with nullcontext() if by_percentiles else standing_by():
        with nullcontext() if by_percentiles else model_options.computing(args):
            result = assess(
                data,
                criteria=goal_options.goal_criteria(args),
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
            in_parallel=True,
        )
    _print_summary(result)
    print(f"\nWrote the tables, tables.xlsx and the figures to {out}\nOpen {report}")
    return result


def _summary(result: Assessment) -> StockSummary:
    from jaxrr.report import wording
    from jaxrr.report.index import StockSummary

    figures: dict[str, Any] = dict(
        zip(("goal_lower", "goal_upper"), result.goal or (), strict=False)
    )
    if (table := result.tables.get("curve_parameters")) is not None:
        points = table.set_index("name")
        figures |= points["median"][["ln_alpha", "beta", "s_msy", "u_msy"]].to_dict()
        figures |= {f"s_msy_{end}": points.loc["s_msy", end] for end in ("lower", "upper")}
    return StockSummary(
        result.name,
        wording.verdict(result)[0],
        result.description,
        *result.years,
        **figures,
        message=" ".join(message for _, message in wording.concerns(result)),
        notes=" ".join(result.notices),
        file="report.html",
    )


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
    """The reader keeps a brood table's escapements of every year; here only these are judged."""
    from jaxrr.inputs.data import SpawnerRecruitData

    if years is None:
        return data
    first, last = years
    if isinstance(data, SpawnerRecruitData) and data.escapement is not None:
        data = replace(data, escapement=data.escapement.loc[first:last])
    return replace(data, notices=(*data.notices, f"Only {first}-{last} is used."))


def _refuse_unused(args: argparse.Namespace, stocks: Sequence[StockData]) -> None:
    """An option that every stock's method would ignore is a mistake worth stopping for."""
    from jaxrr.inputs.data import EscapementData, has_free_runs

    def is_used(name: str, data: StockData) -> bool:
        if has_free_runs(data):
            return name not in _OF_A_CURVE
        return (name in _PERCENTILE) == isinstance(data, EscapementData)

    add_arguments(parser := argparse.ArgumentParser())
    flags = {action.dest: action.option_strings for action in parser._actions}
    unused = [
        flags[name][0]
        for name, value in vars(args).items()
        if name not in _ANY_METHOD
        and not any(is_used(name, data) for data in stocks)
        and value != parser.get_default(name)
    ]
    if unused:
        by_percentiles = any(is_used("percentiles", data) for data in stocks)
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

    print()
    if not result.trusted:
        print(wording.verdict(result)[1])
    print_warnings(wording.scale_warnings(result))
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
