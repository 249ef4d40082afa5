"""Optima at bounds, at zero variances and at infinity, where a wrong answer can look right."""

import dataclasses
import math
import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.stats import norm
from pytest import approx
from scipy import stats
from toy_models import bowl

import jaxrr
from jaxrr import Model, Parameter

pytestmark = pytest.mark.filterwarnings("ignore::jaxrr.JaxrrWarning")


def normal(mean, sd, start, bounds):
    """The bowl, with v[a] at another scale."""
    model = bowl([mean, 0, 0, 0, 0, 0, 0], precision=np.diag([sd**-2.0, *[1] * 6]))
    return model.with_start({"v[a]": start}).with_bounds({"v[a]": bounds})


@pytest.mark.parametrize(
    ("mean", "start", "bounds"),
    [
        (1e6, 0, (0, np.inf)),
        (1e12, 1e-20, (0, np.inf)),
        (-1e8, 0, (-np.inf, 0)),
        (1e-6, 1e-5, (0, 1e10)),
        (0.5, 1e-25, (0, 1)),
        (0.5, 1 - 1e-16, (0, 1)),
    ],
)
def test_a_start_at_a_bound_is_not_taken_for_the_optimum(mean, start, bounds):
    fit = jaxrr.fit(normal(mean, abs(mean) / 10, start, bounds))
    assert (fit.estimate("v[a]"), fit.sd("v[a]")) == approx((mean, abs(mean) / 10), rel=1e-5)
    assert (fit.checks.status == "ok").all()


def test_an_optimum_that_just_touches_its_bound_is_flagged():
    precision = np.eye(7)
    precision[0, 1] = precision[1, 0] = 0.5
    fit = jaxrr.fit(bowl(np.zeros(7), precision=precision).with_bounds({"v[a]": (0, np.inf)}))
    assert fit.estimate("v[a]") == 0 and math.isnan(fit.sd("v[a]"))
    assert fit.sd("v[b]") == approx(1, rel=1e-6)


@pytest.mark.parametrize("centre", [[3, 3, -3, -3], [5, 4, -1, -9]])
def test_a_zero_sum_with_every_element_on_a_bound(centre):
    fit = jaxrr.fit(bowl([0, 0, 0, *centre]).with_bounds(dev=(-1, 1)))
    assert fit.estimate("dev").tolist() == approx([1, 1, -1, -1], abs=1e-5)
    assert fit.sd("dev").isna().all()


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_profiles_and_chains_leave_a_bound_at_any_scale(scale):
    fit = jaxrr.fit(normal(-scale, scale, scale, (0, np.inf)))
    interval = jaxrr.profile(fit, "v[a]").intervals.iloc[0]
    assert (interval.lower, interval.lower_status) == (0, "bound")
    assert interval.upper / scale == approx(math.sqrt(1 + 1.959964**2) - 1, rel=1e-4)
    row = jaxrr.sample(fit, seed=1, draws=2000).summary.loc["v[a]"] / scale
    assert (row["mean"], row.sd) == approx((0.5251, 0.4462), rel=0.05)


def test_derived_quantities_with_no_sd_still_have_profiles():
    bounded = jaxrr.fit(bowl([0, 0, -0.01, 0, 0, 0, 0]).with_bounds({"v[c]": (0, 1)}))
    interval = jaxrr.profile(bounded, "double").intervals.iloc[0]
    assert (interval.lower, interval.upper) == approx((0, 2), abs=1e-5)
    assert interval.lower_status == interval.upper_status == "bound"


def test_a_curved_ridge_is_flat_from_every_start():
    model = Model(lambda p, d: 60 * (2 - p.a * p.b) ** 2, {"a": Parameter(), "b": Parameter()})
    for a, b in np.random.default_rng(0).uniform(0, 3, (300, 2)):
        fit = jaxrr.fit(model.with_start(a=a, b=b))
        assert fit.converged and "(a, b)" in fit.checks.message["hessian"]


def test_a_parameter_running_to_infinity_is_not_given_an_sd():
    def no_fish(p, d):
        return jaxrr.Objective(
            {"count": 3 * jnp.exp(p.ln_rate), "b": p.b**2 / 2}, {"rate": jnp.exp(p.ln_rate)}
        )

    fit = jaxrr.fit(Model(no_fish, {"ln_rate": Parameter(), "b": Parameter(1)}))
    assert not fit.trusted and "(ln_rate)" in fit.checks.message["hessian"]
    assert math.isnan(fit.sd("rate")) and fit.sd("b") == approx(1)
    assert jaxrr.profile(fit, "rate").intervals.upper[0] == approx(1.959964**2 / 6, rel=1e-3)


