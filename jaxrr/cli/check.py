"""Check an input without fitting it, and say what it holds."""

from __future__ import annotations

import argparse

from jaxrr.cli.common import about
from jaxrr.cli.input_options import add_input_arguments, read_from_arguments
from jaxrr.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr.inputs.data import EscapementData
    from jaxrr.inputs.summary import summarise
    from jaxrr.salmon.percentile import percentile_goal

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
