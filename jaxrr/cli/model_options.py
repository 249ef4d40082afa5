"""The options that choose and alter a model, for every command that fits one."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrr.cli import templates
from jaxrr.cli.common import print_distrust, print_notes
from jaxrr.cli.input_options import add_input_arguments, read_from_arguments
from jaxrr.errors import InputError
from jaxrr.salmon.curve_names import CURVE_NAMES

if TYPE_CHECKING:
    import pandas as pd

    from jaxrr import Fit, Model
    from jaxrr.inputs.data import StockData

HEADLINE = ("ln_alpha", "beta", "phi", "sigma", "s_msy", "s_eq", "s_max", "u_msy", "msy")

# The kinds of data that each option applies to.
_RUN, _BROODS, _FREE_RUNS = "RunData", "SpawnerRecruitData", "a river with no ages"
_RIVERS = ("YukonData", "RiverData")
_APPLIES = {
    "process_sd": _RIVERS,
    "recruit_sd": _RIVERS,
    "maturity_sd": _RIVERS,
    "estimate_process_sds": _RIVERS,
    "sample_size": (*_RIVERS, _RUN),
    "through": (*_RIVERS, _FREE_RUNS, _RUN),
    "without": (*_RIVERS, _FREE_RUNS, _RUN),
    "curve": (_RUN, _BROODS),
    "productivity": (_RUN, _BROODS),
}


def add_model_arguments(parser: argparse.ArgumentParser, *, with_curve: bool = True) -> None:
    """`with_curve=False` leaves --curve and --no-bias-correction to the goal options."""
    add_input_arguments(
        parser, ", an ADMB .tpl, or a Python file that defines `model`" * with_curve
    )
    if with_curve:
        templates.add_arguments(parser)
    group = parser.add_argument_group("the model")
    add = group.add_argument
    if with_curve:
        add("--curve", choices=CURVE_NAMES, default="ricker")
        add(
            "--no-bias-correction",
            dest="bias_correction",
            action="store_false",
            help="base reference points on the median curve, not the mean one",
        )
    add(
        "--productivity",
        choices=("independent", "ar1", "random-walk"),
        help="(default: ar1 for a run table, independent for a brood table)",
    )
    add("--sample-size", type=positive, metavar="N", help="effective size of every age sample")
    add("--process-sd", type=positive, metavar="SD", help="rivers: both of the next two")
    add("--recruit-sd", type=positive, metavar="SD", help="rivers: of recruitment deviations")
    add("--maturity-sd", type=positive, metavar="SD", help="rivers: of maturity deviations")
    add("--estimate-process-sds", action="store_true", help="rivers: estimate those two SDs")
    add("--through", type=int, metavar="YEAR", help="use the data up to this year")
    for flag, form, purpose in (
        ("--without", "SERIES", "leave a survey or index out"),
        ("--fix", "NAME=VALUE", "hold a parameter or an element at a value"),
        ("--start", "NAME=VALUE", "start it from a value"),
        ("--bounds", "NAME=LOWER,UPPER", "change its bounds"),
    ):
        add(flag, action="append", default=[], metavar=form, help=f"{purpose}; may be repeated")
    group = parser.add_argument_group("computing")
    group.add_argument("--device", help="cpu, gpu or tpu, or one of them such as gpu:1")
    group.add_argument("--no-cache", action="store_true", help="keep no compiled code on disk")


def positive(text: str) -> float:
    if not 0 < (value := float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return value


@dataclass(frozen=True)
class Chosen:
    """A model as the arguments describe it. `data` is None for a user's own."""

    model: Model
    data: StockData | None
    options: dict[str, Any]
    description: str
    notices: list[str]
    sources: tuple[Path, ...]

    @property
    def has_curve(self) -> bool:
        return self.data is not None and "beta" in self.model.parameters

    @property
    def headline(self) -> list[str]:
        """The quantities worth printing."""
        layout = self.model.spec.quantities
        if self.data is None:
            return [name for name, shape in layout.shapes.items() if not shape][:40] or [
                *layout.names[:12]
            ]
        if not self.has_curve:
            last = layout.axes["run"][0][-1]
            shares = [name for name in layout.names if name.startswith("share[")]
            return [*(f"{name}[{last}]" for name in ("run", "escapement", "harvest_rate")), *shares]
        names = [name for name in HEADLINE if name in layout]
        if self.options.get("curve") == "beverton-holt":
            names.remove("s_max")
        return names


