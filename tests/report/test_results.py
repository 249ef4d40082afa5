"""What `jaxrr assess` finds, against published figures and known truth."""

import numpy as np
import pytest

import jaxrr
from jaxrr.report import wording
from jaxrr.report.contents import TABLES


def test_each_method_is_named_and_its_files_are_recorded(each_method):
    run, settings = each_method, each_method.record["settings"]
    assert run.status == 0, run.printed
    assert run.printed.startswith("Read ")
    method = run.printed.partition("Method:")[2].splitlines()[0]
    assert run.assessment.method.split("-")[0] in method.lower()
    assert "Drawing the figures" in run.progress
    assert f"Goal range: {wording.span(settings['goal'])}" in run.printed
    found = {file.relative_to(run.out).as_posix() for file in run.out.rglob("*.*")}
    assert found == {*settings["files"], "run.json"}
    assert set(run.assessment.tables) == set(settings["tables"]) <= set(TABLES)


def test_files_have_the_columns_of_the_single_commands(yukon):
    for name, columns in {
        "estimates": "name estimate sd",
        "likelihood": "component value",
        "posterior": "name mean sd q2.5 median q97.5 ess rhat",
        "intervals": "name level lower upper",
        "draws": "ln_alpha beta sigma phi",
    }.items():
        assert set(columns.split()) <= set(yukon.table(name).columns)
    assert yukon.table("likelihood").iloc[-1].tolist() == ["total", pytest.approx(71.5693057)]
    saved = jaxrr.Posterior.load(yukon.out / "draws.npz")
    np.testing.assert_allclose(saved["phi"].ravel(), yukon.table("draws").phi)


def test_yukon_sensitivity_is_table_3(yukon):
    table = yukon.table("sensitivity")
    rows = {name: part.value.tolist() for name, part in table.groupby("name")}
    assert rows["total"] == pytest.approx([71.57, 103.04, 59.01, 104.81], abs=0.005)
    assert rows["age_composition"] == pytest.approx([33.01, 61.04, 31.23, 46.57], abs=0.005)
    assert rows["s_msy_hilborn"] == pytest.approx([912_415, 886_412, 907_885, 928_996], abs=1)


def test_yukon_history_is_table_5(yukon):
    yearly = yukon.table("yearly").set_index(["name", "year"])
    for year, run, escapement in ((1995, 4_385_200, 3_668_090), (2014, 2_409_760, 1_805_180)):
        assert yearly["mean"]["run", year] == pytest.approx(run, rel=0.015)
        assert yearly["mean"]["escapement", year] == pytest.approx(escapement, rel=0.015)
    status = yukon.table("stock_status").set_index("year")
    np.testing.assert_allclose(status.escapement, yearly["median"]["escapement"])
    # The report's brood of 2001: the smallest escapement, and the largest return.
    broods = yukon.table("broods").set_index("brood_year")
    assert broods.spawners.idxmin() == broods.recruits_per_spawner.idxmax() == 2001
    assert list(broods.index[~broods.complete]) == [2009, 2010, 2011]


def test_yukon_goal_is_the_converged_posteriors(yukon):
    assert yukon.assessment.exact_goal == pytest.approx((530_000, 1_275_000), rel=0.04)
    limits = yukon.table("intervals").iloc[0]
    assert (limits.lower_status, limits.upper) == ("bound", pytest.approx(1.823, abs=0.001))  # TMB


def test_yukon_correlations_are_figure_3s(yukon):
    found = yukon.table("survey_correlations").set_index(["first", "second"]).r_squared.round(2)
    assert found["andreafsky_weir", "andreafsky_east_aerial"] == 0.74
    assert found["andreafsky_east_aerial", "andreafsky_west_aerial"] == 0.60
    assert found["run index to 2002", "anvik_sonar"] == 0.84


