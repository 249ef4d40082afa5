from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.stats import norm, poisson
from pytest import approx
from scipy import optimize, stats

import jaxrr
from jaxrr import Parameter

TMB = Path(__file__).parent / "tmb"
GROUPS, EACH = 10, 4
_rng = np.random.default_rng(5)
Y = 3 + _rng.normal(0, 1, (GROUPS, 1)) + _rng.normal(0, 0.5, (GROUPS, EACH))


def one_way(p, d):
    return {
        "effects": -norm.logpdf(p.effect, 0, p.between),
        "counts": -norm.logpdf(d.y, p.mean + p.effect[:, None], p.within),
    }


def exact_marginal(mean, between, within):
    covariance = between**2 + within**2 * np.eye(EACH)
    return -stats.multivariate_normal(np.full(EACH, mean), covariance).logpdf(Y).sum()


@pytest.fixture(scope="module")
def linear():
    parameters = {
        "mean": Parameter(),
        "between": Parameter(2, lower=0),
        "within": Parameter(2, lower=0, upper=9),
        "effect": Parameter(np.zeros(GROUPS), random=True),
    }
    return jaxrr.fit(jaxrr.Model(one_way, parameters, {"y": Y}))


def test_the_balanced_one_way_model_matches_its_closed_form(linear):
    within2, means = Y.var(axis=1, ddof=1).mean(), Y.mean(axis=1)
    total = EACH * means.var()  # within² + EACH·between²
    between = np.sqrt((total - within2) / EACH)
    estimates = [Y.mean(), between, np.sqrt(within2)]
    variances = 2 * total**2 / GROUPS, 2 * within2**2 / (GROUPS * (EACH - 1))
    sds = [
        np.sqrt(total / Y.size),
        np.sqrt(sum(variances)) / (2 * EACH * between),
        np.sqrt(variances[1] / within2) / 2,
    ]
    assert linear.objective == approx(exact_marginal(*estimates), abs=1e-9)
    assert linear.estimates.estimate[:3].tolist() == approx(estimates, rel=1e-6)
    assert linear.estimates.sd[:3].tolist() == approx(sds, rel=1e-5)
    assert linear.n_parameters == 3

    # Each effect's variance is its conditional one, plus what the three fixed effects add.
    shrink, gap = 1 - within2 / total, means - Y.mean()
    of_shrink = variances[0] * within2**2 / total**4 + variances[1] / total**2
    variance = shrink * within2 / EACH + shrink**2 * sds[0] ** 2 + gap**2 * of_shrink
    assert linear.estimate("effect").to_numpy() == approx(shrink * gap, abs=1e-6)
    assert linear.sd("effect").to_numpy() == approx(np.sqrt(variance), rel=1e-5)


def test_the_profile_of_a_variance_is_that_of_the_exact_marginal(linear):
    points = jaxrr.profile(linear, "between").points.iloc[::5]
    for between, objective in zip(points.value, points.objective, strict=True):
        best = optimize.minimize_scalar(
            lambda within, b=between: exact_marginal(Y.mean(), b, within), bounds=(0.1, 2)
        )
        assert objective == approx(best.fun, abs=1e-6)


def test_the_profile_of_a_random_effect_allows_for_its_own_variance(linear):
    known = jaxrr.fit(linear.model.with_fixed(between=1, within=0.5))
    interval = jaxrr.profile(known, "effect[3]").intervals.iloc[0]
    shrink = EACH / (EACH + 0.25)
    sd = np.sqrt(shrink * 0.25 / EACH + shrink / GROUPS)
    expected = stats.norm(shrink * (Y[3].mean() - Y.mean()), sd).interval(0.95)
    assert (interval.lower, interval.upper) == approx(expected, abs=1e-4)


def assert_matches_tmb(fit, stem, names):
    answers = pd.read_csv(TMB / f"{stem}_answers.csv", index_col="name")
    assert fit.trusted and fit.objective == approx(answers.estimate["objective"], abs=1e-6)
    for theirs, ours in names.items():
        expected = answers.loc[[theirs]] * (1e-6 if ours == "beta" else 1)
        estimate, sd = (np.ravel(each(ours))[: len(expected)] for each in (fit.estimate, fit.sd))
        assert (estimate - expected.estimate.to_numpy()) / sd == approx(0, abs=1e-4), ours
        assert sd == approx(expected.sd.to_numpy(), rel=1e-4), ours