def test_a_variance_of_zero_is_a_bound_like_any_other():
    def streams(p, d):
        return {
            "streams": -norm.logpdf(p.stream, p.mean, p.between),
            "fish": -norm.logpdf(d.length, p.stream[:, None], p.within),
        }

    parameters = {
        "mean": Parameter(50),
        "between": Parameter(5, lower=0),
        "within": Parameter(5, lower=0),
        "stream": Parameter([50] * 3, random=True),
    }
    model = Model(streams, parameters, {"length": np.zeros((3, 3))})
    samples = np.random.default_rng(0).normal(53, 2, (80, 3, 3))
    alike = [y for y in samples if 3 * y.mean(axis=1).var() < y.var(axis=1, ddof=1).mean()]
    assert len(alike) > 40
    for lengths in alike:
        fit = jaxrr.fit(model.with_data(length=lengths))
        assert fit.trusted and "between = 0" in fit.checks.message["bounds"]
        assert fit.sd("mean") == approx(lengths.std() / 3, rel=1e-3)
    interval = jaxrr.profile(fit, "between").intervals.iloc[0]
    assert (interval.lower, interval.lower_status, interval.upper_status) == (0, "bound", "found")


def test_no_density_dependence_gives_no_s_msy():
    data = jaxrr.read_input("andreafsky-chum")
    table = data.broods.dropna(subset=["spawners", "recruits"])
    noise = np.random.default_rng(0).normal(0, 0.3, len(table))
    table = table.assign(recruits=table.spawners * np.exp(0.5 + 5e-7 * table.spawners + noise))
    fit = jaxrr.fit(jaxrr.spawner_recruit_model(dataclasses.replace(data, broods=table)))
    assert fit.estimate("beta") == 0 and fit.estimates.loc[["s_msy", "msy"]].isna().all(axis=None)
    with pytest.raises(jaxrr.InputError, match="not defined"):
        jaxrr.profile(fit, "s_msy")
    upper = jaxrr.profile(fit, "beta").intervals.upper[0]
    productivity = np.log(table.recruits / table.spawners)
    rise = len(table) * np.log((productivity + upper * table.spawners).std() / productivity.std())
    assert rise == approx(stats.chi2.ppf(0.95, 1) / 2, abs=1e-3)
    assert pickle.loads(pickle.dumps(fit)).estimates.equals(fit.estimates)


def test_labels_and_masks_are_honoured():
    model = bowl().with_fixed(v=pd.Series({"c": 3.0, "a": 1.0, "b": 2.0}))
    assert model.start["v"].tolist() == [1, 2, 3]
    masked = model.with_data(wall=np.ma.masked_equal([2, -999, 0], -999))
    assert np.isnan(masked.data["wall"]).tolist() == [False, True, False]


def logistic(p, d):
    return jnp.logaddexp(0, p.a + p.b * d.x) - d.mature * (p.a + p.b * d.x)


def test_a_separated_logistic_regression_is_never_trusted():
    model = Model(logistic, {"a": Parameter(), "b": Parameter()}, {"x": [0.0] * 10, "mature": 0.0})
    for seed in range(40):
        x = np.append(np.random.default_rng(seed).normal(500, 80, 8).round(), [400, 600])
        assert not jaxrr.fit(model.with_data(x=x, mature=x > 500)).trusted


def test_an_estimate_of_almost_zero_is_not_taken_for_a_runaway():
    fit = jaxrr.fit(Model(lambda p, d: (p.a - 1e-7) ** 2 / 2, {"a": Parameter(1.0)}))
    assert fit.trusted and fit.sd("a") == approx(1)


def test_what_vanishes_with_a_parameter_on_its_bound_is_zero_with_no_sd():
    def function(p, d):
        return jaxrr.Objective((p.b + 1) ** 2 + (p.w - 1) ** 2, {"ratio": p.b / p.w})

    fit = jaxrr.fit(Model(function, {"b": Parameter(1.0, lower=0), "w": Parameter(2.0)}))
    assert fit.estimate("ratio") == 0 and math.isnan(fit.sd("ratio"))
