"""Linear normal models, for which the approximation is exact and dense algebra gives the answer."""

import pickle
import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from pytest import approx
from scipy import sparse, stats

import jaxrr
from jaxrr import Model, Objective, Parameter
from jaxrr.engine.compile.tiers import Tier, planned

N = 520
_rng = np.random.default_rng(0)
Y, CHAIN = _rng.normal(2, 1, N), np.roll(np.arange(N), 1)


@pytest.fixture(autouse=True)
def uncompiled():
    with planned(Tier.INTERPRETED):
        yield


def linked(p, d):
    """Each effect is drawn towards a partner's."""
    likelihood = {
        "effects": -norm.logpdf(p.u, 0.6 * p.u[d.partner], 0.5),
        "data": -norm.logpdf(d.y, p.mean + p.u, 0.8),
    }
    derived = {
        "level": p.mean + p.u,
        "step": p.u - p.u[d.partner],
        "far": p.u[:5] - p.u[200:205],
        "total": jnp.exp(p.u).sum(),
        "product": p.u[3] * p.u[5],
    }
    return Objective(likelihood, derived)


def exact(partner, size=N):
    """The marginal objective; and the mode and covariance of the mean, then the effects."""
    gaps = np.eye(size) - 0.6 * np.eye(size)[partner]
    design = np.block(
        [[np.zeros((size, 1)), gaps / 0.5], [np.ones((size, 1)) / 0.8, np.eye(size) / 0.8]]
    )
    target, precision = np.append(np.zeros(size), Y[:size] / 0.8), design.T @ design
    mode = np.linalg.solve(precision, design.T @ target)
    joint = np.sum((design @ mode - target) ** 2) / 2 + size * np.log(0.4 * 2 * np.pi)
    marginal = joint + np.linalg.slogdet(precision[1:, 1:] / (2 * np.pi))[1] / 2
    return marginal, mode, np.linalg.inv(precision), np.linalg.inv(precision[1:, 1:])


@pytest.fixture(scope="module")
def chain():
    parameters = {"mean": Parameter(), "u": Parameter(np.zeros(N), random=True)}
    with planned(Tier.INTERPRETED):
        return jaxrr.fit(Model(linked, parameters, {"y": Y, "partner": CHAIN}))


def test_sds_of_local_and_of_global_quantities(chain):
    objective, mode, covariance, _ = exact(CHAIN)
    u = np.eye(N + 1)[1:]
    slopes = {
        "u": u,
        "level": u + np.eye(N + 1)[0],
        "step": u - u[CHAIN],
        "far": u[:5] - u[200:205],
    }
    slopes["total"] = (np.exp(mode[1:]) @ u)[None]
    assert chain.objective == approx(objective, abs=1e-8)
    for name, rows in slopes.items():
        assert np.ravel(chain.sd(name)) == approx(np.diag(rows @ covariance @ rows.T) ** 0.5, 1e-6)
    rows = np.vstack([slopes["far"], slopes["total"]])
    copy = pickle.loads(pickle.dumps(chain.optimum))
    assert chain.covariance(["far", "total"]).to_numpy() == approx(rows @ covariance @ rows.T, 1e-5)
    root = copy.deviations(np.eye(N + 1))
    assert np.abs(root.T @ root - covariance).max() < 1e-8


def test_a_missing_quantity_spoils_no_other_sd(chain):
    def with_a_gap(p, d):
        found = linked(p, d)
        return Objective(found.likelihood, {**found.derived, "gap": np.nan * p.u[0]})

    fit = jaxrr.fit(Model(with_a_gap, chain.model.parameters, chain.model.data))
    assert fit.estimates.sd[:-1].to_numpy() == approx(chain.estimates.sd.to_numpy(), rel=1e-8)


def test_bias_corrections_are_the_second_order_means(chain):
    _, mode, _, given = exact(CHAIN)
    u = mode[1:]
    assert chain.bias_corrected("total") == approx(np.exp(u) @ (1 + given.diagonal() / 2), 1e-7)
    assert chain.bias_corrected("product") == approx(u[3] * u[5] + given[3, 5], abs=1e-7)
    assert chain.bias_corrected("level").to_numpy() == approx(chain.estimate("level").to_numpy())


