import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import jaxrr

REFERENCE = Path(__file__).parents[2] / "reference_admb"
ALTERNATIVES = {
    "baseline": {},
    "sample_size_50": {"sample_size": 50},
    "sd_1.0": {"recruit_sd": 1.0, "maturity_sd": 1.0},
    "sd_0.25": {"recruit_sd": 0.25, "maturity_sd": 0.25},
}


def test_every_cell_of_table_3_from_one_sweep(yukon_fit):
    batch = jaxrr.sweep(yukon_fit.model, ALTERNATIVES)
    expected = [71.569306, 103.039419, 59.006654, 104.807551]
    assert batch.fits.objective.tolist() == approx(expected, abs=1e-5)
    printed = pd.read_csv(REFERENCE / "table3.csv", index_col="component")
    printed.loc["andreafsky_aerial", "baseline"] = 16.75  # misprinted as 16.27
    estimates = batch.estimates.pivot(index="name", columns="fit", values="estimate")
    found = pd.concat([batch.likelihood.assign(total=batch.fits.objective).T, estimates])
    for name, row in printed.iterrows():
        half_unit = {"beta": 5e-10, "s_msy_hilborn": 0.5}.get(name, 0.005)
        assert found.loc[name, row.index].tolist() == approx(row.tolist(), abs=half_unit), name


def test_the_appendix_as_printed():
    fit = jaxrr.fit(jaxrr.yukon_model(jaxrr.read_input("yukon-summer-chum-printed")))
    assert fit.trusted and fit.objective == approx(157.043795, abs=1e-5)


def test_what_is_reported_adds_up(yukon_fit, yukon_data):
    get = yukon_fit.estimate
    harvest = yukon_data.harvest.sum(axis=1).to_numpy()
    groups = sum(get(f"{name}_escapement") for name in ("andreafsky", "anvik", "upriver"))
    assert (groups + harvest).to_numpy() == approx(get("run_by_age").sum().to_numpy())
    assert (get("harvest_rate") * get("run")).to_numpy() == approx(harvest)
    misfit = np.log(yukon_data.weirs.T.to_numpy() / get("fitted").loc[yukon_data.weirs.columns])
    assert get("rmse")[misfit.index].to_numpy() == approx(
        np.sqrt((misfit**2).mean(axis=1)).to_numpy()
    )
    table = yukon_fit.estimates.dropna(subset="estimate")
    assert (table.sd > 0).all() and len(table) > 1000


def assert_at_the_lowest_optimum(model, restarts):
    fit = jaxrr.fit(model)
    assert fit.trusted, fit
    others = jaxrr.jitter(fit, restarts, keep="phi", standard_errors=False).fits
    assert others.converged.all() and others.objective.min() > fit.objective - 1e-6


def test_every_truncation_and_every_dropped_survey_converges(yukon_fit, yukon_data):
    peels, drops = jaxrr.peeled_models(yukon_data, 14), jaxrr.leave_one_out(yukon_data)
    assert (min(peels), len(drops)) == (2000, 19)
    for model in [*peels.values(), *drops.values()]:
        assert_at_the_lowest_optimum(model, 5)
        assert model.spec.form == yukon_fit.model.spec.form  # so nothing is compiled again


def test_two_hundred_simulated_data_sets_converge(yukon_fit):
    for each in jaxrr.simulate(yukon_fit, 200):
        assert_at_the_lowest_optimum(each.model, 3)


def test_simulated_counts_scatter_about_the_truth_as_fitted(yukon_fit):
    misfits = pd.concat(each.truth("residual").T for each in jaxrr.simulate(yukon_fit, 60))
    assert (misfits.mean() / misfits.sem()).abs().max() < 3.5
    for series, kind in {
        "anvik_sonar": "anvik",
        "gisasa_weir": "weir",
        "rodo_aerial": "aerial",
    }.items():
        assert misfits[series].std() == approx(np.exp(yukon_fit.estimate(f"ln_sd_{kind}")), rel=0.1)


def test_shorter_data_give_the_same_fit_as_ignoring_the_later_years(yukon_data):
    short = yukon_data.through(1999).without("rodo_aerial")
    assert any("henshaw_weir has no counts" in notice for notice in short.notices)
    masked = jaxrr.leave_one_out(yukon_data, series=["rodo_aerial"], through=1999)
    first, second = jaxrr.fit(jaxrr.yukon_model(short)), jaxrr.fit(masked["without rodo_aerial"])
    assert (first.objective, first.n_parameters) == approx((second.objective, second.n_parameters))
    names = ["s_msy", "sigma", "run[1999]", "recruits[1996]", "ln_r0"]
    assert first.estimates.loc[names].to_numpy() == approx(
        second.estimates.loc[names].to_numpy(), rel=1e-5
    )


def test_an_active_floor_is_met_and_reported(yukon_data):
    fit = jaxrr.fit(jaxrr.yukon_model(dataclasses.replace(yukon_data, escapement_floor=600_000)))
    assert fit.trusted and "escapement_floor" in fit.checks.message["penalties"]
    assert fit.estimate("escapement").min() == approx(600_000, abs=1)
    assert fit.sd("escapement[2010]") > 10_000


def test_a_bound_on_the_derived_ln_r0_holds(yukon_data):
    bounds = {**yukon_data.bounds, "ln_r0": (10, 14.5)}
    fit = jaxrr.fit(jaxrr.yukon_model(dataclasses.replace(yukon_data, bounds=bounds)))
    assert fit.trusted and fit.estimate("ln_r0") == approx(14.5, abs=1e-6)


def test_the_profile_of_ln_alpha_ends_at_its_bound_and_where_tmbs_does(yukon_fit):
    interval = jaxrr.profile(yukon_fit, "ln_alpha").intervals.iloc[0]
    assert (interval.lower, interval.lower_status) == (0.8, "bound")
    assert interval.upper == approx(1.823, abs=5e-4)


def test_profile_points_equal_fits_made_from_scratch(yukon_fit):
    for name in ("phi", "ln_k_andreafsky_aerial", "ln_recruits[1975]"):
        points = jaxrr.profile(yukon_fit, name).points
        fixed = [yukon_fit.model.with_fixed({name: value}) for value in points.value]
        cold = jaxrr.fit_many(fixed, keep="phi").fits.objective
        assert points.objective.tolist() == approx(cold.tolist(), abs=1e-5), name


def test_mohns_rho_is_the_mean_change_in_each_peels_last_year(yukon_fit, yukon_data):
    models = jaxrr.peeled_models(yukon_data, 2)
    changes = [
        jaxrr.fit(models[year]).estimate(f"run[{year}]") / yukon_fit.estimate(f"run[{year}]") - 1
        for year in (2012, 2013)
    ]
    assert jaxrr.retrospective(models, ["run", "s_msy"]).mohns_rho["run"] == approx(
        np.mean(changes)
    )


@pytest.mark.parametrize("year", [1980, 2015])
def test_an_impossible_last_year_is_refused(yukon_data, year):
    with pytest.raises(jaxrr.InputError, match="between 1984 and 2014"):
        jaxrr.yukon_model(yukon_data, through=year)
