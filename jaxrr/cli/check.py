"""Check an input without fitting it, and say what it holds."""

from __future__ import annotations

import argparse

from jaxrr.cli import every_stock, templates
from jaxrr.cli.common import about
from jaxrr.cli.input_options import add_input_arguments, read_from_arguments
from jaxrr.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser, ", or an ADMB .tpl")
    templates.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if templates.is_named(args):
        return templates.check(args)
    from jaxrr.inputs.data import EscapementData
    from jaxrr.inputs.summary import summarise
    from jaxrr.salmon.percentile import percentile_goal

    if every_stock.is_asked(args):
        return _check_all(args)
    data = read_from_arguments(args)
    verdict = "No problems found."
    if isinstance(data, EscapementData):
        try:
            with about(args.input):
                percentile_goal(data.escapement)
        except InputError as error:
            verdict = f"These counts can be judged by a goal, but cannot set one. {error}"
    print(*summarise(data), sep="\n")
    if data.notices:
        print("", *(f"Note: {notice}" for notice in data.notices), sep="\n")
    print(f"\n{verdict}")
    return 0


def _check_all(args: argparse.Namespace) -> int:
    from jaxrr.inputs.summary import summarise

    stocks, n_faulty = every_stock.read_all(args), 0
    for name, data in stocks.items():
        if isinstance(data, InputError):
            n_faulty += 1
            print(f"{name}: Error: {every_stock.in_brief(data)}")
        else:
            print(f"{name}: {summarise(data)[1].removeprefix('Data:').strip()}")
    print(
        f"\n{n_faulty} of {len(stocks)} stocks have problems."
        if n_faulty
        else "\nNo problems found."
    )
    return 2 if n_faulty else 0
