"""Options and output that several commands share."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.salmon.amounts import amount

if TYPE_CHECKING:
    import pandas as pd

    from jaxrr.tables.findings import Reading
    from jaxrr.tables.grid import ReadOptions


def add_out_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="write the tables and run.json here")


def add_file_arguments(parser: argparse.ArgumentParser, *, dates: bool = False) -> None:
    group = parser.add_argument_group("reading files")
    group.add_argument("--sheet", help="the sheet to read, if the first file is a workbook")
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")
    group.add_argument("--encoding", help="the encoding of text files, such as cp1251")
    add_missing_argument(group)
    if dates:
        group.add_argument("--dates", choices=("day-first", "month-first"), help="for 01/02/2024")


def add_missing_argument(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--missing",
        action="append",
        default=[],
        metavar="MARK",
        help="a cell's text that means not observed, such as N/O; may be repeated",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    from jaxrr.tables.grid import ReadOptions

    order = getattr(args, "dates", None)
    return ReadOptions(
        decimal={"point": ".", "comma": ","}.get(args.decimal),
        encoding=args.encoding,
        sheet=args.sheet,
        missing=args.missing,
        day_first=None if order is None else order == "day-first",
    )


def add_brood_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("building broods from runs and ages")
    group.add_argument(
        "--incomplete",
        choices=("omit", "extrapolate"),
        default="omit",
        help="what to do with broods that have unseen ages (default: omit)",
    )
    group.add_argument(
        "--most-extrapolated",
        type=float,
        default=0.25,
        metavar="SHARE",
        help="omit a brood if more than this share of it is unseen (default: 0.25)",
    )


@contextmanager
def about(source: object) -> Iterator[None]:
    """Name the input in any error, and print each warning once as plain text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", JaxrrWarning)
        try:
            yield
        except InputError as error:
            raise InputError(*(f"{source}: {problem}" for problem in error.problems)) from None
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        print(f"Warning: {message}", file=sys.stderr)


def print_readings(source: object, readings: Iterable[Reading]) -> None:
    """Open a command by saying which column was taken as what."""
    if lines := [f"  {reading}" for reading in readings]:
        print(f"Read {source} as", *lines, "", sep="\n", flush=True)


def print_warnings(cautions: Iterable[str]) -> None:
    """What must be seen before the results that it is about."""
    if lines := [f"Warning: {caution}" for caution in cautions]:
        print(*lines, "", sep="\n")


def print_distrust(*causes: str) -> None:
    if why := ", and ".join(filter(None, causes)):
        print(f"Do not use these results: {why}.\n")


def column_choices(pairs: Iterable[str]) -> dict[str, str]:
    """The headers that --column gives, by role."""
    columns: dict[str, str] = {}
    for pair in pairs:
        role, _, header = (part.strip() for part in pair.partition("="))
        if not role or not header:
            raise InputError(f"--column {pair}: write it as ROLE=HEADER, such as escapement=w.")
        if columns.setdefault(role, header) != header:
            raise InputError(f"--column names two columns as {role}.")
    return columns


def print_notes(notices: Iterable[str]) -> None:
    if notes := [f"Note: {notice}" for notice in notices]:
        print("", *notes, sep="\n")


def print_table(table: pd.DataFrame) -> None:
    def figure(value: float) -> str:
        return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.4g}"

    print("", table.to_string(index=False, float_format=figure, na_rep="-"), sep="\n")


def print_status(status: pd.DataFrame, lower: float, upper: float) -> None:
    counts = status["status"].value_counts(sort=False)
    years = ", ".join(f"{count} {name}" for name, count in counts.items())
    span = f"{status['year'].min()}-{status['year'].max()}"
    print(f"Escapements of {span} against {amount(lower)} to {amount(upper)}: {years}")


def save_tables(
    args: argparse.Namespace,
    command: str,
    tables: Mapping[str, pd.DataFrame],
    inputs: Iterable[Path],
    files: Mapping[str, Callable[[Path], None]] | None = None,
    **facts: object,
) -> None:
    """Write the tables, other `files` and run.json, if --out was given. `facts` are recorded."""
    if args.out is None:
        return
    from jaxrr.tables.output import output_folder, write_csv, write_run_record

    inputs = list(inputs)
    plain = (str, int, float, list, tuple, type(None))
    settings = {name: value for name, value in vars(args).items() if isinstance(value, plain)}
    with output_folder(args.out, inputs) as folder:
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")
        for name, write in (files or {}).items():
            write(folder / name)
        write_run_record(
            folder / "run.json",
            command=command,
            settings=settings | facts | {"tables": list(tables)},
            seed=settings.get("seed"),  # type: ignore[arg-type]
            inputs=inputs,
        )
    names = [*(f"{name}.csv" for name in tables), *(files or ())]
    print(f"\nWrote {', '.join(names)} and run.json to {args.out}")
