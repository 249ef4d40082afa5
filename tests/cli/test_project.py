"""`jaxrr project`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from jaxrr.analysis.projection.hindcast import hindcast_cautions


def test_a_line_of_pink_salmon_whose_productivity_fell(typed, file):
    """ln α falls from 2.2 to 1.2, so the next run and the recent S_eq are known."""
    rng, run, rows = np.random.default_rng(4), 20_000.0, []
    for year, ln_alpha in zip(range(1971, 2021, 2), np.linspace(2.2, 1.2, 25), strict=True):
        spawners = run * rng.uniform(0.15, 0.85)
        rows.append(f"{year},{spawners:.0f},0.02,{run - spawners:.0f},0.02")
        run = spawners * np.exp(ln_alpha - 1e-4 * spawners + rng.normal(0, 0.08))
    path = file("year,escapement,cv_escapement,harvest,cv_harvest", *rows)
    options = "--productivity random-walk --recent --hindcast 1 --draws 300 --warmup 200 --chains 2"
    done = typed(f"project {options} --rule none --rule goal=5,000", path, status=None)
    assert done.table("forecast")["median"].to_dict() == approx(
        {"run[2021]": run, "run_by_age[2,2021]": run}, rel=0.25
    )
    points = done.table("reference_points_by_period").query("name == 's_eq'")["median"]
    assert points.to_dict() == approx({"long-term": 17_000, "recent": 13_000}, rel=0.1)
    rules = done.table("harvest_rules")
    assert rules.mean_escapement["none"] == approx(points["recent"], rel=0.05)
    assert rules.mean_escapement["goal=5,000"] == approx(5000, rel=0.1)
    past = done.table("hindcast").loc["model"]
    assert past.year == 2019 and past["median"] == approx(past.run, rel=0.25)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("salcha-chinook", "has no runs by age"),
        ("yukon-summer-chum --rule rate=30", "0.3 means 30%"),
        ("yukon-summer-chum --rule ramp=1:2", "write none, goal=FISH"),
        ("yukon-summer-chum --recent", "needs --productivity random-walk"),
        ("yukon-summer-chum --horizon 100000", "give 1 to 1,000 years"),
    ],
)
def test_bad_input_is_refused_before_any_fit(typed, words, message):
    errors = typed(f"project {words}", status=2).errors
    assert message in errors and "Fitting" not in errors


@pytest.mark.parametrize(("coverage", "n_cautions"), [(0.4, 1), (0.5, 0)])
def test_a_hindcast_that_misses_too_often_is_pointed_out(coverage, n_cautions):
    """Four or fewer of ten has a chance of 0.6% at a level of 80%, and five or fewer of 3.3%."""
    errors = {"method": "model", "coverage": coverage, "years": 10, "mean_percent_error": 50.0}
    assert len(hindcast_cautions(pd.DataFrame([errors]))) == n_cautions
