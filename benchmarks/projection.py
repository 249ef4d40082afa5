"""Projections: the coverage of forecast intervals, and the time to compare many harvest rules.

Run: python benchmarks/projection.py coverage (or speed)
"""

import argparse
import json
import warnings

import numpy as np
import pandas as pd
from measuring import in_turns, isolated, seconds

import jaxrr
from jaxrr.analysis.projection import outlooks
from jaxrr.inputs.data import RunData
from jaxrr.salmon.harvest_rules import Management, compare_rules, fixed_rate
from jaxrr.salmon.projection import forecast_runs

YEARS, AHEAD, BURN_IN = np.arange(1990, 2020), 4, 20


def simulated_stock(rng):
    """Thirty years' counts of a stock of ages 4 and 5 with AR(1) residuals, and its next runs."""
    ln_alpha, sigma, phi = rng.uniform([1.2, 0.3, 0.0], [2.0, 0.6, 0.6])
    length = BURN_IN + len(YEARS) + AHEAD
    recruits, young, residual = [15_000.0] * 5, rng.beta(15, 15, length + 1), 0.0
    rows = []
    for year in range(length):
        by_age = young[year + 1] * recruits[year + 1], (1 - young[year]) * recruits[year]
        spawners = sum(by_age) * rng.beta(4, 3)
        residual = phi * residual + rng.normal(0, sigma)
        recruits.append(spawners * np.exp(ln_alpha - 1e-4 * spawners + residual))
        rows.append((spawners, sum(by_age) - spawners, by_age[0] / sum(by_age)))
    seen, future = np.split(np.array(rows)[BURN_IN:], [len(YEARS)])
    fish = seen[:, :2] * rng.lognormal(0, np.sqrt(np.log(1.01)), (len(YEARS), 2))
    counts = pd.DataFrame(fish, YEARS, ["escapement", "harvest"]).assign(run=np.nan)
    sampled, none = rng.binomial(100, seen[:, 2]) / 100, pd.DataFrame(index=YEARS)
    data = RunData(
        name="simulated",
        counts=counts,
        cvs=counts * 0 + 0.1,
        ages=pd.DataFrame({4: sampled, 5: 1 - sampled}, YEARS),
        sample_size=pd.Series(100.0, YEARS),
        indices=none,
        index_cvs=none,
        index_targets={},
    )
    return data, future[:, :2].sum(axis=1)


def coverage(n_stocks, n_sampled):
    """Of 80% intervals by years ahead: from the posterior, and as a hindcast approximates it."""
    rng, covered = np.random.default_rng(1), {"posterior": [], "normal approximation": []}
    for seed in range(n_stocks):
        data, future = simulated_stock(rng)
        fit = jaxrr.fit(jaxrr.state_space_model(data))
        sources = {}
        if seed < n_sampled:
            posterior = jaxrr.sample(fit, chains=1, draws=300, warmup=150, seed=seed)
            sources["posterior"] = outlooks.posterior_draws(posterior, 4000)
        if fit.trusted:
            sources["normal approximation"] = outlooks.approximate_draws(fit, 4000, rng)
        for name, draws in sources.items():
            runs = forecast_runs(outlooks.outlook_of(fit.model, draws, YEARS), rng).sum(axis=1)
            lower, upper = np.quantile(runs, [0.1, 0.9], axis=1)
            covered[name].append((lower <= future) & (future <= upper))
        summary = {
            name: {"stocks": len(each), "by_years_ahead": np.mean(each, axis=0).round(3).tolist()}
            for name, each in covered.items()
            if each
        }
        print(json.dumps(summary), flush=True)


def speed():
    """10,000 draws of 50 years under 20 rules, beside the default sampler once it is compiled."""
    data = jaxrr.read_input("yukon-summer-chum")
    fit = jaxrr.fit(jaxrr.yukon_model(data))
    posterior = jaxrr.sample(fit)
    rules = {f"{rate:.2f}": fixed_rate(rate) for rate in np.linspace(0, 0.8, 20)}

    def compare():
        draws = outlooks.posterior_draws(posterior, 10_000)
        outlook = outlooks.outlook_of(fit.model, draws, data.ages.index.to_numpy())
        compare_rules(outlook, rules, Management(), {"goal": 5e5, "s_gen": 2e5})

    return in_turns(
        3, rules=lambda: seconds(compare), sampler=lambda: seconds(lambda: jaxrr.sample(fit))
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("coverage", "speed"))
    parser.add_argument("--stocks", type=int, default=200)
    parser.add_argument("--sampled", type=int, default=200, help="how many get a posterior")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxrr.JaxrrWarning)
    if arguments.what == "coverage":
        coverage(arguments.stocks, arguments.sampled)
    else:
        times, memory = isolated("projection", "speed()")
        print(json.dumps(times | {"peak_mib_with_the_sampler": memory}))
