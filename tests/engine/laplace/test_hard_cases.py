"""Effects with no optimum, variances that vanish, and totals that link every effect."""

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import jaxrr
from jaxrr import Model, Parameter
from jaxrr.densities import normal, poisson, random_walk
from jaxrr.engine.compile.tiers import Tier, planned


@pytest.fixture(autouse=True)
def uncompiled():
    with planned(Tier.INTERPRETED):
        yield


def effects(*shape):
    return Parameter(np.zeros(shape), random=True)


def test_an_effect_that_runs_off_to_infinity_is_named():
    """REML for a year with no fish: the integral does not exist."""

    def counts(p, d):
        fish = poisson(d.y, jnp.exp(p.site[:, None] + p.year)).sum()
        return -fish - normal(p.site, 0, jnp.exp(p.ln_sd)).sum()

    y = np.random.default_rng(0).poisson(np.linspace(1, 9, 10)[:, None], (10, 3)) * [1, 1, 0]
    model = Model(counts, {"ln_sd": Parameter(), "site": effects(10), "year": effects(3)}, {"y": y})
    with pytest.warns(jaxrr.JaxrrWarning, match=r"no single optimum.*determined: year\[2\]\."):
        assert not jaxrr.fit(model).trusted


def level(p, d):
    return -random_walk(p.u, p.step).sum() - normal(d.y, p.mean + p.u, p.noise).sum()


def local_level(y, mean):
    sds = dict.fromkeys(("step", "noise"), Parameter(1, lower=0))
    return Model(level, sds | {"mean": mean, "u": effects(y.size)}, {"y": y})


def test_rounding_error_does_not_hide_a_singular_hessian():
    model = local_level(np.sin(np.arange(250)), Parameter(random=True))
    with pytest.warns(jaxrr.JaxrrWarning, match="no single optimum"):
        jaxrr.fit(model.with_start(step=0.7))


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_walk_that_stands_still_has_its_sd_on_the_bound(seed):
    y = np.random.default_rng(seed).normal(5, 1, 50)
    fit, sd = jaxrr.fit(local_level(y, Parameter(fixed=True))), y.std(ddof=1)
    assert fit.trusted and fit.estimate("step") == 0 and np.isnan(fit.sd("step"))
    assert fit.objective == approx(49 * np.log(2 * np.pi * np.e * sd**2) / 2 + np.log(50) / 2)
    assert (fit.estimate("noise"), fit.sd("u[49]")) == approx((sd, sd / np.sqrt(50)), rel=1e-4)


def test_a_process_sd_that_vanishes_leaves_the_other_sds():
    def growth(p, d):
        expected = jnp.append(p.first, p.u[:-1] + p.rate)
        return -normal(p.u, expected, jnp.exp(p.ln_sd)) - normal(d.y, p.u, 0.5)

    years = np.arange(30)
    y = 2 + 0.1 * years + 0.5 * (-1.0) ** years
    parameters = dict.fromkeys(("first", "rate", "ln_sd"), Parameter()) | {"u": effects(30)}
    with pytest.warns(jaxrr.JaxrrWarning, match=r"infinity: \(ln_sd\)"):
        fit = jaxrr.fit(Model(growth, parameters, {"y": y}))
    assert fit.sd("rate") == approx(0.5 / np.sqrt(30 * years.var()), rel=1e-2)


def test_running_totals_keep_a_sum_sparse_and_the_answer_the_same():
    def summed(u, total, p, d):
        each = normal(u, 0, jnp.exp(p.ln_sd)) + normal(d.y, u, 1)
        return -each.sum() - normal(0, total, 3)

    y = np.random.default_rng(0).normal(0, 2, 12_000)
    given = {"ln_sd": Parameter(), "u": effects(y.size)}, {"y": y}
    with pytest.raises(jaxrr.ModelError, match="running totals"):
        jaxrr.fit(Model(lambda p, d: summed(p.u, p.u.sum(), p, d), *given))
    fit = jaxrr.fit(Model(lambda p, d: summed(jnp.diff(p.u, prepend=0), p.u[-1], p, d), *given))

    def exact(variance):
        """The density of the data, times that of the total given them."""
        shrink = variance / (1 + variance)
        spread = 9 + y.size * shrink
        of_total = np.log(2 * np.pi * spread) + (shrink * y.sum()) ** 2 / spread
        return (y.size * np.log(2 * np.pi * (1 + variance)) + y @ y / (1 + variance) + of_total) / 2

    assert fit.trusted and fit.objective == approx(
        optimize.minimize_scalar(exact, (2, 4)).fun, 1e-9
    )
