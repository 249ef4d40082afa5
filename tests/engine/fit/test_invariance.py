"""Units, origins, order and typing change no answer; and rounding error is never an optimum."""

import functools
import math

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax.scipy.special import gammaln
from jax.scipy.stats import norm
from pytest import approx
from scipy import stats

import jaxrr
from jaxrr import Model, Parameter

pytestmark = pytest.mark.filterwarnings("ignore::jaxrr.JaxrrWarning")

RNG = np.random.default_rng(5)
DAY, GROUP = RNG.integers(0, 60, 30), np.arange(30) % 5
COUNT = RNG.poisson(np.exp(1.5 + 0.02 * DAY + np.array([-0.6, 0.5, 0.1, -0.3, 0.4])[GROUP]))


def regression(p, d):
    return -norm.logpdf(d.y * d.y_unit, p.a + p.b * d.x, p.sd)


def counts(p, d):
    return jnp.exp(p.a + p.b * d.x) - d.y * (p.a + p.b * d.x)


def mixed_regression(p, d):
    mean = p.a + p.b * d.x + p.u[d.group]
    return {"u": -norm.logpdf(p.u, 0, p.between), "y": -norm.logpdf(d.y * d.y_unit, mean, p.sd)}


def mixed_counts(p, d):
    ln_mean = p.a + p.b * d.x + p.u[d.group] / d.y_unit
    return {"u": -norm.logpdf(p.u, 0, p.between), "y": jnp.exp(ln_mean) - d.y * ln_mean}


@functools.cache
def build(function, whole):
    parameters = {"a": Parameter(), "b": Parameter()}
    if "regression" in function.__name__:
        parameters["sd"] = Parameter(1, lower=0)
    if "mixed" in function.__name__:
        parameters |= {"between": Parameter(1, lower=0), "u": Parameter([0] * 5, random=True)}
    kind = int if whole else float
    data = {"x": 1.0 * DAY, "y": COUNT.astype(kind), "group": GROUP.astype(kind), "y_unit": 1.0}
    return Model(function, parameters, data)


@functools.cache
def slope(function, x_unit=1.0, origin=0.0, y_unit=1.0, seed=0, whole=True):
    """The slope and its SD in the first units, and the fit."""
    rng = np.random.default_rng(seed)
    rows, names = rng.permutation(30), rng.permutation(5)
    model = build(function, whole).with_data(
        x=(DAY[rows] + origin) * x_unit, y=COUNT[rows], group=names[GROUP[rows]], y_unit=y_unit
    )
    fit = jaxrr.fit(
        model.with_start({n: y_unit for n in ("sd", "between") if n in model.parameters})
    )
    back = x_unit / (y_unit if "sd" in model.parameters else 1)
    return fit.estimate("b") * back, fit.sd("b") * back, fit


@pytest.mark.parametrize("function", [regression, counts, mixed_regression, mixed_counts])
@settings(max_examples=12)
@given(
    x_unit=st.sampled_from([1.0, 1e-6, 1 / 365, 86400.0]),
    origin=st.sampled_from([0.0, -2000.0, 45000.0, 2460000.0]),
    y_unit=st.sampled_from([1.0, 1e-6, 1e6]),
    seed=st.integers(0, 99),
    whole=st.booleans(),
)
def test_the_same_answer_or_an_untrusted_one(function, x_unit, origin, y_unit, seed, whole):
    estimate, sd, plain = slope(function)
    found, found_sd, fit = slope(function, x_unit, origin, y_unit, seed, whole)
    assert plain.trusted and (fit.trusted or abs(origin) > 45000), fit
    if fit.trusted:
        assert (found / sd, found_sd / sd) == approx((estimate / sd, 1), abs=2e-3)


@pytest.mark.parametrize("origin", [0.0, 45000.0, 2460000.0])
def test_a_line_against_a_serial_date_has_the_regressions_sd(origin):
    line = stats.linregress(DAY, COUNT)
    found, sd, fit = slope(regression, origin=origin)
    assert fit.trusted and (found, sd) == approx(
        (line.slope, line.stderr * math.sqrt(28 / 30)), 1e-5
    )


def test_the_same_covariate_in_two_units_is_still_flat():
    model = Model(
        lambda p, d: (COUNT - p.a - p.b * (DAY + 45000.0) - p.c * (DAY + 45000.0) / 365) ** 2,
        dict.fromkeys("abc", Parameter()),
    )
    fit = jaxrr.fit(model)
    assert not fit.trusted and math.isnan(fit.sd("b")) and math.isnan(fit.sd("c"))


@pytest.mark.parametrize("logged", [True, False])
def test_a_dispersion_stops_at_its_limit_and_the_other_sds_stand(logged):
    def negative_binomial(p, d):
        size = jnp.exp(p.k) if logged else p.k
        share = size / (size + jnp.exp(p.a))
        ways = gammaln(d.y + size) - gammaln(size) - gammaln(d.y + 1)
        return -ways - size * jnp.log(share) - d.y * jnp.log1p(-share)

    parameters = {"a": Parameter(), "k": Parameter(1.0, lower=None if logged else 0)}
    model = Model(negative_binomial, parameters, {"y": np.zeros(60)})
    for seed in range(8):
        y = np.random.default_rng(seed).binomial(8, 0.5, 60)
        fit = jaxrr.fit(model.with_data(y=y))
        assert fit.objective == approx(-stats.poisson.logpmf(y, y.mean()).sum(), abs=2e-3)
        assert fit.converged and "infinity: (k)" in fit.checks.message["hessian"], fit
        assert math.isnan(fit.sd("k")) and fit.sd("a") == approx(y.sum() ** -0.5, rel=1e-3)
