"""An ADMB template as the input of fit, profile, sample, refit and check."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from jaxrr.cli.common import print_notes
from jaxrr.cli.input_options import READING_OPTIONS
from jaxrr.errors import InputError

if TYPE_CHECKING:
    from jaxrr.tpl import TemplateModel

_OURS = ("ind", "ainp", "flags", "derived")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("an ADMB template").add_argument
    add("-ind", "--data", dest="ind", metavar="FILE", help="its data (default: MODEL.dat)")
    add("-ainp", "--pin", dest="ainp", metavar="FILE", help="its starts (default: any MODEL.pin)")
    add("--flags", metavar="TEXT", help="its own flags, as in --flags='-retro 2'")
    add("--derived", action="append", default=[], metavar="NAME", help="also report this variable")


def is_named(args: argparse.Namespace) -> bool:
    named = args.input.lower().endswith(".tpl")
    for name in READING_OPTIONS if named else _OURS:
        if getattr(args, name, None):
            flag = f"-{name}" if name in ("ind", "ainp") else f"--{name}"
            raise InputError(f"{flag} does not apply to {args.input}.")
    return named


def _model(args: argparse.Namespace) -> TemplateModel:
    from jaxrr.admb import read_tpl

    # Any variable that a command asks about is reported, sdreport or not.
    asked = [
        name
        for option in ("derived", "names", "report")
        for name in getattr(args, option, None) or ()
    ]
    try:
        words = shlex.split(args.flags or "")
    except ValueError as error:
        raise InputError(f"--flags: {error}.") from None
    return read_tpl(args.input, args.ind, starts=args.ainp, arguments=words, derived=asked)


def read(args: argparse.Namespace) -> tuple[TemplateModel, list[str], tuple[Path, ...]]:
    """The model, its notices and its files."""
    model = _model(args)
    if model.history:
        raise InputError(f"{args.input}: {model.history}")
    return model, model.notices, model.sources


def check(args: argparse.Namespace) -> int:
    model = _model(args)
    sizes = [value.size for value in model.start.values()]
    print(f"{args.input}: {sum(sizes):,} values in {len(sizes)} parameters")
    print(f"Read {', '.join(path.name for path in model.sources)}")
    print_notes(model.notices)
    sound = model.finite and not model.history and not model.unsupported
    print("\nNo problems found." if sound else "\nThe template has problems; see the notes.")
    return 0 if sound else 2
