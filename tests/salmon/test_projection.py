"""Projections against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import lambertw

from jaxrr.errors import InputError
from jaxrr.salmon import harvest_rules
from jaxrr.salmon.harvest_rules import Management, compare_rules, escapement_goal, fixed_rate
from jaxrr.salmon.projection import Outlook, forecast_runs
from jaxrr.salmon.simple_forecasts import recent_mean, sibling_regression

LN_ALPHA, BETA, SHARES = 1.5, 1e-4, np.array([0.2, 0.5, 0.3])
EXACT = Management(horizon=1000, forecast_cv=0, implementation_cv=0)


def outlook(n=1, curve="ricker", **changes):
    """Ages 3 to 5."""
    values = {"ln_alpha": LN_ALPHA, "beta": BETA} | dict.fromkeys(
        ("sigma", "phi", "sigma_walk", "residual"), 0.0
    )
    return Outlook(
        curve=curve,
        **{name: np.full(n, value) for name, value in (values | changes).items()},
        spawners=np.outer([6000, 7000, 8000], np.ones(n)),
        recruits=np.outer([1, 10_000, 20_000], np.ones(n)),
        maturity=np.tile(SHARES[:, None], (3, 1, n)),
    )


def test_a_forecast_adds_the_broods_at_sea_to_the_new_ones():
    def recruits(spawners, residual):
        return spawners * np.exp(LN_ALPHA - BETA * spawners + residual)

    first, second = recruits(6000, 0.2), recruits(7000, 0.1)
    runs = forecast_runs(outlook(phi=0.5, residual=0.4), np.random.default_rng(0))[..., 0]
    assert runs.shape == (3, 3)
    assert runs[:2] == approx(SHARES * [[first, 20_000, 10_000], [second, first, 20_000]])


def test_process_error_accumulates_as_an_ar1_process_does():
    runs = forecast_runs(outlook(40_000, sigma=0.5, phi=0.8), np.random.default_rng(0))
    expected = 0.5 * np.sqrt(np.cumsum(0.8 ** (2 * np.arange(3))))
    assert np.log(runs[:, 0]).std(axis=1) == approx(expected, rel=0.02)


@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
def test_without_noise_the_equilibrium_and_msy_are_reached(curve):
    if curve == "ricker":
        u_msy = 1 - lambertw(np.exp(1 - LN_ALPHA)).real
        s_msy, s_eq = u_msy / BETA, LN_ALPHA / BETA
    else:
        u_msy = 1 - np.exp(-LN_ALPHA / 2)
        s_msy, s_eq = np.expm1(LN_ALPHA / 2) / BETA, np.expm1(LN_ALPHA) / BETA
    rules = {
        "none": harvest_rules.no_fishing,
        "goal": escapement_goal(s_msy),
        "rate": fixed_rate(u_msy),
    }

    def totals(horizon):
        table = compare_rules(outlook(curve=curve), rules, replace(EXACT, horizon=horizon), {})
        return horizon * table[["mean_escapement", "mean_harvest"]].to_numpy()

    msy = s_msy * u_msy / (1 - u_msy)
    last_year = totals(300) - totals(299)
    assert last_year == approx(np.array([[s_eq, 0], [s_msy, msy], [s_msy, msy]]), rel=1e-8)


def test_closures_and_risks_follow_the_forecast_error():
    s_eq, n = LN_ALPHA / BETA, 20_000
    steady = replace(outlook(n), spawners=np.full((3, n), s_eq), recruits=np.full((3, n), s_eq))
    management = Management(horizon=3, forecast_cv=0.3, implementation_cv=0, runs_below=2)
    row = compare_rules(
        steady, {"": escapement_goal(s_eq)}, management, {"goal": 0.999999 * s_eq}
    ).iloc[0]
    closed = stats.norm.cdf(np.sqrt(np.log(1.09)) / 2)  # that a forecast of mean 1 is below 1
    assert row.share_closed == approx(closed, abs=0.007)
    assert row.risk_below_goal == approx((1 - closed) ** 2 * (1 + closed), abs=0.01)


def test_rules_meet_the_same_futures_whatever_else_is_compared():
    rules = {str(number): fixed_rate(0.5 if number % 21 == 0 else 0.1) for number in range(22)}
    table = compare_rules(outlook(50, sigma=0.6), rules, Management(), {})
    assert table.mean_harvest[0] == table.mean_harvest[21] != table.mean_harvest[1]


def test_a_ramp():
    assert harvest_rules.ramp(100, 300, 0.6)(np.array([50, 200, 500])) == approx([0, 60, 300])


def test_a_rule_that_cannot_take_arrays_is_explained():
    with pytest.raises(InputError, match=r"'mine' must take an array.*np\.where"):
        compare_rules(outlook(2), {"mine": lambda run: 5 if run > 9 else 0}, Management(), {})


def test_simple_forecasts_have_their_textbook_intervals():
    rng = np.random.default_rng(2)
    young = rng.lognormal(0, 0.5, 15) * 1e-9  # too few to add to the total
    old = np.append(1, 1e12 * young[:-1] * rng.lognormal(0, 0.2, 14))
    logs = np.log(old[-5:])
    expected = stats.t(4, logs.mean(), logs.std(ddof=1) * np.sqrt(1.2)).ppf([0.1, 0.9])
    assert np.quantile(np.log(recent_mean(old, 10**5, rng)), [0.1, 0.9]) == approx(
        expected, abs=0.02
    )

    x, line = np.log(young), stats.linregress(np.log(young[:-1]), np.log(old[1:]))
    variance = line.stderr**2 * (14 * x[:-1].var() * (1 + 1 / 14) + (x[-1] - x[:-1].mean()) ** 2)
    expected = stats.t(12, line.intercept + line.slope * x[-1], variance**0.5).ppf([0.1, 0.9])
    draws = sibling_regression(np.array([young, old]), 10**5, rng)
    assert np.quantile(np.log(draws), [0.1, 0.9]) == approx(expected, abs=0.01)
