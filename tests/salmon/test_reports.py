"""The four reports, from their raw tables to their published results."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from jaxrr.salmon.bootstrap import bootstrap
from jaxrr.salmon.classical import fit_spawner_recruit
from jaxrr.salmon.diagnostics import measurement_error_share

pytestmark = pytest.mark.filterwarnings("ignore::jaxrr.errors.JaxrrWarning")


def test_andreafsky(example, published):
    script = example("andreafsky")
    result = script["result"]
    table_17, table_20 = published("andreafsky_table_17"), published("andreafsky_table_20")
    methods = result["calibrations"].values()
    assert_allclose([m.factor for m in methods], [145_727 / 81_555, 0.9753293, 0.23598245], 3e-6)
    assert [round(m.average_percent_error) for m in methods] == [8, 28, 33]
    assert round(result["calibrations"]["other fork"].inverse().average_percent_error) == 27
    assert {n: f["method"].value_counts().to_dict() for n, f in result["forks"].items()} == {
        "east": {"counted": 14, "aerial": 7, "other fork": 4, "Anvik": 4},
        "west": {"aerial": 13, "other fork": 12, "Anvik": 4},
    }
    assert_allclose(result["run"]["survivors"], table_17["escapement"], atol=0.5)
    # Table 16's shares and Tables 18 and 19's ages are printed to a tenth of a percent.
    assert_allclose(result["run"]["run"], table_17["run"], rtol=1e-4)
    ours = result["broods"].dropna()
    assert list(ours.index) == list(table_20.index)
    assert (ours[table_20.columns] - table_20).abs().max(axis=None) < 0.0005 * table_17["run"].max()
    assert_allclose(ours["recruits"], table_20["recruits"], rtol=2e-3)
    estimates = result["fit"].estimates
    assert_allclose([estimates["s_msy"], estimates["msy"]], [161_047, 124_418], rtol=2e-4)
    assert script["analyse"](1981)["fit"].estimates["s_msy"] == approx(102_592, rel=5e-4)
    below = {n: list(s.query("status == 'below'")["year"]) for n, s in result["status"].items()}
    assert below["east"] == [1974, 1987, 1990, 1991, 1993, 1997, 1999, 2000]
    assert below["west"] == [1974, 1987, 1990, 1993, 1997, 1999, 2000]
    counts = [list(s["status"].value_counts(sort=False)) for s in result["status"].values()]
    assert counts == [[8, 12, 9], [7, 14, 8]]


def test_andreafsky_table_21_from_the_printed_brood_table(bundled):
    fit = fit_spawner_recruit(bundled("andreafsky-chum/spawner_recruit"))
    found = fit.estimates
    assert np.exp(found["ln_alpha_corrected"]) == approx(2.74085009, abs=1e-5)
    assert_allclose([found["s_msy"], found["msy"]], [161_047, 124_418], atol=1)
    assert_allclose([fit.p_value, fit.adjusted_r_squared], [0.0098, 0.2330], atol=5e-5)
    assert_allclose(fit.recruits([146_338, 820_949]), [269_926, 243_953], atol=2)  # Table 22
    assert fit.contrast == approx(8.6, abs=0.05)
    assert fit.cautions == ()


def test_andrew_creek(example, published):
    result, table_12 = example("andrew_creek")["result"], published("andrew_creek_table_12")
    assert 1 / result["expansion"].factor == approx(0.548, abs=5e-4)
    assert round(result["expansion"].average_percent_error) == 15
    broods = result["broods"]
    assert list(broods["spawners"]) == list(table_12["spawners"])
    assert list(broods.query("status == 'extrapolated'").index) == [1991]
    assert_allclose(broods["exploitation"], table_12["exploitation"], atol=5.1e-4)
    assert_allclose(broods["recruits"], table_12["recruits"], atol=3.5)
    found = [result["fit"].estimates[name] for name in TABLE_13]
    assert_allclose(found, list(TABLE_13.values()), rtol=1e-3)


TABLE_13 = {
    "alpha": 6.07,
    "beta": 0.0008426,
    "s_eq": 2141,
    "s_max": 1187,
    "s_msy": 802,
    "msy": 1676,
}


def test_andrew_creek_fits_from_the_printed_brood_table(bundled):
    broods = bundled("andrew-creek-chinook/spawner_recruit")
    fit = fit_spawner_recruit(broods, bias_correction=False)
    assert fit.estimates["ln_alpha"] == approx(1.8037974, abs=1e-4)
    for curve, s_msy in (("ricker", 769), ("beverton-holt", 720)):
        fit = fit_spawner_recruit(broods, curve=curve, error="additive")
        assert round(fit.estimates["s_msy"]) == s_msy


TABLE_9 = {
    "salcha": {
        "s_msy": [4075, 4098, 4115, 4127, 4136, 4144],
        "recruits": [16115, 17908, 19691, 21466, 23235, 25000],
        "yield": [12039, 13810, 15576, 17339, 19099, 20856],
        "alpha": [8.74, 9.86, 10.98, 12.10, 13.22, 14.35],
    },
    "chena": {
        "s_msy": [3547, 3643, 3716, 3772, 3817, 3854],
        "recruits": [12012, 13781, 15528, 17259, 18980, 20691],
        "yield": [8464, 10138, 11812, 13487, 15162, 16837],
        "alpha": [7.33, 8.40, 9.47, 10.55, 11.63, 12.71],
    },
}


def test_chena_and_salcha(example, published):
    analyse = example("chena_salcha")["analyse"]
    for river, goal in (("salcha", (3300, 6500)), ("chena", (2800, 5700))):
        result, printed = analyse(river), published("chena_salcha_tables_7_8").loc[river]
        ours, fish = pd.concat(result["broods"]), printed.columns[3:]
        assert_allclose(ours[fish], printed[fish], atol=2)
        assert list(ours["status"].iloc[-4:]) == ["complete"] + ["extrapolated"] * 3
        for name, values in TABLE_9[river].items():
            assert_allclose(result["sweep"][name], values, atol=0.005 if name == "alpha" else 1.5)
        assert tuple(np.round(result["goal"], -2)) == goal


def test_salcha_measurement_error(bundled):
    broods = bundled("salcha-chinook/spawner_recruit")
    share = measurement_error_share(broods["spawners"], broods["spawner_cv"])
    assert share == approx(0.0139 / 0.3149, abs=5e-4)


def test_anvik(example, published):
    result = example("anvik")["result"]
    sonar = result["sonar"]
    # Each bank's days are printed rounded to whole fish, so sums drift by a fish or two.
    assert_allclose(sonar.daily["cumulative"], published("anvik_table_2")["cumulative"], atol=2)
    assert list(sonar.timing["date"].dt.day) == [2, 8, 14]
    table_3 = published("anvik_table_3").reset_index().astype({"age": str})
    both = table_3.merge(result["composition"], on=["stratum", "sex", "age"])
    assert len(both) == 40
    assert_allclose(both["fish_y"], both["fish_x"], atol=1.5)
    broods, table_4 = result["broods"].query("status == 'complete'"), published("anvik_table_4")
    assert_allclose(broods["recruits"], table_4["recruits"], atol=1)
    assert_allclose(broods["recruits_per_spawner"], table_4["recruits_per_spawner"], atol=0.005)


def limits_of_many_runs(fit, **options):
    """The mean and SD of the 90% limits over 100 bootstraps of the reports' size, 1,000."""
    s_msy = bootstrap(fit, 100_000, **options).draws["s_msy"].to_numpy().reshape(100, 1000)
    limits = np.nanquantile(s_msy, [0.05, 0.95], axis=1)
    return limits.mean(axis=1), limits.std(axis=1)