@contextmanager
def computing(args: argparse.Namespace) -> Iterator[None]:
    """Apply --device and --no-cache."""
    from jaxrr import use_device

    before = os.environ.get("JAXRR_NO_CACHE", "0")
    os.environ["JAXRR_NO_CACHE"] = "1" if args.no_cache else before
    try:
        with use_device(args.device):
            yield
    finally:
        os.environ["JAXRR_NO_CACHE"] = before


def choose_model(args: argparse.Namespace) -> Chosen:
    """Read the input, build its model, and say which that is."""
    from jaxrr.analysis.modelling import describe_model, load_model, model_for

    if args.input.lower().endswith(".py"):
        _refuse_options(args, "")
        if args.stock or args.years or args.omit or args.age:
            raise InputError(
                "--stock, --years, --omit and --age do not apply to a model of your own."
            )
        if not args.bias_correction:
            raise InputError("--no-bias-correction does not apply to a model of your own.")
        model = altered(load_model(args.input), args)
        chosen = Chosen(model, None, {}, f"the model in {args.input}", [], (Path(args.input),))
    elif templates.is_named(args):
        _refuse_options(args, "")
        model, notices, sources = templates.read(args)
        model = altered(model, args)
        chosen = Chosen(model, None, {}, f"the template {args.input}", notices, sources)
    else:
        data, options = prepared(read_from_arguments(args), args)
        model = altered(model_for(data, **options), args)
        description, notices = describe_model(data, model)
        chosen = Chosen(model, data, options, description, [*data.notices, *notices], data.sources)
    print(f"{model.name}: {chosen.description}", flush=True)
    print_notes(chosen.notices)
    return chosen


def prepared(data: Any, args: argparse.Namespace) -> tuple[StockData, dict[str, Any]]:
    """The data with the arguments' changes, and the options for `model_for`."""
    from jaxrr.inputs.data import has_free_runs

    kind = _FREE_RUNS if has_free_runs(data) else type(data).__name__
    _refuse_options(args, kind)
    if args.estimate_process_sds and (args.process_sd or args.recruit_sd or args.maturity_sd):
        raise InputError("The process SDs can be given or estimated, but not both.")
    if args.through is not None:
        data = data.through(args.through)
    for name in args.without:
        data = data.without(name)
    if args.sample_size:
        data = replace(data, sample_size=(data.sample_size > 0) * args.sample_size)
    for name in ("recruit_sd", "maturity_sd"):
        if value := getattr(args, name) or args.process_sd:
            data = replace(data, **{name: value})
    options = {"bias_correction": args.bias_correction}
    for name in ("curve", "productivity", "estimate_process_sds"):
        if kind in _APPLIES[name] and getattr(args, name):
            options[name] = getattr(args, name)
    return data, options


def altered(model: Model, args: argparse.Namespace) -> Model:
    """The model with --bounds, --fix and --start applied."""
    for flag, count, change in (
        ("bounds", 2, "with_bounds"),
        ("fix", 1, "with_fixed"),
        ("start", 1, "with_start"),
    ):
        if pairs := getattr(args, flag):
            model = getattr(model, change)(
                dict(assignment(f"--{flag}", each, count) for each in pairs)
            )
    return model


def assignment(flag: str, text: str, count: int = 1) -> tuple[str, Any]:
    """NAME=VALUE, or NAME=VALUE,VALUE when `count` is 2."""
    name, _, values = text.rpartition("=")
    try:
        numbers = [float(value) for value in values.split(",")]
    except ValueError:
        numbers = []
    if not name.strip() or len(numbers) != count or any(map(math.isnan, numbers)):
        raise InputError(f"{flag} {text}: write it as NAME={','.join(['NUMBER'] * count)}.")
    return name.strip(), numbers[0] if count == 1 else tuple(numbers)


def _refuse_options(args: argparse.Namespace, kind: str) -> None:
    for name, kinds in _APPLIES.items():
        if getattr(args, name) not in (None, False, [], "ricker") and kind not in kinds:
            raise InputError(
                f"--{name.replace('_', '-')} does not apply to the model for {args.input}."
            )


def print_faults(fit: Fit, *other_causes: str) -> None:
    """Open the results by saying so, if they rest on a fit or a sample that cannot be trusted."""
    print()
    print_distrust("the model fit failed its checks" * (not fit.trusted), *other_causes)


def print_checks(checks: pd.DataFrame) -> None:
    flagged = checks[checks.status != "ok"]
    print("" if len(flagged) else f"\nAll checks passed: {', '.join(checks.index)}.")
    for name, (status, message) in flagged.iterrows():
        print(f"{status.capitalize()} ({name}): {message}")
