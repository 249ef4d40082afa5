"""Time jaxrr beside ADMB, TMB and JAGS, and print the results as a Markdown table.

TMB and JAGS need R with the packages TMB, RcppEigen and rjags. Everything takes about half an hour.
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

import batches
import bootstrap
import fits
import sampling
import scaling
from measuring import row

import jaxrr


def resampling(arguments, scratch):
    found = bootstrap.measure()
    times = found["jaxrr_seconds"], found["linregress_seconds"]
    row(f"{found['replicates']:,} bootstrap replicates", *times, "a `linregress` loop")


# Each benchmark, and the option it needs.
BENCHMARKS = {
    "refit": (fits.refit, "admb"),
    "profile": (fits.profile, "admb_profile"),
    "batch": (batches.batch, "admb"),
    "million": (sampling.million, "admb"),
    "speel": (sampling.speel, "speel"),
    "startup": (fits.startup, "admb"),
    "bootstrap": (resampling, None),
    "vectorised": (batches.vectorised, None),
    "scaling": (scaling.scaling, None),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--admb", type=Path, help="the authors' Yukon model, built by ADMB with optimisation")
    add("--admb-profile", type=Path, help="the same, with ln_alpha as its one likeprof_number")
    add("--speel", type=Path, help="ADF&G's Speel_sockeye.csv")
    add("--only", nargs="+", choices=BENCHMARKS, default=list(BENCHMARKS))
    add("--data-sets", type=int, default=1000, help="for the batch (default: 1000)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxrr.JaxrrWarning)
    print("| Job | jaxrr | Peer | Speed-up | Notes |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.setdefault("JAXRR_CACHE_DIR", str(Path(scratch) / "cache"))
        for name in arguments.only:
            benchmark, option = BENCHMARKS[name]
            if option and getattr(arguments, option) is None:
                print(f"| {name} | | | | skipped: needs --{option.replace('_', '-')} |")
            else:
                benchmark(arguments, Path(scratch))


if __name__ == "__main__":
    main()
