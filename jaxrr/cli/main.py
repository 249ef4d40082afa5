"""The `jaxrr` command."""

from __future__ import annotations

import argparse
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from jaxrr import __version__
from jaxrr.errors import JaxrrError, JaxrrWarning

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
# Each is a module beside this one, imported only when it runs.
COMMANDS = {
    "assess": "the whole analysis, from data to a goal range and a report",
    "check": "validate an input without fitting it",
    "init": "write a bundled data set out as a template",
    "fit": "maximum likelihood estimates and their SDs",
    "sample": "draws from the posterior",
    "profile": "likelihood profiles and their intervals",
    "refit": "sweeps, retrospectives, surveys left out, and jittered restarts",
    "simulate": "bias and coverage, by refitting data simulated from the fit",
    "project": "the next runs, and what harvest rules would bring",
    "goal": "an escapement goal from your own draws of ln alpha and beta",
    "ricker": "the classical spawner-recruit fit and bootstrap",
    "percentile": "a goal from escapement alone",
    "brood": "a brood table from runs and ages",
    "fill": "fill gaps in an escapement series",
    "sonar": "escapement from weir, tower or sonar counts",
    "admb": "run an ADMB template unedited, with ADMB's flags and files",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 a result that cannot be trusted (still written), 2 bad input."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    name = _command_parser().parse_args(arguments[:1] or ["--help"]).command
    command = importlib.import_module(f"jaxrr.cli.{name}")
    parser = argparse.ArgumentParser(f"jaxrr {name}", description=command.__doc__)
    command.add_arguments(parser)
    try:
        with warnings.catch_warnings():
            # Each command prints its own checks, in their place.
            warnings.simplefilter("ignore", JaxrrWarning)
            parse = getattr(command, "parse", argparse.ArgumentParser.parse_args)
            return int(command.run(parse(parser, arguments[1:])))
    except JaxrrError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Earlier results are untouched.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def run() -> NoReturn:
    """The command as a whole process, which can skip work that Python does for a longer life."""
    # Imports make a great many objects and no garbage, so searching them for it is time lost.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()
    sys.exit(status)


def _command_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<12}{purpose}" for name, purpose in COMMANDS.items())
    parser = argparse.ArgumentParser(
        "jaxrr",
        description="Salmon run reconstruction, spawner-recruit analysis and escapement goals.",
        epilog=f"commands:\n{listing}\n\nBegin with: jaxrr assess yukon-summer-chum",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"jaxrr {__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="see COMMAND --help")
    return parser
