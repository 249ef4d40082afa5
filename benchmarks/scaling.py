"""Time and memory at ten times the years, the surveys, the draws and the batch."""

import dataclasses
import statistics

import numpy as np
import pandas as pd
from fits import DATA
from measuring import isolated, row, seconds, warm

import jaxrr

_TABLES = ("harvest", "main", "pilot_station_sd", "weirs", "aerials", "ages", "sample_size")


def enlarged(years, surveys):
    """The Yukon data repeated in time, or with noisy copies of each upriver survey."""
    data, rng = jaxrr.read_input(DATA), np.random.default_rng(0)
    tables = {name: pd.concat([getattr(data, name)] * years) for name in _TABLES}
    index = pd.RangeIndex(2015 - len(tables["ages"]), 2015)
    tables = {name: table.set_axis(index) for name, table in tables.items()}
    for name in ("weirs", "aerials"):
        table = tables[name]
        copies = [
            (table * rng.lognormal(0, 0.3, table.shape)).add_suffix(f"_{n}")
            for n in range(1, surveys)
        ]
        tables[name] = pd.concat([table, *copies], axis=1)
    return dataclasses.replace(data, **tables)


def fit_cost(years, surveys):
    """Seconds for the enlarged fit and for the plain one, taken in turns; and their sizes."""
    models = [jaxrr.yukon_model(enlarged(*size)) for size in ((years, surveys), (1, 1))]
    fits = [jaxrr.fit(model) for model in models]
    assert all(fit.converged for fit in fits)
    for model in models:
        warm(lambda m=model: jaxrr.fit(m), 100)
    times = [[seconds(lambda m=model: jaxrr.fit(m)) for model in models] for _ in range(15)]
    return [statistics.median(each) for each in zip(*times, strict=True)], [
        f.n_parameters for f in fits
    ]


def draws_cost(draws):
    fit = jaxrr.fit(jaxrr.yukon_model(jaxrr.read_input(DATA)))
    jaxrr.sample(fit, method="metropolis", draws=1000)
    return seconds(lambda: jaxrr.sample(fit, method="metropolis", draws=draws, thin=1000))


def scaling(arguments, scratch):
    # The first process of each kind compiles, so memory is read from a second.
    plain_memory = [isolated("scaling", "fit_cost(1, 1)") for _ in range(2)][1][1]
    for what, size in (("years", "10, 1"), ("surveys", "1, 10")):
        runs = [isolated("scaling", f"fit_cost({size})") for _ in range(2)]
        ((large, small), (many, few)), memory = runs[1]
        note = (
            f"{large / small:.1f} times the time, where quadratic in {few} → {many} parameters is "
            f"{(many / few) ** 2:.1f}; {plain_memory:.0f} → {memory:.0f} MiB"
        )
        row(f"Fit at ten times the {what}", large, note=note)
    for what, module, call, size in (
        ("Metropolis draws", "scaling", "draws_cost", 300_000),
        ("data sets", "batches", "alone", 500),
    ):
        isolated(module, f"{call}({size // 25})")
        runs = [isolated(module, f"{call}({n})") for n in (size, 10 * size) * 3]
        (small, little), (large, much) = np.median(runs[::2], 0), np.median(runs[1::2], 0)
        note = f"{large / small:.1f} times the time of {size:,}; {little:.0f} → {much:.0f} MiB"
        row(f"{10 * size:,} {what}", large, note=note)