def test_fitted_tables_hold_the_observations(yukon, yukon_data):
    counts = yukon.table("fitted_counts")
    np.testing.assert_allclose(np.log(counts.observed / counts.fitted), counts.residual, atol=1e-9)
    salcha = counts.query("series == 'salcha_tower'").set_index("year").observed
    assert salcha.to_dict() == yukon_data.weirs.salcha_tower.dropna().to_dict()
    ages = yukon.table("fitted_ages").pivot(index="year", columns="age")
    np.testing.assert_allclose(ages.observed, yukon_data.ages)
    np.testing.assert_allclose(ages.fitted.sum(axis=1), 1)


def test_state_space_finds_the_simulated_truth(state_space):
    found = state_space.table("curve_parameters").set_index("name")
    for name, truth in (("ln_alpha", 1.5), ("beta", 1e-4)):
        assert found.lower[name] < truth < found.upper[name]
    # The weir missed 1997 and 1998, which the model fills in less surely.
    spread = state_space.table("yearly").query("name == 'escapement'").set_index("year").cv
    assert set(spread.nlargest(2).index) == {1997, 1998}
    assert len(state_space.table("stock_status")) == 30


def test_least_squares_stands_beside_the_posterior(spawner_recruit):
    broods = jaxrr.read_input("andrew-creek-chinook").broods
    slope, intercept = np.polyfit(broods.spawners, np.log(broods.recruits / broods.spawners), 1)
    classical = spawner_recruit.table("classical_estimates").set_index("name").estimate
    assert (classical.ln_alpha, classical.beta) == pytest.approx((intercept, -slope))
    eggers = spawner_recruit.table("eggers_range").escapement.tolist()
    assert eggers == pytest.approx([0.8 * classical.s_msy, 1.6 * classical.s_msy])
    assert "Eggers" in spawner_recruit.printed and "Eggers" in spawner_recruit.html

    earlier = broods.iloc[:-1]
    slope = np.polyfit(earlier.spawners, np.log(earlier.recruits / earlier.spawners), 1)[0]
    peel = spawner_recruit.table("retrospective").query("name == 'beta'").iloc[0]
    assert (peel.last_year, peel.estimate) == (1990, pytest.approx(-slope, rel=1e-5))


def test_a_proposed_goal_is_the_one_judged(spawner_recruit):
    status = spawner_recruit.table("stock_status")
    assert ((status.status == "below") == (status.escapement < 650)).all()
    assert set(spawner_recruit.table("goal_probabilities").escapement) == {650, 1075, 1500}
    assert "The proposed goal is <b>650 to 1,500</b>" in spawner_recruit.html


def test_percentile_goal_is_given_exact_and_rounded(percentile):
    exact = np.percentile(jaxrr.read_input("anvik-chum").escapement, [5, 65])
    ends = percentile.table("goal_range")
    np.testing.assert_allclose(ends.escapement, exact)
    assert ends.rounded.tolist() == [210_000, 630_000]
    assert f"Before rounding, {exact[0]:,.0f} to {exact[1]:,.0f}" in percentile.html


def test_numbers_for_reading():
    values = [963_512.0, 999.7, -0.06094, 5.914e-7, 0.0, np.inf, np.nan]
    shown = ["964,000", "1,000", "−0.0609", "5.91 × 10⁻⁷", "0", "∞", "–"]
    assert [wording.number(value) for value in values] == shown
    shares = [wording.percent(share) for share in (0, 0.001, 0.7, 0.999, 1)]
    assert shares == ["0%", "<1%", "70%", ">99%", "100%"]


def test_the_report_looks_ahead(yukon):
    forecast = yukon.table("forecast")
    assert list(forecast) == list(yukon.table("posterior"))
    means = forecast.set_index("name")["mean"]
    assert means.index[:3].tolist() == ["run[2015]", "run[2016]", "run[2017]"]
    assert means.filter(like=",2015]").sum() == pytest.approx(means["run[2015]"])
    assert "Forecast and harvest rules" in yukon.html and "No fishing" in yukon.html
