"""Rivers drawn at random, and their data from a known truth. Nothing here uses jaxrr."""

from collections import defaultdict

import numpy as np
import pandas as pd

PLACE_COLUMNS = ["place", "kind", "on", "share", "share_changes"]
BURN_IN = 15


def random_description(rng, years):
    """Places and series as dicts. Keys that start with `true_` are not written."""
    places, series = [], []

    def count(place, *, full, error, sd, seen):
        series.append(
            {"series": f"count_{len(series) + 1}", "counts": place, "error": error, "true_sd": sd}
            | {"scale": "full" if full else "index", "true_seen": seen}
            | {"true_k": 1.0 if full else np.exp(rng.uniform(0.5, 5))}
        )

    def add(kind, on, **more):
        places.append({"place": f"{kind}_{len(places) + 1}", "kind": kind, "on": on, **more})
        return places[-1]["place"]

    def stem(on, n_groups):
        for group in range(n_groups):
            if rng.random() < 0.4:
                add("fishery", on, true_rate=rng.uniform(0.02, 0.2))
            if group == n_groups - 1 and rng.random() < 0.5:
                name = add("spawners", on, share="rest", true_shares=[1.0])
            else:
                changes = [int(rng.choice(years[8:-8]))] * (rng.random() < 0.25)
                shares = rng.uniform(0.1, 0.55, len(changes) + 1)
                name = add("spawners", on, true_shares=shares, true_changes=changes)
                places[-1]["share_changes"] = " ".join(map(str, changes))
                count(name, full=True, error="weir", sd=sds["weir"], seen=rng.uniform(0.5, 1))
            for _ in range(rng.integers(3)):
                count(name, full=False, error="air", sd=sds["air"], seen=rng.uniform(0.3, 0.9))
            if not on and rng.random() < 0.3:
                stem(name, rng.integers(1, 3))

    sds = {"weir": rng.uniform(0.15, 0.4), "air": rng.uniform(0.3, 0.7)}
    add("fishery", "", true_rate=rng.uniform(0.1, 0.45))
    whole = add("passage", "") if rng.random() < 0.6 else str(rng.choice(["run", "escapement"]))
    cv = round(rng.uniform(0.05, 0.25), 2)
    count(whole, full=True, error=cv, sd=np.sqrt(np.log1p(cv**2)), seen=rng.uniform(0.2, 1))
    if rng.random() < 0.5:
        count("run", full=False, error="", sd=rng.uniform(0.25, 0.5), seen=rng.uniform(0.6, 1))
    stem("", rng.integers(2, 5))
    return places, series


def send_upstream(places, run, year, effort):
    """The harvest of each fishery, and the fish that pass or spawn at each other place."""
    water, found = {"": run}, defaultdict(float)
    for place in places:
        name, here = place["place"], water[place["on"]]
        if place["kind"] == "passage":
            found[name] = here
        elif place["kind"] == "fishery":
            found[name] = here * place["true_rate"] * effort
            water[place["on"]] -= found[name]
        else:
            period = sum(year >= change for change in place.get("true_changes", ()))
            water[name] = here * place["true_shares"][period]
            water[place["on"]] -= water[name]
    for place in places[::-1]:
        if place["kind"] == "spawners":
            found[place["place"]] = water[place["place"]]
            water[place["on"]] += water[place["place"]]
    return found | {"run": run, "escapement": water[""]}


def history(rng, places, years, ages, mean_ages, ln_alpha, beta, phi):
    """The fish by year and place, and the run by year and age, of a Ricker stock with σ = 0.5."""
    returning, residual, rows, by_age = defaultdict(lambda: np.zeros(len(ages))), 0.0, {}, {}
    first = years[0] - BURN_IN
    for year in range(first - ages[-1], years[-1] + 1):
        spawners = 0.5 / beta
        if year >= first:
            by_age[year] = returning[year]
            rows[year] = send_upstream(places, by_age[year].sum(), year, rng.uniform(0.3, 1.5))
            spawners = rows[year]["escapement"]
        residual = phi * residual + rng.normal(0, 0.5)
        recruits = spawners * np.exp(ln_alpha - beta * spawners + residual)
        odds = mean_ages * np.exp(rng.normal(0, 0.5, len(ages)))
        for at, age in enumerate(ages):
            returning[year + age][at] = recruits * odds[at] / odds.sum()
    return (pd.DataFrame.from_dict(each, "index").loc[years] for each in (rows, by_age))


def observe(rng, places, series, fish, by_age, ages):
    """The tables of a data folder, by name. There are no ages if `by_age` is None."""
    counts = {
        each["series"]: (
            fish[each["counts"]] / each["true_k"] * rng.lognormal(0, each["true_sd"], len(fish))
        ).where(rng.random(len(fish)) < each["true_seen"])
        for each in series
    }
    fisheries = [place["place"] for place in places if place["kind"] == "fishery"]
    tables = {
        "river": pd.DataFrame(places, columns=PLACE_COLUMNS).set_index("place"),
        "series": pd.DataFrame(series).set_index("series")[["counts", "scale", "error"]],
        "harvest": fish[fisheries].rename_axis("year"),
        "counts": pd.DataFrame(counts).rename_axis("year"),
    }
    if by_age is not None:
        sample = rng.multinomial(rng.integers(30, 150), by_age.div(by_age.sum(axis=1), axis=0))
        aged = pd.DataFrame(sample, fish.index, [f"age_{age}" for age in ages])
        tables["ages"] = aged[rng.random(len(fish)) < 0.85].rename_axis("year")
    return tables


def random_river(seed, *, with_ages):
    """A river's tables, and its true fish by year and place."""
    rng = np.random.default_rng(seed)
    years = np.arange(2024 - rng.integers(20, 41), 2024)
    places, series = random_description(rng, years)
    ages = rng.integers(3, 5) + np.arange(rng.integers(2, 5))
    curve = rng.uniform(1.4, 2.2), 10 ** -rng.uniform(3.5, 6.5), rng.uniform(0, 0.6)
    fish, by_age = history(rng, places, years, ages, rng.dirichlet([3] * len(ages)), *curve)
    return observe(rng, places, series, fish, by_age if with_ages else None, ages), fish


def write_tables(tables, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    return folder
