import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import wrightomega

from jaxrr.errors import InputError
from jaxrr.salmon.goals import Criterion, analyse_goals, stock_status

pytestmark = pytest.mark.filterwarnings("error")


def scattered(n=2000, spread=0.15):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {"ln_alpha": rng.lognormal(0.4, spread, n), "beta": rng.lognormal(-9, spread, n)}
    )


def test_chilkat_profiles(public_data):
    draws = pd.read_csv(public_data / "Chilkat_posterior_Coda.csv")
    published = pd.read_csv(public_data / "Chilkat_profiles_Y.csv")
    goals = analyse_goals(draws.rename(columns={"lnalpha.c": "ln_alpha_corrected"}))
    for fraction in (0.7, 0.8, 0.9):
        profile = goals.profiles(published["Escapement"], [fraction])
        assert_allclose(profile["optimal_yield"], published[f"oy_{fraction}"], atol=1e-12)
        assert_allclose(profile["overfishing"], published[f"of_{fraction}"], atol=1e-12)


@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
def test_profiles_and_yield_match_their_definitions(curve):
    draws = scattered(spread=0.6)
    goals = analyse_goals(draws, curve=curve)
    ln_alpha, beta = draws.to_numpy().T[:, :, None]
    alpha, spawners = np.exp(ln_alpha), goals.grid(40)
    if curve == "ricker":
        recruits, most = alpha * spawners * np.exp(-beta * spawners), alpha / beta / np.e
        s_msy = (1 - wrightomega(1 - ln_alpha)) / beta
        msy = alpha * s_msy * np.exp(-beta * s_msy) - s_msy
    else:
        recruits, most = alpha * spawners / (1 + beta * spawners), alpha / beta
        s_msy = (np.sqrt(alpha) - 1) / beta
        msy = beta * s_msy**2
    for fraction in (0.05, 0.8, 0.999):
        profile, enough = goals.profiles(spawners, [fraction]), recruits - spawners > fraction * msy
        assert_allclose(profile["optimal_yield"], enough.mean(0))
        assert_allclose(profile["overfishing"], (~enough & (spawners < s_msy)).mean(0))
        assert_allclose(profile["optimal_recruitment"], (recruits > fraction * most).mean(0))
    assert_allclose(
        goals.expected_yield(spawners)[["lower", "median", "upper"]].T,
        np.quantile(recruits - spawners, [0.05, 0.5, 0.95], axis=0),
    )


def test_the_range_of_a_known_curve_is_exact():
    goal = analyse_goals(pd.DataFrame({"ln_alpha": [1.5], "beta": [1e-4]})).goal_range()

    def surplus(spawners):
        return spawners * np.expm1(1.5 - 1e-4 * spawners)

    s_msy = (1 - wrightomega(-0.5)) / 1e-4
    assert_allclose(goal.lower, brentq(lambda s: surplus(s) - 0.8 * surplus(s_msy), 0, s_msy))
    assert_allclose(goal.upper, brentq(lambda s: surplus(s) - 0.9 * surplus(s_msy), s_msy, 15000))


def test_the_ends_are_where_the_profiles_cross():
    goals = analyse_goals(scattered())
    goal = goals.goal_range()
    below, above = goals.profiles(goal.lower + np.array([-1e-6, 1e-6]), [0.8])["optimal_yield"]
    assert below <= 0.7 < above
    below, above = goals.profiles(goal.upper + np.array([-1e-6, 1e-6]), [0.9])["optimal_yield"]
    assert above <= 0.7 < below


def test_an_unreachable_criterion_is_a_result():
    goal = analyse_goals(scattered(spread=0.6)).goal_range(upper=Criterion(0.99, 0.95))
    assert not goal.found
    assert np.isnan(goal.upper)
    assert "no escapement has over 95% probability of 99% of MSY; the best is" in str(goal)


def test_undefined_draws_are_counted_and_stay_in_the_denominator():
    draws = pd.DataFrame(
        {"ln_alpha": [1.5, -1, 1.5, 1.5], "beta": [1e-4, 1e-4, -1e-4, 1e-4], "phi": [0, 0, 0, 1]}
    )
    goals = analyse_goals(draws.assign(sigma=0.0))
    assert goals.undefined == {"beta <= 0": 1, "alpha <= 1": 1, "|phi| >= 1": 1}
    assert "3 of 4 draws" in goals.notices[0]
    at_best = goals.profiles([6000], [0.9]).iloc[0]
    assert (at_best["optimal_yield"], at_best["overfishing"]) == (0.25, 0.75)


def test_no_defined_draw_at_all():
    goals = analyse_goals(pd.DataFrame({"ln_alpha": [1.0, 2.0], "beta": [-1e-4, 0]}))
    assert not goals.goal_range().found
    assert goals.reference_points()["median"].isna().all()
    assert (goals.profiles()["optimal_yield"] == 0).all()


@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
def test_heavy_tails_leave_the_grid_and_the_medians_alone(curve):
    draws = scattered().assign(sigma=0.5, phi=0.2)
    tame = analyse_goals(draws, curve=curve)
    draws.loc[:9, "phi"], draws.loc[10:19, "beta"] = 1 - 1e-12, 1e-15
    wild = analyse_goals(draws, curve=curve)
    assert_allclose(wild.grid()[-1], tame.grid()[-1], rtol=0.03)
    assert_allclose(wild.reference_points()["median"], tame.reference_points()["median"], rtol=0.02)
    assert_allclose(wild.goal_range().upper, tame.goal_range().upper, rtol=0.02)
    assert np.isfinite(wild.expected_yield()).all(axis=None)


def test_conventions():
    draws = pd.DataFrame({"ln_alpha": [1.0], "beta": [1e-3], "sigma": [0.6], "phi": [0.8]})
    corrected, plain = analyse_goals(draws), analyse_goals(draws, bias_correction=False)
    assert_allclose([corrected.draws["s_eq"][0], plain.draws["s_eq"][0]], [1500, 1000])
    assert "1 - phi^2" in corrected.convention
    assert "no bias correction" in plain.convention
    assert "no sigma" in analyse_goals(draws[["ln_alpha", "beta"]]).notices[0]
    assert "Hilborn" in analyse_goals(draws, hilborn=True).convention


def test_a_proposed_goal_and_past_years():
    goals = analyse_goals(pd.DataFrame({"ln_alpha": [1.5], "beta": [1e-4]}))
    table = goals.at_goal(1000, 11000, [0.9]).set_index("point")
    assert table["optimal_yield"].to_dict() == {"lower": 0, "middle": 1, "upper": 0}
    assert_allclose(table.loc["middle", "median_yield"], 6000 * np.expm1(0.9))
    status = stock_status(pd.Series({2001: 9, 2002: 10, 2003: None, 2004: 20, 2005: 21}), 10, 20)
    assert list(status["status"]) == ["below", "within", "within", "above"]


def test_bad_draws_and_options_are_named():
    with pytest.raises(InputError, match="row 1: beta is blank"):
        analyse_goals(pd.DataFrame({"ln_alpha": [1, 1], "beta": [1, None]}))
    with pytest.raises(InputError, match="no column 'ln_alpha'"):
        analyse_goals(pd.DataFrame({"alpha": [1], "beta": [1]}))
    with pytest.raises(InputError, match="between 0 and 1"):
        Criterion(80, 70)
