"""`--stock all`: one command on each stock of a table, with a summary of them all."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from jaxrr.cli import common as shared
from jaxrr.cli.input_options import reading_options
from jaxrr.errors import InputError, JaxrrError

if TYPE_CHECKING:
    from jaxrr.inputs.request import Needs
    from jaxrr.report.index import StockSummary
    from jaxrr.sources import AnyData

    Stocks = Mapping[str, AnyData | InputError]

_MOST_PROBLEMS_SHOWN = 3


def is_asked(args: argparse.Namespace) -> bool:
    return "all" in map(str.casefold, args.stock)


def read_all(args: argparse.Namespace, needs: Needs | None = None) -> Stocks:
    """Every stock, after saying how they were read."""
    from jaxrr.report.index import distinct_readings
    from jaxrr.sources import read_stocks

    if getattr(args, "goal", None) or getattr(args, "escapement", None):
        raise InputError("--goal and --escapement are for one stock, not for --stock all.")
    stocks = read_stocks(args.input, needs=needs, **reading_options(args))
    if lines := distinct_readings(map(_read_as, stocks.values())):
        print(f"Read {args.input} as", *(f"  {line}" for line in lines), "", sep="\n", flush=True)
    return stocks


def _read_as(data: AnyData | InputError) -> str:
    readings = () if isinstance(data, InputError) else data.readings
    return "; ".join(f"{each.role}: {each.source}" for each in readings if each.role != "stock")


def in_brief(error: Exception) -> str:
    if not isinstance(error, InputError):
        return str(error) if isinstance(error, JaxrrError) else f"{type(error).__name__}: {error}"
    more = len(error.problems) - _MOST_PROBLEMS_SHOWN
    return " ".join(error.problems[:_MOST_PROBLEMS_SHOWN]) + f" And {more} more." * (more > 0)


def run_each(
    args: argparse.Namespace,
    command: str,
    stocks: Stocks,
    run_one: Callable[[argparse.Namespace, AnyData], StockSummary],
) -> int:
    """`run_one` gets `out` as the stock's own folder, and only its progress is shown."""
    from jaxrr.report import index

    folders, summaries = index.folder_names(stocks), []
    for number, (name, data) in enumerate(stocks.items(), start=1):
        if shows_progress := command == "assess" and not args.quiet:
            print(f"Stock {number} of {len(stocks)}: {name}", file=sys.stderr, flush=True)
        out = None if args.out is None else str(Path(args.out) / folders[name])
        try:
            if isinstance(data, InputError):
                raise data
            progress = sys.stderr if shows_progress else io.StringIO()
            with redirect_stdout(io.StringIO()), redirect_stderr(progress):
                summary = run_one(argparse.Namespace(**vars(args) | {"out": out}), data)
            file = f"{folders[name]}/{summary.file}" if out else ""
            notes = summary.notes.replace(f"{args.input}: ", "")
            summary = summary._replace(stock=name, notes=notes, read_as=_read_as(data), file=file)
        except Exception as error:  # one stock must not cost the others
            summary = index.StockSummary(name, "error", message=in_brief(error))
        summaries.append(summary)
    if all(summary.status == "error" for summary in summaries):
        raise InputError(*dict.fromkeys(f"{each.stock}: {each.message}" for each in summaries[:20]))

    table = index.summary_table(summaries)
    print(index.verdict(summaries))
    shared.print_table(table[["stock", "status", "ln_alpha", "s_msy", "goal_lower", "goal_upper"]])
    print()
    for each in filter(lambda summary: summary.message, summaries):
        print(f"{each.stock} ({each.status}): {each.message}")
    if any(summary.notes for summary in summaries):
        print("\nWith --out, stocks.csv and index.html say what was left out of each stock.")

    def write_index(path: Path) -> None:
        page = index.render_index(Path(args.input).name, command, summaries)
        path.write_text(page, encoding="utf-8", errors="replace")

    read = [data for data in stocks.values() if not isinstance(data, InputError)]
    sources = dict.fromkeys(source for data in read for source in data.sources)
    shared.save_tables(args, command, {"stocks": table}, sources, {"index.html": write_index})
    return int(any(summary.is_faulty for summary in summaries))
