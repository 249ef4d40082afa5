import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.salmon import ages, brood, harvest, infill
from jaxrr.salmon.percentile import percentile_goal


def yearly(*values):
    return pd.Series(values, pd.RangeIndex(2000, 2000 + len(values), name="year"), dtype=float)


def test_leave_one_out_error():
    line = infill.survey_expansion(yearly(100, 100, None), yearly(50, 25, 30))
    assert line.factor == approx(1 / 0.375)
    assert line.errors()["leave_one_out_predicted"].tolist() == [200, 50]
    assert (line.average_percent_error, line.leave_one_out_percent_error) == approx((100 / 3, 75))
    assert np.isnan(infill.survey_expansion(yearly(100), yearly(50)).leave_one_out_percent_error)


def test_survey_rules_include_their_ends_and_may_span_the_new_year():
    dates = ["2000-12-20", "2001-01-10", "2002-01-11", None]
    surveys = pd.DataFrame({"survey": yearly(1, 2, 3, 4), "date": dates, "rating": [1, 3, 1, 1]})
    assert infill.usable_surveys(surveys, window=("12-20", "01-10")).dropna().tolist() == [1, 2]
    assert infill.usable_surveys(surveys, ratings=(1, 2)).dropna().tolist() == [1, 3, 4]


def test_the_chain_records_each_years_method():
    filled, lines = infill.fill_in_turn(
        yearly(100, None, None, None),
        {"aerial": yearly(50, 100, None, None)},
        {"next river": yearly(10, 10, 20, None)},
    )
    assert lines["next river"].factor == 15
    assert_allclose(filled["escapement"], [100, 200, 300, np.nan])
    assert filled["method"].dropna().tolist() == ["counted", "aerial", "next river"]


def test_age_labels():
    labels = [4, "age_4", "A4", "Age 4", "0.3", "a1.2", "age_2.1", 1.2]
    assert {ages.total_age(label) for label in labels} == {4}


def test_unsampled_years_take_the_average():
    samples = pd.DataFrame({"age_4": yearly(10, 0, 0), "age_5": yearly(0, 90, 0)})
    assert ages.age_composition(samples).loc[2002].tolist() == [0.5, 0.5]
    assert ages.age_composition(samples, [1999], average="pooled").loc[1999].tolist() == [0.1, 0.9]


@settings(max_examples=15)
@given(
    st.lists(st.floats(1, 1e6), min_size=8, max_size=15),
    st.lists(st.floats(0.05, 1), min_size=3, max_size=3),
)
def test_known_recruits_come_back_even_from_incomplete_broods(recruits, weights):
    recruits, maturity = yearly(*recruits), np.array(weights) / sum(weights)
    run = pd.DataFrame(
        {f"age_{age}": p * recruits.shift(age) for age, p in zip((3, 4, 5), maturity, strict=True)}
    )
    returns = brood.returns_by_brood(run)
    table = brood.brood_table(recruits, returns, incomplete="extrapolate", most_extrapolated=1)
    assert_allclose(table["recruits"].iloc[:-3], recruits.iloc[:-3])
    marks = ["complete", "extrapolated", "extrapolated", "incomplete"]
    assert table["status"].iloc[-6:-2].tolist() == marks
    assert table["share_extrapolated"].iloc[-5] == approx(maturity[2])
    assert brood.brood_table(recruits, returns)["recruits"].count() == len(recruits) - 5


def test_a_missing_year_makes_its_broods_incomplete_and_the_limit_holds():
    run = pd.DataFrame({4: 90.0, 5: 10.0, 6: 0.0}, index=[2004, 2005, 2006, 2008, 2009])
    returns = brood.returns_by_brood(run)
    table = brood.brood_table(yearly(1, 1, 1, 1, 1), returns, incomplete="extrapolate")
    assert table["status"].tolist()[1:] == ["complete", "extrapolated", "incomplete", "complete"]


def test_uncounted_jacks_take_their_usual_share():
    large, jacks = pd.DataFrame({5: yearly(80, 400)}), pd.DataFrame({3: yearly(20)})
    assert_allclose(brood.add_jacks(large, jacks), [[20, 80], [100, 400]])


TWO_AGES = pd.DataFrame({"age_4": yearly(50, 60), "age_5": yearly(50, 40)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: harvest.inriver_run(yearly(5, -1)), "year 2001: escapement is -1"),
        (lambda: harvest.run_before_harvest(yearly(5, 5), yearly(0.5, 40)), "year 2001.*below 1"),
        (lambda: harvest.run_before_harvest(yearly(5, 5), yearly(0.5)), "year 2001.*is blank"),
        (lambda: harvest.apportion_harvest(TWO_AGES, 15), "between 0 and 1"),
        (lambda: harvest.apportion_harvest(TWO_AGES, {"sport": 0.1}), "no column 'sport'"),
        (lambda: ages.split_by_age(yearly(5, 5), TWO_AGES), "year 2000: the sum over ages is 100"),
        (lambda: ages.split_by_age(yearly(5, 5, 5), TWO_AGES / 100), "year 2002: has fish but no"),
        (lambda: ages.by_total_age(TWO_AGES.assign(total=100)), "'total' is not an age"),
        (
            lambda: brood.returns_by_brood(TWO_AGES.iloc[[0, 0]]),
            "year 2000: appears more than once",
        ),
        (lambda: infill.survey_expansion(yearly(5, None), yearly(None, 5)), "no year has both"),
        (lambda: percentile_goal(yearly(1, 2, -3, 4, 5)), "year 2002: escapement is -3"),
        (lambda: percentile_goal(yearly(1, None, 3)), "too few years.*2000, 2002"),
    ],
)
def test_bad_tables_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("least", "error", "percentiles"),
    [(10, "high", (20, 60)), (10, "low", (15, 65)), (30, "high", (5, 65)), (100, "low", (5, 65))],
)
def test_percentile_tiers(least, error, percentiles):
    goal = percentile_goal(yearly(None, *range(least, least + 101)), measurement_error=error)
    assert (goal.lower - least, goal.upper - least) == approx(percentiles)
    assert goal.recommended


@pytest.mark.parametrize(
    ("options", "reason"),
    [({}, "contrast is only 2.00"), ({"measurement_error": "low", "harvest_rate": 0.4}, "40%")],
)
def test_the_percentile_method_says_when_it_is_not_recommended(options, reason):
    with pytest.warns(JaxrrWarning, match=reason):
        assert not percentile_goal(yearly(*range(10, 21)), **options).recommended
