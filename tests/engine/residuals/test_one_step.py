"""benchmarks/peers/one_step.R wrote TMB 1.9.2's answers, and the data for them."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import jaxrr
from jaxrr import Model, Parameter, densities
from jaxrr.engine.residuals.predictive import tails

TMB = pd.read_csv(Path(__file__).parent / "tmb" / "answers.csv")


def observed_through(density, y):
    def model(p, d):
        process = densities.ar1(p.state, 0.7, 0.4).sum()
        return -process - density(d.y, p.level + p.state).sum()

    state = Parameter(np.zeros(len(y)), random=True)
    return jaxrr.fit(Model(model, {"level": Parameter(1.0), "state": state}, {"y": y}))


def test_a_linear_model_gives_the_kalman_filters_innovations():
    y = np.random.default_rng(0).normal(size=20)
    y[[4, 5]], y[12] = np.nan, 7.0
    fit = observed_through(lambda y, mean: densities.normal(y, mean, 0.3), y)
    seen = np.flatnonzero(~np.isnan(y))
    covariance = 0.16 / 0.51 * 0.7 ** abs(seen - seen[:, None]) + 0.09 * np.eye(seen.size)
    expected = np.full(20, np.nan)
    expected[seen] = np.linalg.solve(
        np.linalg.cholesky(covariance), y[seen] - fit.estimate("level")
    )
    assert jaxrr.one_step_residuals(fit, "y") == approx(expected, abs=1e-4, nan_ok=True)


def test_amounts_match_tmb():
    fit = observed_through(lambda y, at: densities.gamma(y, 5.0, jnp.exp(at) / 5), TMB.amount)
    found = jaxrr.one_step_residuals(fit, "y", kind="positive")
    assert found == approx(TMB.residual.to_numpy(), abs=1e-3)


def test_counts_match_tmb():
    fit = observed_through(lambda y, at: densities.poisson(y, jnp.exp(at)), TMB["count"])
    share = np.random.default_rng(4).random(len(TMB))
    expected = stats.norm.ppf(TMB.at_most - (1 - share) * TMB.exactly)
    assert jaxrr.one_step_residuals(fit, "y", kind="count", seed=4) == approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "seen"),
    [
        (stats.t(4, 1e6, 3e3), 1.01e6),
        (stats.norm(0, 1e-4), 9e-4),
        (stats.gumbel_l(), -2.0),
        (stats.poisson(0.2), 0.0),
        (stats.poisson(3e6), 3.002e6),
        (stats.nbinom(0.5, 0.01), 3.0),
        (stats.binom(9, 0.8), 9.0),
    ],
)
def test_tails_are_right_from_a_poor_guess_at_the_scale(law, seen):
    counts = hasattr(law, "logpmf")
    found = tails(lambda x: -(law.logpmf if counts else law.logpdf)(x), seen, 1.0, counts)
    below, _, above = np.exp(np.array(found) - found.total)
    assert (below, above) == approx((law.cdf(seen - counts), law.sf(seen)), rel=1e-3, abs=0)


def test_mistakes_that_would_give_wrong_residuals_are_named():
    def fitted(density):
        data = {"y": [2, 5, 3]}
        return jaxrr.fit(Model(lambda p, d: -density(d.y, p.a).sum(), {"a": Parameter(1.0)}, data))

    of_logs = fitted(lambda y, a: densities.normal(jnp.log(y), a, 0.5))
    logs = np.log([2, 5, 3])
    assert jaxrr.one_step_residuals(of_logs, "y", kind="log") == approx(
        (logs - logs.mean()) / 0.5, abs=1e-4
    )
    with pytest.warns(jaxrr.JaxrrWarning, match="has a total of 3.52"):
        jaxrr.one_step_residuals(of_logs, "y", kind="positive")
    with pytest.raises(jaxrr.InputError, match="hold 2, which is not of the kind 'proportion'"):
        jaxrr.one_step_residuals(of_logs, "y", kind="proportion")
    with pytest.raises(jaxrr.ModelError, match="skips missing observations"):
        jaxrr.one_step_residuals(fitted(lambda y, a: -((y - a) ** 2)), "y")
