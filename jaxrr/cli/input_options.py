"""The INPUT argument, and the options for reading it, that every command shares."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from jaxrr.errors import InputError

if TYPE_CHECKING:
    from jaxrr.sources import AnyData

_DECIMAL_MARKS = {"point": ".", "comma": ","}


def add_input_arguments(parser: argparse.ArgumentParser, also: str = "") -> None:
    parser.add_argument(
        "input",
        metavar="INPUT",
        help="a bundled data set's name, a folder of CSV files, a table, a workbook or a .dat file"
        + also,
    )
    group = parser.add_argument_group("reading the input")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help="say what a column is, as in escapement=w or age_4=x4; may be repeated",
    )
    group.add_argument("--sheet", help="the sheet of a workbook, or file of a folder, to read")
    group.add_argument("--decimal", choices=_DECIMAL_MARKS, help="the decimal mark, if in doubt")
    group.add_argument("--encoding", help="the encoding of text files, such as cp1251")


def read_from_arguments(args: argparse.Namespace) -> AnyData:
    from jaxrr.sources import read_input

    columns: dict[str, str] = {}
    for pair in args.column:
        role, _, header = (part.strip() for part in pair.partition("="))
        if not role or not header:
            raise InputError(f"--column {pair}: write it as ROLE=HEADER, such as escapement=w.")
        if columns.setdefault(role, header) != header:
            raise InputError(f"--column names two columns as {role}.")
    return read_input(
        args.input,
        columns=columns,
        decimal=_DECIMAL_MARKS.get(args.decimal),
        encoding=args.encoding,
        sheet=args.sheet,
    )
