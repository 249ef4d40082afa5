"""The Kuskokwim River Chinook salmon run reconstruction, on jaxrr's public API.

    python examples/kuskokwim.py Kusko_Chinook_RR_Input_2024.csv

The input is the Alaska Department of Fish and Game's, from its commfish/Kuskokwim_Chinook
repository on GitHub. One run size a year is seen through in-river estimates, weirs, aerial
surveys and commercial catch rates.
"""

import sys

import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxrr
from jaxrr.densities import normal, sd_from_cv

WEEKS = range(3, 9)
GEARS = {"unrestricted": [1], "restricted": [3, 5]}


def lognormal(observed, expected, cv):
    """The negative log density of the logs of the counts, as the authors have it."""
    return -normal(jnp.log(observed), jnp.log(expected), sd_from_cv(cv))


def kuskokwim(p, d):
    run = jnp.exp(p.ln_run)
    escapement = run - d.harvest
    weirs = escapement / jnp.exp(p.ln_k_weir)[:, None]
    aerials = escapement / jnp.exp(p.ln_k_aerial)[:, None]
    catch_rates = run * jnp.exp(p.ln_q)[:, None]
    return jaxrr.Objective(
        likelihood={
            "in_river": lognormal(d.in_river, run, d.in_river_cv),
            "weirs": lognormal(d.weirs, weirs, jnp.exp(p.ln_cv_weir)),
            "aerials": lognormal(d.aerials, aerials, jnp.exp(p.ln_cv_aerial)),
            "catch_rates": lognormal(d.catch_rates, catch_rates, jnp.exp(p.ln_cv_catch_rate)),
        },
        derived={"run": run, "escapement": escapement},
    )


def catch_rates(table):
    """By gear and year: catch per effort, scaled up by the share of the run that was fished."""

    def weekly(prefix, pool, last):
        values = table[[f"{prefix}.{week}" for week in WEEKS]].copy()
        late = table[[f"{prefix}.{week}" for week in range(WEEKS[-1], last + 1)]]
        values[values.columns[-1]] = late.agg(pool, axis=1, skipna=False)
        return values

    catch, effort, gear = weekly("chw", "sum", 9), weekly("cew", "sum", 9), weekly("cfw", "max", 9)
    timing = weekly("rpw", "sum", 10)
    timing, rate = timing.fillna(timing.mean()).to_numpy(), (catch / effort.to_numpy()).to_numpy()
    rates = []
    for codes in GEARS.values():
        fished = gear.isin(codes).to_numpy() & (effort.to_numpy() > 0)
        total, share = rate.sum(axis=1, where=fished), timing.sum(axis=1, where=fished)
        rates.append(np.where(total > 0, total, np.nan) / share)
    return np.array(rates)


def kuskokwim_model(path):
    table = pd.read_csv(path, index_col="Year")
    weirs, aerials = table.filter(regex=r"^w\."), table.filter(regex=r"^a\.")
    harvest = table[["H.Com", "H.Sub", "H.Sports", "H.Test"]].sum(axis=1)
    return jaxrr.Model(
        kuskokwim,
        parameters={
            "ln_run": jaxrr.Parameter(12.5, labels=table.index, lower=np.log(harvest), upper=14),
            "ln_k_weir": jaxrr.Parameter(4.0, labels=weirs.columns),
            "ln_k_aerial": jaxrr.Parameter(4.0, labels=aerials.columns),
            "ln_cv_weir": jaxrr.Parameter(0.0),
            "ln_cv_aerial": jaxrr.Parameter(0.0),
            "ln_q": jaxrr.Parameter(-10.0, labels=list(GEARS)),
            "ln_cv_catch_rate": jaxrr.Parameter(0.0),
        },
        data={
            "harvest": harvest,
            "in_river": table["In.river"],
            "in_river_cv": table["In.river.sd"] / table["In.river"],
            "weirs": weirs.T,
            "aerials": aerials.T,
            "catch_rates": catch_rates(table),
        },
        labels={"run": table.index, "escapement": table.index},
        name="Kuskokwim Chinook",
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    fit = jaxrr.fit(kuskokwim_model(sys.argv[1]))
    print(fit)
    print(pd.DataFrame({"run": fit.estimate("run"), "sd": fit.sd("run")}).round().tail())
