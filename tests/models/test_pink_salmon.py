"""A line of pink salmon, whose years are a generation apart, and a prior on S_max."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrr


def test_a_prior_on_s_max_is_the_same_prior_on_its_inverse():
    model = jaxrr.spawner_recruit_model(jaxrr.read_input("salcha-chinook"))
    s_max = stats.lognorm(0.5, scale=8000)
    prior = model.with_fixed(sigma=1).with_priors(s_max=s_max.logpdf).parameters["beta"].prior
    beta = np.array([5e-5, 2e-4])
    assert np.asarray(prior(beta)) == approx(stats.lognorm(0.5, scale=1 / 8000).logpdf(beta))
    with pytest.raises(jaxrr.InputError, match="only one of them"):
        model.with_priors(s_max=s_max.logpdf, beta=None)


def test_fraser_river_medians_are_the_authors(public_data):
    data = jaxrr.read_input(public_data / "fr_pk_spw_har.csv")
    variance = np.log(2)  # of ln β, for a CV of 1
    centre = np.log(0.75 * data.counts.escapement.max()) + variance / 2

    def lognormal(s_max):
        ln_s_max = s_max.__array_namespace__().log(s_max)
        return -((ln_s_max - centre) ** 2) / (2 * variance) - ln_s_max

    model = jaxrr.state_space_model(data).with_priors(s_max=lognormal)
    draws = jaxrr.sample(jaxrr.fit(model), draws=1000).draws(["ln_alpha", "beta"])
    goals = jaxrr.analyse_goals(draws, bias_correction=False)
    medians = goals.reference_points().set_index("name")["median"]
    found = 0.8 * medians["s_msy"], medians["s_gen"], medians["u_msy"]
    assert found == approx((4.7e6, 1.81e6, 0.55), rel=0.1)
