"""Described rivers, against the flagship, against RTMB, and against a truth simulated apart."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from random_rivers import random_river, write_tables

import jaxrr
from jaxrr.analysis.river_tables import river_findings

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def invented():
    return jaxrr.read_input("invented-river")


@pytest.fixture(scope="module")
def free(invented):
    return replace(invented, ages=invented.ages.iloc[:, :0], sample_size=invented.sample_size * 0)


def test_the_described_yukon_is_the_flagship(yukon_fit):
    fit = jaxrr.fit(jaxrr.model_for(jaxrr.read_input("yukon-summer-chum-river")))
    ours, theirs = fit.estimates, yukon_fit.estimates
    assert fit.n_parameters == yukon_fit.n_parameters
    # Pilot Station is two series here, and Anvik and Andreafsky are groups like any other.
    for old, new in {
        r"^(andreafsky|anvik|upriver)_escapement\[": r"spawners[\1,",
        r"^ln_k_(weir|aerial)\[": "ln_k[",
        "^ln_k_andreafsky_aerial": "ln_k[andreafsky_east_aerial]",
        "^ln_sd_anvik": "ln_sd[anvik_sonar]",
        r"^ln_sd_(\w+)": r"ln_sd[\1]",
        "^east_fork_share": "share[east_fork]",
    }.items():
        theirs = theirs.set_axis(theirs.index.str.replace(old, new, regex=True))
    theirs = theirs[~theirs.index.str.contains("pilot_station")]
    for group in ("andreafsky", "anvik"):
        for old, new in (("early", "to 2002"), ("late", "from 2003")):
            ln_k, sd = theirs.loc[name := f"ln_k_{group}[{old}]"]
            theirs = theirs.drop(name)
            theirs.loc[f"share[{group} {new}]"] = np.exp(-ln_k), np.exp(-ln_k) * sd
    seen, sd = theirs.loc["sonar_efficiency"]
    theirs = theirs.drop("sonar_efficiency")
    theirs.loc["ln_k[early_pilot_station]"] = -np.log(seen), sd / seen
    np.testing.assert_allclose(ours.loc[theirs.index], theirs, rtol=1e-5, atol=1e-8)


def test_the_described_kuskokwim_gives_rtmbs_answer(public_data, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    write = runpy.run_path(str(EXAMPLES / "kuskokwim_river.py"))["write_river"]
    write(public_data / "Kusko_Chinook_RR_Input_2024.csv", tmp_path)
    fit = jaxrr.fit(jaxrr.model_for(jaxrr.read_input(tmp_path)))
    rtmb = pd.read_csv(public_data / "Kusko_Chinook_RR_output_1_2024.csv", index_col=0)
    runs = rtmb[rtmb.index.str.startswith("t_run")].to_numpy().T
    assert fit.n_parameters == 76 and fit.objective == approx(357.3784, abs=5e-5)
    np.testing.assert_allclose([fit.estimate("run"), fit.sd("run")], runs, rtol=1e-4)
    assert (fit.estimate("run[2024]"), fit.sd("run[2024]")) == approx((168_608, 26_042), abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_exact_counts_give_back_the_fish_at_every_place(seed, tmp_path):
    tables, fish = random_river(seed, with_ages=False)
    series = tables["series"].assign(error=0.1)
    scales = np.where(series.scale == "full", 1, 7 + np.arange(len(series)))
    exact = (fish[series.counts] / scales).set_axis(series.index, axis=1).rename_axis("year")
    data = jaxrr.read_input(write_tables(tables | {"series": series, "counts": exact}, tmp_path))
    fit = jaxrr.fit(jaxrr.river_model(data))
    found = pd.concat([fit.estimate("run"), fit.estimate("spawners").T], axis=1)
    np.testing.assert_allclose(found, fish[["run", *found.columns[1:]]], rtol=1e-6)


def test_the_invented_river_gives_back_its_truth(invented):
    fit = jaxrr.fit(jaxrr.river_model(invented))
    truth = {"ln_alpha": 1.7, "beta": 2e-5, "phi": 0.3, "run[2023]": 63_860}
    truth |= {
        "share[alder_creek]": 0.25,
        "share[birch_river]": 0.5,
        "ln_k[cedar_aerial]": np.log(5),
    }
    assert fit.trusted
    for name, value in truth.items():
        assert abs(fit.estimate(name) - value) < 2.5 * fit.sd(name), name
    assert {finding.status for finding in river_findings(invented, fit)} == {"ok"}
    study = jaxrr.simulation_study(fit, 12, "run")
    assert study.batch.fits.converged.all() and 0.85 < study.summary.coverage.mean() < 0.99


def test_units_change_nothing(invented):
    small = replace(invented, harvest=invented.harvest / 1e6, counts=invented.counts / 1e6)
    fish, millions = (jaxrr.fit(jaxrr.river_model(each)) for each in (invented, small))
    assert 1e6 * millions.sd("s_msy") == approx(fish.sd("s_msy"), rel=1e-5)


@pytest.mark.parametrize("kind", ["invented", "free"])
def test_a_peel_is_the_fit_of_the_shorter_data(kind, request):
    data = request.getfixturevalue(kind)
    peeled = jaxrr.fit(jaxrr.river_model(data, through=2019))
    shorter = jaxrr.fit(jaxrr.river_model(data.through(2019)))
    assert peeled.objective == approx(shorter.objective)
    assert peeled.sd("run").loc[:2019].tolist() == approx(shorter.sd("run").tolist(), rel=1e-5)


def test_leaving_a_series_out_holds_what_only_it_showed(free):
    models = jaxrr.leave_one_out(free, series=["cedar_aerial", "test_fishery"])
    for name in ("cedar_aerial", "test_fishery"):
        blanked = jaxrr.fit(models[f"without {name}"])
        dropped = jaxrr.fit(jaxrr.river_model(free.without(name)))
        assert blanked.sd("run[2023]") == approx(dropped.sd("run[2023]"), rel=1e-5)


def test_a_weight_of_two_is_a_count_given_twice(free):
    river, sonar = free.river, free.river.series[0]
    heavy = replace(river, series=(sonar._replace(weight=2.0), *river.series[1:]))
    twice = replace(
        free,
        river=replace(river, series=(*river.series, sonar._replace(name="again"))),
        counts=free.counts.assign(again=free.counts.sonar),
        cvs=free.cvs.assign(again=free.cvs.sonar),
    )
    fits = [jaxrr.fit(jaxrr.river_model(each)) for each in (replace(free, river=heavy), twice)]
    assert fits[0].objective == approx(fits[1].objective)
    assert fits[0].sd("run").tolist() == approx(fits[1].sd("run").tolist(), rel=1e-5)


@pytest.mark.filterwarnings("ignore::jaxrr.JaxrrWarning")
def test_a_fishery_cannot_take_more_fish_than_reach_it(free):
    def fitted(taken):
        harvest, counts = free.harvest.copy(), free.counts.copy()
        harvest.loc[2010, "birch_sport"] = taken
        counts.loc[2010, ["birch_tower", "birch_aerial"]] = np.nan
        return jaxrr.fit(jaxrr.river_model(replace(free, harvest=harvest, counts=counts)))

    fit = fitted(50_000)
    assert fit.converged and fit.checks.status["penalties"] != "ok"
    assert fit.estimate("spawners[birch_river,2010]") == approx(500, rel=1e-3)
    # Ten times that needs every fish of another tributary, and there is no optimum.
    assert not fitted(500_000).trusted


def test_errors_that_are_given_too_small_are_pointed_out(free):
    series = tuple(each._replace(error="") for each in free.river.series)
    data = replace(free, river=replace(free.river, series=series), cvs=free.counts * 0 + 0.05)
    [finding] = river_findings(data, jaxrr.fit(jaxrr.river_model(data)))
    assert finding.status == "warning" and "cedar_aerial" in finding.message


def test_an_error_estimated_as_none_is_pointed_out(free):
    counts = free.counts.assign(birch_tower=free.counts.alder_weir * 2)
    findings = river_findings(
        data := replace(free, counts=counts), jaxrr.fit(jaxrr.river_model(data))
    )
    assert any("takes ground to be all but exact" in finding.message for finding in findings)


def test_a_line_of_one_age_goes_by_generation(tmp_path):
    years, rng, run, rows = range(1961, 2023, 2), np.random.default_rng(2), 9_000.0, {}
    for year in years:
        spawners = run * rng.uniform(0.3, 0.9)
        rows[year] = {"seine": run - spawners, "weir": spawners}
        run = spawners * np.exp(1.5 - 1e-4 * spawners + rng.normal(0, 0.5))
    fish = pd.DataFrame.from_dict(rows, "index").rename_axis("year")
    (tmp_path / "river.csv").write_text("place,kind\nseine,fishery\n")
    (tmp_path / "series.csv").write_text("series,counts,scale,error\nweir,escapement,full,0.001\n")
    write_tables({"counts": fish, "ages": fish[[]].assign(age_2=1)}, tmp_path)
    fit = jaxrr.fit(jaxrr.river_model(jaxrr.read_input(tmp_path)).with_fixed(phi=0))
    spawners, recruits = fish.weir.to_numpy()[:-1], fish.sum(axis=1).to_numpy()[1:]
    slope, intercept = np.polyfit(spawners, np.log(recruits / spawners), 1)
    assert (fit.estimate("ln_alpha"), fit.estimate("beta")) == approx((intercept, -slope), rel=1e-4)
