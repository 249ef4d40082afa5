"""Run an ADMB template unedited, with ADMB's flags and files; or stand in for the Yukon's."""

from __future__ import annotations

import argparse
import dataclasses
import math
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from jaxrr.errors import InputError

_PROGRAM = "yukon_chum"
_DEFAULT_ITERATIONS = 100_000
_FLAG = re.compile(r"-[A-Za-z?]")
_TEMPLATES_ONLY = ("-binp", "-maxph", "-nuts")
# These size ADMB's buffers, or tune its optimiser, chain or display. A template's run lets them by.
_WITHOUT_EFFECT = re.compile(
    "-(ams|cbs|gbs|mno|mdl|ndv|l[123]|nl[12]|ndi|ndb|shess|noinit|ilmn|imaxfn|icrit|nr|lmn|rs"
    "|hess_step|display|rwm|nosdmcmc|mcnoscale|mcscale|mcdiag|mcmult|mcrb|mcgrope|mcprobe|mcu)"
)
_INSTEAD = {
    "-binp": "Give the .par with -ainp.",
    "-nuts": "`jaxrr sample FILE.dat` runs NUTS.",
    "-rwm": "-mcmc is a random walk.",
    "-hess_step": "Every fit ends with Newton steps on the exact Hessian.",
    **dict.fromkeys(("-help", "-?"), "See --help."),
}


def _at_least(least: float, *, whole: bool = True) -> Callable[[str], float]:
    def number(text: str) -> float:
        try:
            value = float(text)  # R writes a million as 1e+06
        except ValueError:
            value = math.nan
        if not least <= value < math.inf or (whole and not value.is_integer()):
            wanted = ("a whole number" if whole else "a number") + f" of {least} or more"
            raise argparse.ArgumentTypeError(f"{text} is not {wanted}")
        return int(value) if whole else value

    return number


def _by_phase(number: Callable[[str], float], pick: Callable[..., float]) -> Callable[[str], float]:
    def numbers(text: str) -> float:
        return pick([number(part) for part in re.split(r"[,\s]+", text.strip())])

    return numbers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("program", metavar="MODEL.tpl", help=f"a template, or {_PROGRAM} for the built-in model")
    add(
        "--allow-write",
        action="append",
        default=[],
        metavar="FOLDER",
        help="let a template write there too",
    )
    add("--name", metavar="STEM", help="of the files, as in STEM.dat, STEM.par")
    add("--profile", action="append", default=[], metavar="NAME", help="for -lprof; may repeat")
    add = parser.add_argument_group("ADMB's flags").add_argument
    add("-ind", metavar="FILE", help="the data (default: STEM.dat)")
    add("-ainp", metavar="FILE", help="starts, as a .pin or .par (default: STEM.pin, if any)")
    add("-binp", metavar="FILE", help="starts, as a .bar (default: STEM.bin, if any)")
    add("-est", "-nohess", dest="nohess", action="store_true", help="write only .par and .rep")
    add("-noest", action="store_true", help="evaluate the starting values, and do not fit")
    add("-maxfn", type=_by_phase(_at_least(0), max), metavar="N", help="most evaluations")
    gradient = _by_phase(_at_least(0, whole=False), min)
    add("-crit", type=gradient, metavar="G", help="warn if the gradient ends above this")
    add("-phase", type=_at_least(1), default=1, metavar="N", help="begin at phase N")
    add("-maxph", type=_at_least(1), metavar="N", help="go on to phase N at least")
    add("-nox", action="store_true", help="print no parameter values")
    add("-iprint", type=_at_least(0), metavar="N", help="with 0, show no progress bar")
    add("-lprof", action="store_true", help="profile each likeprof_number")
    chain = f"run a chain of N steps (default: {_DEFAULT_ITERATIONS:,})"
    add("-mcmc", type=_at_least(1), nargs="?", const=_DEFAULT_ITERATIONS, metavar="N", help=chain)
    add("-mcsave", type=_at_least(1), metavar="K", help="keep every K-th step in STEM.psv")
    add("-mcseed", type=_at_least(0), default=0, metavar="N", help="seed the chain (default: 0)")
    add("-nuts", action="store_true", help="make the chain NUTS, not a random walk")
    add("-mceval", action="store_true", help="evaluate each draw in STEM.psv")


def parse(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> argparse.Namespace:
    """Refuse other flags by name; argparse alone would take -mcs for -mcsave, or -hbf for -h."""
    known = set(parser._option_string_actions)
    program = next((word for word in arguments if word.lower().endswith(".tpl")), None)
    if arguments and arguments[0] != _PROGRAM and Path(f"{arguments[0]}.tpl").is_file():
        program = arguments[0]
    if program:
        return _parse_for_template(parser, arguments, program)
    known -= set(_TEMPLATES_ONLY)
    flags = [word for word in arguments if _FLAG.match(word)]
    offered = " ".join(
        flag
        for flag in parser._option_string_actions
        if flag in known and flag != "-h" and not flag.startswith("--")
    )
    if unknown := [flag for flag in dict.fromkeys(flags) if flag not in known]:
        refusals = [
            f"The flag {flag} is not supported. {_INSTEAD.get(flag, '')}" for flag in unknown
        ]
        raise InputError(*map(str.strip, refusals), f"The supported ADMB flags are {offered}.")
    return _parsed(parser, arguments)


def _parsed(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> argparse.Namespace:
    known, flags = parser._option_string_actions, [word for word in arguments if _FLAG.match(word)]
    # ADMB would take the first of two values, and argparse the last.
    if twice := [flag for flag in flags if flags.count(flag) > 1 and known[flag].nargs != 0]:
        raise InputError(f"{twice[0]} is given twice.")
    return parser.parse_args(arguments)


def _parse_for_template(
    parser: argparse.ArgumentParser, arguments: Sequence[str], program: str
) -> argparse.Namespace:
    """Any other flag, with the words after it, is left for the template's option_match."""
    words = list(arguments)
    words.remove(program)
    ours, others, passing = [], [], False
    for word in words:
        if _FLAG.match(word) or word.startswith("--"):
            passing = not word.startswith("--") and word not in parser._option_string_actions
            others += [word] * passing
        ours += [word] * (not passing)
    args = _parsed(
        parser, [program if program.lower().endswith(".tpl") else f"{program}.tpl", *ours]
    )
    args.words, args.own_flags = (
        words,
        [flag for flag in others if not _WITHOUT_EFFECT.fullmatch(flag)],
    )
    return args


def run(args: argparse.Namespace) -> int:
    flags = dict(vars(args))
    is_template = "words" in flags
    if not is_template and args.program != _PROGRAM:
        raise InputError(
            f"There is no template {args.program}.tpl. If yours is the Yukon model under another "
            f"name, use: jaxrr admb {_PROGRAM} --name {args.program}"
        )
    if args.name is not None and (
        not args.name.strip(". ") or re.search(r'[/\\:*?"<>|]', args.name)
    ):
        raise InputError("--name takes the stem of files in the working folder, without a path.")
    if args.mceval and args.mcmc:
        raise InputError("ADMB ignores -mcmc beside -mceval. Run -mcmc first, and then -mceval.")
    flags["lprof"] |= bool(args.profile)
    if is_template:
        from jaxrr.admb import templates

        return int(not templates.Run(templates.Flags(**flags), sys.stdout.write).run())

    from jaxrr.admb.yukon.stand_in import Flags, StandIn

    flags["name"] = args.name or _PROGRAM
    flags = {field.name: flags[field.name] for field in dataclasses.fields(Flags)}
    return int(not StandIn(Flags(**flags), lambda line: print(line, flush=True)).run())
