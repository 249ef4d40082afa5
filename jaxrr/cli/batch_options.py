"""The options for commands that fit many models."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from jaxrr import Batch


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the batch").add_argument
    add("--report", action="append", metavar="NAME", help="a quantity to report; may be repeated")
    add("--seed", type=int, default=0, help="(default: 0)")
    add("--workers", type=int, metavar="N", help="cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add("--checkpoint", metavar="DIR", help="save here as it goes; run again to resume")


def batch_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `jaxrr.fit_many`."""
    return {
        "workers": args.workers,
        "client": args.scheduler,
        "checkpoint": args.checkpoint,
        "progress": True,
    }


def batch_tables(batch: Batch) -> dict[str, pd.DataFrame]:
    return {
        "fits": batch.fits.reset_index(),
        "estimates": batch.estimates,
        "likelihood": batch.likelihood.reset_index(),
    }


def print_failures(batch: Batch) -> None:
    failed = batch.fits.query("status == 'failed'").message
    print(f"\n{batch.fits.converged.sum():,} of {len(batch):,} fits converged.")
    for label, message in failed.head(5).items():
        print(f"Failed ({label}): {message}")
    if len(failed) > 5:
        print(f"{len(failed) - 5:,} more failed; fits.csv lists them all.")
