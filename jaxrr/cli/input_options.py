"""The INPUT argument, and the options for reading it, that every command shares."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from jaxrr.cli.common import add_missing_argument, column_choices, print_readings

if TYPE_CHECKING:
    from jaxrr.inputs.request import Needs
    from jaxrr.sources import AnyData

_PASSED_ON = ("stock", "years", "omit", "age", "sheet", "encoding", "missing")
READING_OPTIONS = (*_PASSED_ON, "column", "decimal")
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
    add_stock_argument(group)
    group.add_argument(
        "--years",
        nargs=2,
        type=int,
        metavar=("FIRST", "LAST"),
        help="use only these years or broods",
    )
    group.add_argument(
        "--omit",
        nargs="+",
        type=int,
        default=[],
        metavar="YEAR",
        help="leave out these years' rows",
    )
    group.add_argument("--age", type=int, help="the total age at which all the fish return")
    group.add_argument("--sheet", help="the sheet of a workbook, or file of a folder, to read")
    group.add_argument("--decimal", choices=_DECIMAL_MARKS, help="the decimal mark, if in doubt")
    group.add_argument("--encoding", help="the encoding of text files, such as cp1251")
    add_missing_argument(group)


def add_stock_argument(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--stock",
        action="append",
        default=[],
        metavar="NAME",
        help="which of a table's stocks, species or lines; may be repeated to narrow it. "
        "ricker, assess and check also take 'all'",
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `read_input` and `read_stocks`."""
    return {
        "columns": column_choices(args.column),
        "decimal": _DECIMAL_MARKS.get(args.decimal),
        **{name: getattr(args, name) for name in _PASSED_ON},
    }


def read_from_arguments(args: argparse.Namespace, needs: Needs | None = None) -> AnyData:
    """Read the input, and say what was taken as what."""
    from jaxrr.inputs.summary import readings_of
    from jaxrr.sources import read_input

    data = read_input(args.input, needs=needs, **reading_options(args))
    print_readings(args.input, readings_of(data))
    return data
