"""A thousand simulated data sets, refitted on all cores."""

import dataclasses
import os
import queue
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from fits import DATA
from measuring import isolated, row, seconds
from peers import Admb

import jaxrr
from jaxrr.admb import write_dat
from jaxrr.engine.compile.devices import usable_cores
from jaxrr.inputs.data import MAIN_SERIES

TURNS = 5  # jaxrr fits the whole batch before each fifth of ADMB's, and its mean time counts
WARM = 500  # a batch this long repays compiling, which is then not timed


def simulated(count):
    fit = jaxrr.fit(jaxrr.yukon_model(jaxrr.read_input(DATA)))
    return fit, list(jaxrr.simulate(fit, count))


def refit_all(fit, simulations, **options):
    """Each model is built from its data here, so that working out its starts is timed too."""
    models = (fit.model.with_data(each.model.data) for each in simulations)
    return jaxrr.fit_many(models, **options)


def alone(count):
    fit, simulations = simulated(count)
    refit_all(fit, (simulations * WARM)[:WARM])
    return seconds(lambda: refit_all(fit, simulations))


def first(count):
    """Seconds for a process's first batch, and the MiB of each helper process that it started."""
    fit, simulations = simulated(count)
    took = seconds(lambda: refit_all(fit, simulations))
    refit_all(fit, simulations)  # by now they have started, and fitted
    listing = subprocess.check_output(["ps", "-A", "-o", "ppid=,rss="], text=True).splitlines()
    sizes = [int(size) for parent, size in map(str.split, listing) if int(parent) == os.getpid()]
    return took, max(sizes) / 2**10


def batch(arguments, scratch):
    data = jaxrr.read_input(DATA)
    fit, simulations = simulated(arguments.data_sets)
    idle = queue.Queue()
    for core in range(usable_cores()):
        idle.put(Admb(arguments.admb, scratch / f"admb{core}", data))
    inputs = [_admb_inputs(data, each, scratch / "inputs") for each in simulations]

    def admb_fit(files):
        admb = idle.get()
        for suffix in ("std", "par"):
            admb.file(suffix).unlink(missing_ok=True)
        for suffix, text in files.items():
            admb.file(suffix).write_text(text)
        admb.run()
        has_sds = admb.file("std").exists() and admb.file("par").exists()
        objective = admb.header()[0] if has_sds else np.nan
        idle.put(admb)
        return objective

    refit_all(fit, (simulations * WARM)[:WARM])
    ours, theirs, batches, objectives = 0.0, 0.0, [], []
    with ThreadPoolExecutor(usable_cores()) as pool:
        for part in np.array_split(inputs, TURNS):
            ours += seconds(lambda: batches.append(refit_all(fit, simulations).fits)) / TURNS
            theirs += seconds(lambda part=part: objectives.extend(pool.map(admb_fit, part)))
    gap = np.array(objectives) - batches[0].objective
    note = (
        f"converged: jaxrr {batches[0].converged.sum()}; ADMB gave SDs for "
        f"{np.isfinite(gap).sum()}, of which {np.sum(gap > 1e-3)} ended higher than jaxrr and "
        f"{np.sum(gap < -1e-3)} lower; {isolated('batches', f'alone({len(gap)})')[1]:.0f} MiB"
    )
    row(f"{len(gap):,} simulated data sets with SDs", ours, theirs, "ADMB", note)
    for cache in ("an empty cache", "a full cache"):
        folder = str(scratch / "first batch")
        (took, helper), memory = isolated("batches", f"first({len(gap)})", JAXRR_CACHE_DIR=folder)
        note = f"{memory:.0f} MiB, and {helper:.0f} in each helper process"
        row(f"The same as a process's first batch, with {cache}", took, theirs, "ADMB", note)


def vectorised(arguments, scratch):
    fit, simulations = simulated(128)
    times = {}
    for vectorize in (False, True):
        refit_all(fit, simulations * 4, vectorize=vectorize)
        times[vectorize] = seconds(lambda v=vectorize: refit_all(fit, simulations, vectorize=v))
    row("128 data sets, one after another", times[False], times[True], "vectorised")


def _admb_inputs(data, simulation, folder):
    """The text of the .dat file, and of a .pin file that holds the true values."""
    d = simulation.model.data

    def like(table, values):
        return (table * 0).fillna(0) + np.transpose(values)

    folder.mkdir(exist_ok=True)
    changed = dataclasses.replace(
        data,
        main=like(data.main, [d[name] for name in MAIN_SERIES]),
        ages=like(data.ages, d["age_proportions"]),
        **{
            n: like(getattr(data, n), d[n])
            for n in ("harvest", "pilot_station_sd", "weirs", "aerials")
        },
    )
    write_dat(changed, folder / "one.dat")
    true = [np.ravel(simulation.truth(name)) * (1e6 if name == "beta" else 1) for name in _PIN]
    pin = "\n".join(" ".join(map(repr, values.tolist())) for values in true)
    return {"dat": (folder / "one.dat").read_text(), "pin": pin + "\n"}


_PIN = (
    *("ln_alpha", "beta", "phi", "ln_r0", "recruit_dev", "omega0", "ln_maturity", "maturity_dev"),
    *("ln_k_weir", "ln_k_aerial", "ln_sd_weir", "ln_sd_aerial", "east_fork_share"),
    *("ln_k_andreafsky", "ln_k_andreafsky_aerial", "ln_k_anvik", "ln_sd_anvik", "sonar_efficiency"),
)
