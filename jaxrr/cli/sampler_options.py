"""The options for sampling a posterior."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable
from typing import Any

from jaxrr.errors import InputError


def add_sampler_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampling").add_argument
    add(
        "--method",
        choices=("nuts", "metropolis"),
        default="nuts",
        help="metropolis is the Yukon report's: 1,000,000 draws, every 1,000th kept",
    )
    add("--chains", type=int, help="(default: 4 for nuts, 1 for metropolis)")
    add("--draws", type=int, help="for each chain (default for nuts: as many as are needed)")
    add("--warmup", type=int, help="draws discarded at the start of each chain")
    add("--thin", type=int, metavar="N", help="keep every Nth draw")
    add("--target-acceptance", type=float, default=0.9, metavar="RATE", help="(default: 0.9)")
    add("--seed", type=int, default=0, help="(default: 0)")
    add(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=PRIOR",
        help="normal(MEAN,SD), lognormal(MEANLOG,SDLOG) or flat, on a parameter or on s_max; "
        "may be repeated",
    )


def sampler_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `jaxrr.sample`."""
    names = ("method", "chains", "draws", "warmup", "thin", "target_acceptance", "seed")
    return {name: getattr(args, name) for name in names}


def priors(args: argparse.Namespace) -> dict[str, Any]:
    """Log densities for `Model.with_priors`."""
    pairs = (text.partition("=") for text in args.prior)
    return {name.strip(): _log_density(name, text) for name, _, text in pairs}


def _log_density(name: str, text: str) -> Callable[[Any], Any] | None:
    import jax.numpy as jnp

    if text.strip() == "flat":
        return None
    match = re.fullmatch(r"\s*(normal|lognormal)\((.*),(.*)\)\s*", text)
    try:
        mean, sd = (float(match[2]), float(match[3])) if match else (math.nan, math.nan)
    except ValueError:
        mean = sd = math.nan
    if not (match and math.isfinite(mean) and 0 < sd < math.inf):
        raise InputError(
            f"--prior {name}={text}: write NAME=normal(MEAN,SD), NAME=lognormal(MEANLOG,SDLOG) or "
            "NAME=flat, with a positive SD."
        )
    if match[1] == "normal":
        return lambda value: -0.5 * ((value - mean) / sd) ** 2
    return lambda value: -0.5 * ((jnp.log(value) - mean) / sd) ** 2 - jnp.log(value)
