"""The samplers beside ADMB's and JAGS's."""

import shutil
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from fits import DATA
from measuring import row, seconds
from peers import HERE, ONE_THREAD, Admb, write_r_inputs

import jaxrr
from jaxrr import diagnose
from jaxrr.engine.compile.devices import usable_cores
from jaxrr.engine.compile.tiers import Tier, planned
from jaxrr.salmon.reference_points import corrected_ln_alpha, ricker_reference_points

SPEEL_COLUMNS = {
    "escapement": "w",
    "cv_escapement": "cv.w",
    "harvest": "h.b",
    "cv_harvest": "cv.hb",
}
SPEEL_COLUMNS |= {f"age_{age}": f"x{age}" for age in (4, 5, 6)}
SPEEL_FIVE = ["ln_alpha", "beta", "phi", "sigma", "s_msy"]


def million(arguments, scratch):
    data = jaxrr.read_input(DATA)
    fit, admb = jaxrr.fit(jaxrr.yukon_model(data)), Admb(arguments.admb, scratch / "admb", data)
    jaxrr.sample(fit, method="metropolis", draws=1000)
    jaxrr.sample(fit, draws=50, warmup=25)
    walks, nuts = [], []

    def ours(seed):
        walks.append(seconds(lambda: jaxrr.sample(fit, method="metropolis", seed=seed)))
        made = []
        spent = seconds(lambda: made.append(jaxrr.sample(fit, seed=seed).summary))
        nuts.append((spent, made[0].ess.min()))

    # jaxrr runs on both sides of ADMB's long run, in case the machine's pace changes.
    ours(0)
    theirs = admb.run("-mcmc", "1000000", "-mcsave", "1000")
    ours(1)
    row("1,000,000 Metropolis draws, one chain", statistics.mean(walks), theirs, "ADMB")

    chain = np.fromfile(admb.file("psv"), offset=4).reshape(1000, -1)
    their_ess = diagnose(chain.T[:, None])["ess"].min()
    spent, ess = np.mean(nuts, axis=0)
    # One chain is all that ADMB's program runs, so it is credited with one for each core.
    cores = usable_cores()
    note = (
        f"smallest ESS {ess:,.0f} in {spent:.1f} s; ADMB {their_ess:.1f} a chain, × {cores} cores"
    )
    row("Default sampler, an effective draw", spent / ess, theirs / their_ess / cores, "ADMB", note)

    theirs, their_ess = _admb_nuts(admb)
    note = f"ADMB: smallest ESS {their_ess:.0f} in {theirs:.0f} s, × {cores} cores"
    peer = "ADMB's `-nuts`"
    row("Default sampler, an effective draw", spent / ess, theirs / their_ess / cores, peer, note)


def _admb_nuts(admb):
    """As adnuts runs it: from the estimate, with the fit's covariance as the mass matrix."""
    admb.run()
    shutil.copy(admb.file("par"), admb.file("best"))
    # From its own starts, this model does not converge with the bounds that NUTS needs.
    at_estimate = ("-hbf", "-ainp", admb.file("best").name, "-phase", "3")
    admb.run(*at_estimate)
    admb.file("psv").unlink(missing_ok=True)
    warmup, draws = 150, 350
    flags = ("-nuts", "-mcmc", warmup + draws, "-warmup", warmup, "-mcseed", 1, "-chain", 1)
    spent = admb.run(*at_estimate, "-maxfn", "1", "-nohess", *map(str, flags))
    chain = np.fromfile(admb.file("psv"), offset=4).reshape(warmup + draws, -1)[warmup:]
    return spent, np.nanmin(diagnose(chain.T[:, None])["ess"])


def speel(arguments, scratch):
    data = jaxrr.read_input(arguments.speel, columns=SPEEL_COLUMNS)
    model = jaxrr.state_space_model(data)
    jaxrr.sample(jaxrr.fit(model), draws=50, warmup=25)
    runs = {"default run": {}, "3,000 draws a chain, unthinned": {"draws": 3000}}
    spent, made = {name: [] for name in runs}, {name: [] for name in runs}

    def ours(seed):
        for name, options in runs.items():
            began = time.perf_counter()
            with planned(Tier.INTERPRETED):  # as a first fit, or else this loop would compile one
                fit = jaxrr.fit(model)
            posterior = jaxrr.sample(fit, seed=seed, **options)
            spent[name].append(time.perf_counter() - began)
            made[name].append(posterior.summary.loc[SPEEL_FIVE])

    ours(0)
    ours(1)
    with ThreadPoolExecutor(cores := usable_cores()) as pool:
        jags = list(
            pool.map(lambda seed: _jags(model, scratch / f"jags{seed}", seed), range(cores))
        )
    ours(2)
    ours(3)
    draws = np.stack([chain[SPEEL_FIVE].to_numpy().T for _, chain in jags], axis=1)
    theirs, their_ess = max(each for each, _ in jags), diagnose(draws)["ess"].min()
    medians = np.median(draws, axis=(1, 2))
    for name, tables in made.items():
        mean, ess = np.mean(spent[name]), np.mean([table.ess.min() for table in tables])
        gap = max((np.abs(medians - table["median"]) / table.sd).max() for table in tables)
        note = (
            f"smallest ESS {ess:,.0f} in {mean:.1f} s, JAGS {their_ess:,.0f} in {theirs:.0f} s; "
            f"medians within {gap:.2f} SD"
        )
        row(f"Speel, an effective draw: {name}", mean / ess, theirs / their_ess, "JAGS", note)


def _jags(model, folder, seed):
    d, start = model.data, model.start
    (n_ages, n_years), aged = d["age_proportions"].shape, np.flatnonzero(d["sample_size"])
    fish = np.rint(d["age_proportions"] * d["sample_size"]).T[aged]
    folder.mkdir()
    shutil.copy(HERE / "state_space.jags", folder)
    write_r_inputs(
        folder,
        data={
            **{name: d[name] for name in ("escapement", "harvest")},
            **{name: np.nan_to_num(d[name], nan=1.0) for name in ("escapement_cv", "harvest_cv")},
            "n_ages": n_ages,
            "n_years": n_years,
            "n_broods": start["ln_recruits"].size,
            "n_unlinked": start["ln_recruits"].size - d["brood_used"].size,
            "aged": aged + 1,
            "fish": fish,
            "sum_fish": fish.sum(axis=1),
        },
        start={name: start[name] for name in ("ln_alpha", "beta", "phi", "ln_r0", "ln_recruits")}
        | {"maturation": start["maturation"], "maturity_spread": 0.2, "mean_rate": 0.4},
        seed=seed + 1,
        warmup=5000,
        draws=60_000,
    )
    command = ["Rscript", HERE / "jags.R"]
    done = subprocess.run(command, cwd=folder, env=ONE_THREAD, stdout=subprocess.PIPE, check=True)
    chain = pd.read_csv(folder / "draws.csv")
    mean = corrected_ln_alpha(*(chain[name].to_numpy() for name in ("ln_alpha", "sigma", "phi")))
    chain["s_msy"] = ricker_reference_points(mean, chain.beta.to_numpy())["s_msy"]
    return float(done.stdout.split()[-1]), chain
