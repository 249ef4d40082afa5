"""Sample a model's posterior. If interrupted after warm-up, the draws so far are kept."""

from __future__ import annotations

import argparse

from jaxrr.cli.common import add_out_argument, print_table, save_tables
from jaxrr.cli.model_options import (
    add_model_arguments,
    choose_model,
    computing,
    print_checks,
    print_faults,
)
from jaxrr.cli.sampler_options import add_sampler_arguments, priors, sampler_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add_sampler_arguments(parser)
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr import fit, sample
    from jaxrr.analysis.stock_tables import curve_draws
    from jaxrr.inputs.draws import labelled_draws

    with computing(args):
        chosen = choose_model(args)
        start = fit(chosen.model.with_priors(priors(args)))
        if not start.trusted:
            print_faults(start)
            print("The fit that the chains start from has faults:", end="")
            print_checks(start.checks)
        posterior = sample(start, progress=True, **sampler_settings(args))
    trusted = start.trusted and posterior.trusted
    if start.trusted:
        print_faults(start, "the posterior sample failed its checks" * (not trusted))
    shown = [name for name in chosen.headline if name in posterior.summary.index]
    print_table(posterior.summary.loc[shown].drop(columns="undefined").reset_index())
    for name, count in posterior.summary.undefined[shown].items():
        if count:
            print(f"{name} is undefined in {count:,} draws, which its row leaves out.")
    print(f"\n{posterior!r}")
    tables = {
        "posterior": posterior.summary.reset_index(),
        "checks": posterior.checks.reset_index(),
    }
    if chosen.has_curve:
        tables["draws"] = labelled_draws(
            curve_draws(posterior),
            curve=args.curve,
            bias_correction=args.bias_correction,
            trusted=trusted,
        )
    facts = {"model": chosen.description, "notices": chosen.notices, **posterior.settings}
    files = {"draws.npz": posterior.save}
    save_tables(args, "sample", tables, chosen.sources, files, **facts | {"trusted": trusted})
    return int(not trusted)
