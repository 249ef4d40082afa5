"""Fit random-effects models in jaxrr and in TMB, and print times and agreement as Markdown.

python benchmarks/random_effects.py [--only NAME ...]

It needs R with TMB and RcppEigen. Give R a fast BLAS, which TMB's sparse factor relies on.
"""

import argparse
import tempfile
import time
from pathlib import Path

import effects_models
import numpy as np
import pandas as pd
from measuring import duration, in_turns, isolated
from peers.effects import FRAMEWORKS, TmbEffects, build

import jaxrr
from jaxrr.engine.compile.tiers import planned
from jaxrr.engine.model.evaluator import ledger_of

CASES = {
    **{f"ar1-{n}": ("ar1", n) for n in (100, 1000, 10_000)},
    **{f"grouped-{n}": ("grouped", n) for n in (100, 1000, 10_000)},
    "crossed": ("crossed", 1000, 100),
    "lattice": ("lattice", 100),
    "spatial": ("spatial", 100),
    "catch-at-age": ("catch_at_age", 41),
}
MANY_FITS = 10_000


def model_of(kind, *size):
    return getattr(effects_models, kind)(*size)


def compiled(model):
    """A context with as much compiled as jaxrr chooses for a long run of fits."""
    return planned(ledger_of(model.spec).tier_for(MANY_FITS))


def timed(job):
    """Wall-clock and CPU seconds."""
    began = time.perf_counter(), time.process_time()
    job()
    return time.perf_counter() - began[0], time.process_time() - began[1]


def first_and_later(kind, size, later):
    """The times of a process's first fit, with the model's tracing, and of any later ones."""
    first = timed(lambda: jaxrr.fit(model_of(kind, *size)))
    model = model_of(kind, *size)
    with compiled(model):
        fits = [timed(lambda: jaxrr.fit(model)) for _ in range(later and later + 1)][1:]
    return first, fits and np.median(fits, axis=0).tolist()


def in_a_new_process(kind, size, later=0):
    return isolated(
        "random_effects", f"first_and_later({kind!r}, {size}, {later})", JAXRR_NO_CACHE="1"
    )


def disagreement(fit, answers):
    """The largest relative differences in the objective, the SDs and the bias corrections."""
    sds, corrections = [], []
    for name, theirs in answers.drop("objective").groupby(level=0, sort=False):
        estimate, sd, corrected = (
            np.ravel(each(name), "F") for each in (fit.estimate, fit.sd, fit.bias_corrected)
        )
        sds += [*np.abs(sd / theirs.sd - 1)]
        corrections += [*np.abs((corrected - estimate) / (theirs.corrected - theirs.estimate) - 1)]
    return abs(fit.objective / answers.estimate["objective"] - 1), max(sds), np.nanmax(corrections)


def compare(name, libraries, compiling, scratch, arguments):
    (kind, *size), clock = CASES[name], int(arguments.cpu)
    model, times = model_of(kind, *size), {}
    first = in_a_new_process(kind, size)[0][0][clock]
    with compiled(model):
        fit = jaxrr.fit(model)
        for framework, library in libraries.items():
            with TmbEffects(scratch / name, library, kind, model) as tmb:
                times[framework] = in_turns(
                    arguments.rounds,
                    ours=lambda: timed(lambda: jaxrr.fit(model))[clock],
                    tmb=lambda: tmb.run("fit")[clock],
                ) | {"taping": tmb.taping[clock]}
                if len(times) == 1:
                    tmb.run("answers")
    best = min(times, key=lambda framework: times[framework]["tmb"])
    ours, theirs, taping = times[best].values()
    answers = pd.read_csv(scratch / name / "answers.csv", index_col="name")
    cells = [name, f"{len(model.spec.form.random):,}", duration(ours), f"{duration(theirs)} {best}"]
    cells += [f"{theirs / ours:.1f}×", duration(first), duration(compiling + taping + theirs)]
    print(
        "", *cells, *(f"{gap:.0e}" for gap in disagreement(fit, answers)), "", sep=" | ", flush=True
    )


def scaling(arguments):
    for n in (10_000, 100_000):
        times, memory = in_a_new_process("ar1", [n], later=3)
        first, later = (duration(each[arguments.cpu]) for each in times)
        print(f"AR(1), {n:,} effects: first fit {first}, later {later}, {memory:.0f} MiB at most")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=[*CASES, "scaling"], default=[*CASES, "scaling"])
    add("--frameworks", nargs="+", choices=FRAMEWORKS, default=FRAMEWORKS)
    add("--rounds", type=int, default=5, help="timed fits on each side (default: 5)")
    add("--cpu", action="store_true", help="give CPU seconds, for a busy machine")
    add("--keep", type=Path, help="a folder in which TMB's compiled templates are kept")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if names := [name for name in arguments.only if name in CASES]:
            folder = arguments.keep or Path(scratch)
            libraries = {each: build(folder, "effects", each)[0] for each in arguments.frameworks}
            # One template holds all the models, so TMB is charged for compiling a tiny one.
            compiling = build(folder, "poisson", "CppAD", flags="-O2")[1][arguments.cpu]
            print(
                "| Model | Effects | jaxrr | TMB | Speed-up | First fit | TMB's, compiling | "
                f"Objective | SDs | Corrections |\n{'|---' * 10}|"
            )
        for name in names:
            compare(name, libraries, compiling, Path(scratch), arguments)
    if "scaling" in arguments.only:
        scaling(arguments)


if __name__ == "__main__":
    main()