def test_a_poisson_mixed_model_matches_tmb():
    def counts(p, d):
        mean = jnp.exp(p.intercept + p.slope * d.x + p.effect[d.group])
        return jaxrr.Objective(
            {
                "effects": -norm.logpdf(p.effect, 0, jnp.exp(p.ln_sd)),
                "counts": -poisson.logpmf(d.count, mean),
            },
            {"group_mean": jnp.exp(p.intercept + p.effect)},
        )

    parameters = dict.fromkeys(("intercept", "slope", "ln_sd"), Parameter())
    parameters["effect"] = Parameter(np.zeros(12), random=True)
    fit = jaxrr.fit(jaxrr.Model(counts, parameters, pd.read_csv(TMB / "poisson_data.csv")))
    assert_matches_tmb(fit, "poisson", {name: name for name in [*parameters, "group_mean"]})


def test_the_yukon_model_with_estimated_sds_matches_tmb(yukon_data):
    model = jaxrr.yukon_model(yukon_data, estimate_process_sds=True)
    names = {name: name for name in [*model.parameters, "run", "escapement", "recruits"]}
    assert_matches_tmb(jaxrr.fit(model), "yukon", names | {"residual": "recruit_residual"})


def test_effects_that_start_on_a_saddle_leave_it():
    def two_wells(p, d):
        return (p.u**2 - 4) ** 2 / 2 + p.shift**2 / 2

    fit = jaxrr.fit(jaxrr.Model(two_wells, {"shift": Parameter(1), "u": Parameter(random=True)}))
    assert abs(fit.estimate("u")) == approx(2) and fit.sd("u") == approx(0.25)


def test_effects_with_no_proper_density_are_reported():
    parameters = {"shift": Parameter(1), "u": Parameter(np.zeros(20), random=True)}
    with pytest.warns(jaxrr.JaxrrWarning, match="no single optimum"):
        jaxrr.fit(jaxrr.Model(lambda p, d: jnp.diff(p.u) ** 2 + p.shift**2, parameters))


def test_the_check_passes_an_exact_approximation_and_fails_a_poor_one(linear):
    def normal_data(p, d, rng):
        effect = rng.normal(0, p.between, GROUPS)
        return {"y": rng.normal(p.mean + effect[:, None], p.within, Y.shape)}, {"effect": effect}

    def pairs(p, d):
        chosen = d.y * p.u - 2 * jnp.logaddexp(0, p.u)
        return -norm.logpdf(p.u, 0, p.sd) - chosen

    def binary_data(p, d, rng):
        u = rng.normal(0, p["sd"], 300)
        return {"y": rng.binomial(2, 1 / (1 + np.exp(-u)))}, {"u": u}

    model = jaxrr.Model(one_way, linear.model.parameters, {"y": Y}, simulate=normal_data)
    check = jaxrr.check_laplace(jaxrr.fit(model), 100)
    assert check.p_value > 0.01 and check.biases.index.tolist() == ["mean", "between", "within"]

    # Two trials for each effect: the approximation is known to shrink the SD.
    parameters = {"sd": Parameter(1, lower=0), "u": Parameter(np.zeros(300), random=True)}
    data = binary_data({"sd": 2.5}, None, np.random.default_rng(0))[0]
    check = jaxrr.check_laplace(
        jaxrr.fit(jaxrr.Model(pairs, parameters, data, simulate=binary_data)), 30
    )
    assert check.p_value < 1e-6 and check.biases.bias_in_sds["sd"] < -1

    same_effects = jaxrr.Model(one_way, model.parameters, {"y": Y}, simulate=lambda *_: ({}, {}))
    with pytest.raises(jaxrr.InputError, match="new random effects"):
        jaxrr.check_laplace(jaxrr.fit(same_effects))