def test_the_pattern_follows_the_data(chain):
    for partner in (np.random.default_rng(1).permutation(N), np.arange(N), CHAIN):
        fit = jaxrr.fit(chain.model.with_data(partner=partner))
        assert fit.objective == approx(exact(partner)[0], abs=1e-8)
    assert np.array_equal(fit.optimum.sds, chain.optimum.sds)


def test_links_that_appear_only_near_the_optimum_are_found():
    def switched(p, d):
        pull = jnp.where(p.mean > 1, 0.6, 0.0)
        effects = -norm.logpdf(p.u, pull * jnp.roll(p.u, 1), 0.5)
        return effects.sum() - norm.logpdf(d.y, p.mean + p.u, 0.8).sum() + 1e3 * (p.mean <= 1)

    parameters = {"mean": Parameter(), "u": Parameter(np.zeros(40), random=True)}
    fit = jaxrr.fit(Model(switched, parameters, {"y": Y[:40]}))
    assert fit.trusted and fit.objective == approx(exact(np.roll(np.arange(40), 1), 40)[0])


def test_a_loop_a_sparse_matrix_and_no_fixed_effect():
    def looped(p, d):
        def step(last, now):
            return now, -norm.logpdf(now, 0.6 * last, 0.5)

        return jax.lax.scan(step, p.u[-1], p.u)[1] - norm.logpdf(d.y, d.mean + p.u, 0.8)

    def by_matrix(p, d):
        gaps = (d.same - 0.3 * d.back.T * 2) @ p.u
        return -norm.logpdf(gaps, 0, 0.5) - norm.logpdf(d.y, d.mean + p.u @ d.same, 0.8)

    cycle, same = np.roll(np.arange(40), 1), sparse.eye_array(40, format="csr")
    objective, mode, _, given = exact(cycle, 40)
    data, u = {"y": Y[:40], "mean": mode[0]}, {"u": Parameter(np.zeros(40), random=True)}
    unlinked = Model(by_matrix, u, data | {"same": same, "back": sparse.csc_matrix(same[:, :] * 0)})
    for model in (Model(looped, u, data), unlinked.with_data(back=same[cycle].T)):
        fit = jaxrr.fit(model)
        assert fit.trusted and fit.objective == approx(objective, abs=1e-9)
        assert fit.sd("u").to_numpy() == approx(given.diagonal() ** 0.5)


def test_the_profile_of_a_quantity_is_its_normal_interval(chain):
    interval = jaxrr.profile(chain, "far[2]").intervals.iloc[0]
    expected = stats.norm(chain.estimate("far[2]"), chain.sd("far[2]")).interval(0.95)
    assert (interval.lower, interval.upper) == approx(expected, abs=1e-4)


def test_nuts_samples_through_the_sparse_factor(chain):
    fit = jaxrr.fit(chain.model.with_fixed({"u[9]": 0.0}))
    with pytest.warns(jaxrr.JaxrrWarning):  # so few draws
        found = jaxrr.sample(fit, chains=2, draws=150, warmup=100, keep=[]).summary.drop("u[9]")
    expected = fit.estimates.loc[found.index]
    assert np.abs((found["mean"] - expected.estimate) / expected.sd).max() < 0.3
    assert (found.sd / expected.sd).mean() == approx(1, abs=0.02)


def test_no_matrix_has_a_row_and_a_column_for_each_effect():
    def grouped(p, d):
        terms = -norm.logpdf(p.u, 0, p.sd) - norm.logpdf(d.y, p.u, 1)
        return Objective({"all": terms}, {"each": jnp.exp(p.u), "total": p.u.sum()})

    y = np.random.default_rng(2).normal(0, 2, 20_000)
    parameters = {"sd": Parameter(1.0, lower=0), "u": Parameter(0 * y, random=True)}
    tracemalloc.start()
    fit = jaxrr.fit(Model(grouped, parameters, {"y": y}))
    corrected, peak = fit.bias_corrected("total"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.estimate("sd") == approx(np.sqrt(np.mean(y**2) - 1))
    assert corrected == approx(fit.estimate("total")) and peak < y.size**2  # an eighth of one
