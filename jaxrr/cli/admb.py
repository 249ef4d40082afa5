"""Stand in for the Yukon model's compiled ADMB program: its inputs, its flags and its files."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable, Sequence

from jaxrr.errors import InputError

_PROGRAM = "yukon_chum"
_DEFAULT_ITERATIONS = 100_000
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
    add("program", metavar=_PROGRAM, help="the program to stand in for")
    add("--name", default=_PROGRAM, metavar="STEM", help="of the files, as in STEM.dat, STEM.par")
    add("--profile", action="append", default=[], metavar="NAME", help="for -lprof; may repeat")
    add = parser.add_argument_group("ADMB's flags").add_argument
    add("-ind", metavar="FILE", help="the data (default: STEM.dat)")
    add("-ainp", metavar="FILE", help="starts, as a .pin or .par (default: STEM.pin, if any)")
    add("-est", "-nohess", dest="nohess", action="store_true", help="write only .par and .rep")
    add("-noest", action="store_true", help="evaluate the starting values, and do not fit")
    add("-maxfn", type=_by_phase(_at_least(0), max), metavar="N", help="most evaluations")
    gradient = _by_phase(_at_least(0, whole=False), min)
    add("-crit", type=gradient, metavar="G", help="warn if the gradient ends above this")
    add("-phase", type=_at_least(1), default=1, metavar="N", help="begin at proj.ctl's phase N")
    add("-nox", action="store_true", help="print no parameter values")
    add("-iprint", type=_at_least(0), metavar="N", help="with 0, show no progress bar")
    add("-lprof", action="store_true", help="write a profile, by default ln_alpha.plt")
    chain = f"run a chain of N steps (default: {_DEFAULT_ITERATIONS:,})"
    add("-mcmc", type=_at_least(1), nargs="?", const=_DEFAULT_ITERATIONS, metavar="N", help=chain)
    add("-mcsave", type=_at_least(1), metavar="K", help="keep every K-th step in STEM.psv")
    add("-mcseed", type=_at_least(0), default=0, metavar="N", help="seed the chain (default: 0)")
    add("-mceval", action="store_true", help="add the draws in STEM.psv to post_samp.csv")


def parse(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> argparse.Namespace:
    """Refuse other flags by name; argparse alone would take -mcs for -mcsave, or -hbf for -h."""
    known = parser._option_string_actions
    flags = [word for word in arguments if re.match(r"-[A-Za-z?]", word)]
    offered = " ".join(flag for flag in known if flag != "-h" and not flag.startswith("--"))
    if unknown := [flag for flag in dict.fromkeys(flags) if flag not in known]:
        refusals = [
            f"The flag {flag} is not supported. {_INSTEAD.get(flag, '')}" for flag in unknown
        ]
        raise InputError(*map(str.strip, refusals), f"The supported ADMB flags are {offered}.")
    # ADMB would take the first of two values, and argparse the last.
    if twice := [flag for flag in flags if flags.count(flag) > 1 and known[flag].nargs != 0]:
        raise InputError(f"{twice[0]} is given twice.")
    return parser.parse_args(arguments)


def run(args: argparse.Namespace) -> int:
    flags = dict(vars(args))
    if flags.pop("program") != _PROGRAM:
        raise InputError(
            f"jaxrr stands in for {_PROGRAM} alone. If yours is that model under another name, "
            f"use: jaxrr admb {_PROGRAM} --name {args.program}"
        )
    if not args.name.strip(". ") or re.search(r'[/\\:*?"<>|]', args.name):
        raise InputError("--name takes the stem of files in the working folder, without a path.")
    if args.mceval and args.mcmc:
        raise InputError("ADMB ignores -mcmc beside -mceval. Run -mcmc first, and then -mceval.")
    flags["lprof"] |= bool(args.profile)

    from jaxrr.admb.yukon.stand_in import Flags, StandIn

    return int(not StandIn(Flags(**flags), lambda line: print(line, flush=True)).run())