@pytest.mark.parametrize(
    ("stock", "corrected", "cv", "printed"),
    [
        ("andreafsky-chum", True, None, (120_381, 234_726)),
        ("andrew-creek-chinook", False, 0.2, (510, 1713)),
        ("andrew-creek-chinook", False, 0.3, (488, 1443)),
    ],
)
def test_bootstrap_intervals_agree_within_monte_carlo_error(bundled, stock, corrected, cv, printed):
    fit = fit_spawner_recruit(bundled(f"{stock}/spawner_recruit"), bias_correction=corrected)
    mean, sd = limits_of_many_runs(fit, spawner_cv=cv, spawner_error="normal")
    print(stock, cv, mean.round(), sd.round())
    assert (abs(mean - printed) < 2 * sd).all()


@pytest.mark.parametrize(("river", "printed"), [("salcha", (3378, 5044)), ("chena", (2854, 5275))])
def test_chena_and_salcha_agree_at_the_upper_limit_only(bundled, river, printed):
    mean, sd = limits_of_many_runs(fit_spawner_recruit(bundled(f"{river}-chinook/spawner_recruit")))
    assert abs(mean[1] - printed[1]) < 2 * sd[1]
    assert 0.05 < 1 - mean[0] / printed[0] < 0.09  # the gap that the docs report


def test_transcriptions_match_the_printed_totals(bundled, published):
    assert published("andreafsky_table_17").mean().round().tolist() == approx(
        [228_234, 67_262, 295_496], abs=1
    )
    assert bundled("andreafsky-chum/spawner_recruit").mean().round().tolist() == [252_510, 275_908]
    tables = "andreafsky-chum/tables/"
    assert bundled(tables + "district_2_below_mouth").mean().round(1).tolist() == [59.1]
    assert bundled(tables + "harvest_ages").mean().round(1).tolist()[1:] == [3.9, 57.2, 37.3, 1.6]
    assert round(bundled(tables + "escapement_ages")["sampled"].mean()) == 603
    assert bundled("andrew-creek-chinook/tables/large_ages").sum().tolist() == [5, 472, 561, 18]
    assert bundled("andrew-creek-chinook/tables/jack_ages").sum().tolist() == [50, 283, 1]
    assert round(bundled("salcha-chinook/tables/abundance")["escapement"].mean()) == 9170
    assert (
        round(bundled("anvik-chum/escapement")["escapement"].drop([1986, 2011]).mean()) == 605_292
    )
    assert bundled("anvik-chum/tables/age_sex_samples")["count"].sum() == 509
