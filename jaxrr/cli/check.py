"""Check an input without fitting it, and say what it holds."""

from __future__ import annotations

import argparse

from jaxrr.cli.input_options import add_input_arguments, read_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr.inputs.summary import summarise

    data = read_from_arguments(args)
    print(*summarise(data), sep="\n")
    if data.notices:
        print("", *(f"Note: {notice}" for notice in data.notices), sep="\n")
    print("\nNo problems found.")
    return 0
