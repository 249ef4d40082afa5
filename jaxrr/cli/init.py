"""Write a bundled data set to a folder, as a template for your own."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="where to write the files")
    parser.add_argument(
        "--from",
        dest="template",
        metavar="NAME",
        default="yukon-summer-chum",
        help="the bundled data set to copy (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from jaxrr.inputs.bundled import copy_bundled

    written = copy_bundled(args.template, args.folder)
    print(f"Wrote {', '.join(written)} to {args.folder}.")
    print(f'Edit them, then run: jaxrr check "{args.folder}"')
    return 0
