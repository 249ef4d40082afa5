"""Described rivers: convergence and coverage on random ones, and the Yukon beside `yukon_model`.

Run: python benchmarks/rivers.py random (or speed). Each random river is a new model to compile.
"""

import argparse
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import HERE, in_turns, seconds

import jaxrr

sys.path.insert(0, str(HERE.parent / "tests"))
from random_rivers import random_river, write_tables


def one_river(seed, sampled):
    """Even seeds have ages. A river that `check` refuses is not fitted."""
    tables, truth = random_river(seed, with_ages=seed % 2 == 0)
    found = {"seed": seed, "ages": "ages" in tables}
    with tempfile.TemporaryDirectory() as folder:
        try:
            data = jaxrr.read_input(write_tables(tables, Path(folder)))
        except jaxrr.InputError as error:
            return found | {"refused": str(error)}
    fit = jaxrr.fit(jaxrr.river_model(data))
    run, true = fit.estimate("run"), truth.run[data.counts.index]
    found |= {
        "converged": bool(fit.converged),
        "trusted": bool(fit.trusted),
        "flagged": " ".join(fit.checks.query("status != 'ok'").message),
        "fit_coverage": float((abs(np.log(run / true)) <= 1.96 * fit.sd("run") / run).mean()),
    }
    if sampled:
        draws = jaxrr.sample(fit, chains=1, draws=400, warmup=200, seed=seed)["run"]
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        found["posterior_coverage"] = float(true.between(lower, upper).mean())
    return found


def random_rivers(n_rivers, n_sampled, first_seed):
    """A line for each river, then 95% intervals' coverage of the run, by whether it has ages."""
    rows, seed = [], first_seed
    while (n_fitted := sum("refused" not in row for row in rows)) < n_rivers:
        rows.append(one_river(seed, sampled=n_fitted < n_sampled))
        print(json.dumps(rows[-1]), flush=True)
        seed += 1
    fitted = pd.DataFrame([row for row in rows if "refused" not in row])
    figures = fitted.drop(columns=["seed", "flagged"]).groupby("ages")
    print(f"{len(rows) - n_rivers} refused", figures.agg(["count", "mean", "sem"]).T, sep="\n")


def speed():
    """A refit: starts from the data, the fit, the search for a second optimum, and every SD."""

    def refit(name):
        model = jaxrr.model_for(jaxrr.read_input(name))
        jaxrr.jitter(jaxrr.fit(model), 200)  # enough work to have it compiled in full
        harvest = model.data["harvest"]
        return lambda: seconds(lambda: jaxrr.fit(model.with_data(harvest=harvest)).sd("s_msy"))

    times = in_turns(
        300, flagship=refit("yukon-summer-chum"), described=refit("yukon-summer-chum-river")
    )
    print(json.dumps(times | {"ratio": times["described"] / times["flagship"]}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("random", "speed"))
    parser.add_argument("--rivers", type=int, default=200)
    parser.add_argument("--sampled", type=int, default=0, help="how many also get a posterior")
    parser.add_argument("--seed", type=int, default=0, help="of the first river")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxrr.JaxrrWarning)
    if arguments.what == "random":
        random_rivers(arguments.rivers, arguments.sampled, arguments.seed)
    else:
        speed()
