"""The library's fit beside ADMB's, and its objective beside the recursion that ADMB runs."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import jaxrr
from jaxrr import admb

CHANGES = {
    "baseline": lambda data: data,
    "sample_size_50": lambda data: replace(data, sample_size=data.sample_size * 2),
    "sd_1.0": lambda data: replace(data, recruit_sd=1.0, maturity_sd=1.0),
    "sd_0.25": lambda data: replace(data, recruit_sd=0.25, maturity_sd=0.25),
    "printed_appendix": lambda _: jaxrr.read_input("yukon-summer-chum-printed"),
}


def centring_variance(names):
    """What ADMB adds to every pair of elements of one deviation vector."""
    members = [names.str.startswith(name) for name in ("recruit_dev", "maturity_dev")]
    return 5e-5 * sum(np.outer(member, member) for member in members)


@pytest.mark.parametrize("stem", CHANGES)
def test_every_estimate_and_sd_agrees(stem, reference, yukon_data):
    data = CHANGES[stem](yukon_data)
    fit = jaxrr.fit(jaxrr.yukon_model(data))
    std = admb.read_std(reference / f"{stem}.std")
    theirs = admb.to_jaxrr(std, data)
    # resid0 is listed twice.
    assert (len(std), len(theirs)) == (258, 257)
    assert std.loc["resid[1]"].tolist() == std.loc["resid0"].tolist()

    ours = fit.estimates.loc[theirs.index]
    assert ((ours["estimate"] - theirs["estimate"]).abs() / theirs["sd"]).max() < 0.01
    sds = np.sqrt(ours["sd"] ** 2 + np.diag(centring_variance(theirs.index)))
    np.testing.assert_allclose(sds, theirs["sd"], rtol=1e-3)
    objective = admb.read_par(reference / f"{stem}.par").attrs["objective"]
    assert fit.objective == pytest.approx(objective, abs=1e-5)


def test_every_correlation_agrees(reference, yukon_data, yukon_fit):
    theirs = admb.to_jaxrr(admb.read_cor(reference / "baseline.cor"), yukon_data)
    covariance = yukon_fit.covariance(theirs.index) + centring_variance(theirs.index)
    sds = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(covariance / np.outer(sds, sds), theirs, atol=1e-4)


def by_recursion(p, data):
    """The objective, recruits by brood, and the years below the floor, one year at a time.

    `p` holds each element under jaxrr's name. Nothing here comes from jaxrr's model.
    """
    years, ages = list(data.harvest.index), list(data.ages.columns)
    broods = range(years[0] - ages[-1], years[-1] - ages[0] + 1)

    def centred(name):
        mean = sum(p[f"{name}[{brood}]"] for brood in broods) / len(broods)
        return {brood: p[f"{name}[{brood}]"] - mean for brood in broods}

    shocks, lateness = centred("recruit_dev"), centred("maturity_dev")

    def mature_by(brood, age):
        slope = math.exp(p["ln_maturity"] + lateness[brood])
        return 0.0 if age < ages[0] else 999 / (999 + math.exp(slope * (ages[-1] - age)))

    total = sum((shock / data.recruit_sd) ** 2 for shock in shocks.values()) / 2
    total += sum((late / data.maturity_sd) ** 2 for late in lateness.values()) / 2
    recruits = {b: math.exp(p["ln_r0"] + shocks[b]) for b in broods if b < years[0]}
    luck, floored = p["omega0"], 0
    for year in years:
        returns = [
            recruits[year - age] * (mature_by(year - age, age) - mature_by(year - age, age - 1))
            for age in ages
        ]
        for seen, fish in zip(data.ages.loc[year], returns, strict=True):
            ratio = (seen + 0.001) / (fish / sum(returns) + 0.001)
            total += data.sample_size[year] * seen * math.log(ratio)
        catch = data.harvest.loc[year].tolist()
        spawners = sum(returns) - sum(catch)
        if (shortfall := 350_000 - spawners) > 0:
            spawners = 350_000**2 / (350_000 + shortfall)
            total, floored = total + shortfall**2 / 100, floored + 1
        total += survey_misfit(p, data, year, spawners, catch)
        if year in broods:
            luck = p["phi"] * luck + shocks[year]
            recruits[year] = spawners * math.exp(p["ln_alpha"] - p["beta"] * spawners + luck)
    return total, recruits, floored


def survey_misfit(p, data, year, spawners, catch):
    def over(name, fish):
        return fish / math.exp(p[name])

    period = "early" if year <= 2002 else "late"
    andreafsky = over(f"ln_k_andreafsky[{period}]", spawners + sum(catch[1:]))
    anvik = over(f"ln_k_anvik[{period}]", spawners + catch[3] - andreafsky)
    east, upriver = andreafsky * p["east_fork_share"], spawners - andreafsky - anvik
    surveys = {
        "andreafsky_weir": (east, "weir"),
        "andreafsky_east_aerial": (over("ln_k_andreafsky_aerial", east), "aerial"),
        "andreafsky_west_aerial": (over("ln_k_andreafsky_aerial", andreafsky - east), "aerial"),
        "anvik_sonar": (anvik, "anvik"),
        **{name: (over(f"ln_k_weir[{name}]", upriver), "weir") for name in data.weirs},
        **{name: (over(f"ln_k_aerial[{name}]", spawners), "aerial") for name in data.aerials},
    }
    counts = {**data.main.loc[year], **data.weirs.loc[year], **data.aerials.loc[year]}
    total = 0.0
    for name, (expected, kind) in surveys.items():
        if counts[name] > 0:
            error = over(f"ln_sd_{kind}", math.log(counts[name] / expected))
            total += p[f"ln_sd_{kind}"] + error**2 / 2
    if (sonar := counts["pilot_station"]) > 0:
        passage = spawners + sum(catch[2:]) - andreafsky
        expected = passage * (p["sonar_efficiency"] if year < 1995 else 1)
        variance = math.log(1 + (data.pilot_station_sd[year] / sonar) ** 2)
        total += math.log(sonar / expected) ** 2 / variance
    return total


def test_the_recursion_here_is_admbs(reference, yukon_data):
    points = pd.read_csv(reference / "random_points.csv", index_col="name")
    values = admb.to_jaxrr(points.drop("objective"), yukon_data)
    totals, _, floored = zip(*(by_recursion(values[c], yukon_data) for c in points), strict=True)
    np.testing.assert_allclose(totals, points.loc["objective"], rtol=1e-12)
    assert [years > 0 for years in floored] == [False] * 3 + [True] * 3


def test_the_fast_form_equals_the_recursion(reference, yukon_data):
    model, rng = jaxrr.yukon_model(yukon_data), np.random.default_rng(5)
    table = admb.to_jaxrr(admb.read_std(reference / "baseline.std").iloc[:109], yukon_data)
    blocks = table.index.str.replace(r"\[.*", "", regex=True)
    lower, upper = np.array([yukon_data.bounds[block] for block in blocks]).T
    margin, compared = (upper - lower) / 50, {False: 0, True: 0}
    for spread in np.linspace(0.05, 1.0, 24):
        p = table["estimate"] + spread * table["sd"] * rng.standard_normal(109)
        p = p.clip(lower + margin, upper - margin)
        try:
            total, recruits, floored = by_recursion(p, yukon_data)
        except ValueError:  # no fish were left to go upriver
            continue
        start = {name: p[blocks == name].to_numpy().squeeze() for name in model.parameters}
        start["maturity_dev"] = start["maturity_dev"] - start["maturity_dev"].mean()
        start["ln_recruits"] = np.log(list(recruits.values()))
        there = jaxrr.fit(model.with_start(start), max_evaluations=0)
        # The floor's cost is a square, so its rounding error grows as its root.
        assert there.objective == pytest.approx(total, abs=1e-8 * math.sqrt(total))
        assert there.estimate("ln_r0") == pytest.approx(p["ln_r0"], abs=1e-10)
        compared[floored > 0] += 1
    assert min(compared.values()) >= 5
