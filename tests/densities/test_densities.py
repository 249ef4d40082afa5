"""Against SciPy, and against the densities' own limits."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import jaxrr
from jaxrr import Model, Parameter, densities
from jaxrr.engine.compile.internals import record
from jaxrr.engine.compile.interpreter import Interpreted

COUNTS, SHARES = np.array([0.0, 3, 7, 20]), np.array([0.01, 0.3, 0.55, 0.99])
ROWS, MIX = np.array([[0.0, 4, 6], [2, 0, 31]]), np.array([0.2, 0.3, 0.5])
SD = np.sqrt(np.log(1.25))
# The observations; a density of them and of one parameter; and SciPy's.
CASES = {
    "normal": (COUNTS, lambda x, t: densities.normal(x, 2, t), lambda t: stats.norm(2, t)),
    "lognormal": (
        SHARES,
        lambda x, t: densities.lognormal(x, t, 0.5),
        lambda t: stats.lognorm(SD, 0, t),
    ),
    "lognormal by its mean": (
        SHARES,
        lambda x, t: densities.lognormal(x, t, 0.5, by_mean=True),
        lambda t: stats.lognorm(SD, 0, t / 1.25**0.5),
    ),
    "t": (COUNTS, lambda x, t: densities.student_t(x, 3, 2, t), lambda t: stats.t(t, 3, 2)),
    "gamma": (SHARES, lambda x, t: densities.gamma(x, t, 3), lambda t: stats.gamma(t, 0, 3)),
    "beta": (SHARES, lambda x, t: densities.beta(x, t, 4), lambda t: stats.beta(t, 4)),
    "poisson": (COUNTS, densities.poisson, stats.poisson),
    "negative binomial": (
        COUNTS,
        lambda x, t: densities.negative_binomial(x, 4, t),
        lambda t: stats.nbinom(t, t / (t + 4)),
    ),
    "binomial": (
        COUNTS,
        lambda x, t: densities.binomial(x, 20, t / 3),
        lambda t: stats.binom(20, t / 3),
    ),
    "beta-binomial": (
        COUNTS,
        lambda x, t: densities.beta_binomial(x, 20, 0.3, t),
        lambda t: stats.betabinom(20, 0.3 * t, 0.7 * t),
    ),
    "multinomial": (
        ROWS,
        lambda x, t: densities.multinomial(x, MIX**t),
        lambda t: stats.multinomial(ROWS.sum(1), MIX**t / (MIX**t).sum()),
    ),
    "Dirichlet-multinomial": (
        ROWS,
        lambda x, t: densities.dirichlet_multinomial(x, MIX, t),
        lambda t: stats.dirichlet_multinomial(MIX * t, ROWS.sum(1).astype(int)),
    ),
}


def scipys(name, t):
    x, _, frozen = CASES[name]
    return (getattr(frozen(t), "logpmf", None) or frozen(t).logpdf)(x)


def run(function, *arguments):
    """In NumPy, since JAX would compile each operation."""
    with np.errstate(all="ignore"):
        return Interpreted(record(function, *arguments))(*map(np.asarray, arguments))


def derivatives(function, at):
    """The first three, and the value before them."""

    def every(t):
        found = [function]
        for _ in range(3):
            found.append(lambda t, f=found[-1]: jax.jvp(f, (t,), (1.0,))[1])
        return [each(t) for each in found]

    return np.array(run(every, at))


def differences(function, at, step=0.02):
    offsets = np.arange(-4, 5)
    curve = np.polyfit(offsets, [function(at + step * each) for each in offsets], 8)[::-1]
    return np.array([curve[n] * factor / step**n for n, factor in enumerate([1, 1, 2, 6])])


@pytest.mark.parametrize("name", CASES)
def test_values_and_three_derivatives_with_an_observation_missing(name):
    x, density, _ = CASES[name]
    x = np.concatenate([x, np.full_like(x[:1], np.nan)])
    found = derivatives(lambda t: density(x, t), 1.0)
    assert not found[:, -1].any()
    assert found[0, :-1] == approx(scipys(name, 1.0), rel=1e-12)
    assert found[:, :-1] == approx(differences(lambda t: scipys(name, t), 1.0), rel=1e-5, abs=1e-6)


def test_dirichlet():
    x = np.array([[0.1, 0.2, 0.7], [np.nan] * 3, [0.5, np.nan, 0.5]])
    expected = [stats.dirichlet(4 * MIX).logpdf(x[0]), 0, np.nan]
    assert np.array(densities.dirichlet(x, 4 * MIX)) == approx(expected, nan_ok=True)


@pytest.mark.parametrize("large", [1e13, 1e30, np.inf])
def test_a_vanishing_dispersion_gives_the_simpler_density(large):
    def ours(large):
        return [
            densities.negative_binomial(COUNTS, 4, large),
            densities.beta_binomial(COUNTS, 20, 0.3, large),
            densities.student_t(COUNTS, 3, 2, large),
            densities.dirichlet_multinomial(ROWS, MIX, large),
        ]

    limits = [stats.poisson(4).logpmf(COUNTS), stats.binom(20, 0.3).logpmf(COUNTS)]
    limits += [stats.norm(3, 2).logpdf(COUNTS), scipys("multinomial", 1.0)]
    assert np.hstack(run(ours, large)) == approx(np.hstack(limits), abs=1e-9)


@pytest.mark.parametrize(
    ("density", "arguments", "expected"),
    [
        (densities.poisson, (0, 0), 0),
        (densities.negative_binomial, (0, 0, 2), 0),
        (densities.binomial, (5, 5, 1), 0),
        (densities.beta_binomial, (0, 5, 0, 3), 0),
        (jax.grad(densities.poisson, 1), (0.0, 0.0), -1),
        (densities.poisson, (-1, 2), -np.inf),
        (densities.binomial, (6, 5, 0.5), -np.inf),
        (densities.poisson, (0, -1), np.nan),
        (densities.normal, (0, 0, -1), np.nan),
        (densities.gamma, (1, -0.5, 1), np.nan),
        (densities.negative_binomial, (0, 1, -20), np.nan),
    ],
)
def test_the_edges_of_the_ranges(density, arguments, expected):
    assert run(lambda *given: [density(*given)], *arguments)[0] == approx(expected, nan_ok=True)


@pytest.mark.parametrize("phi", [-0.6, 0.0, 0.8])
def test_series_and_vectors_with_gaps(phi):
    x, lags = np.array([np.nan, 0.3, -1, np.nan, np.nan, 2, 0.5]), np.arange(7)
    seen, covariance = ~np.isnan(x), 4 * phi ** np.abs(lags - lags[:, None]) / (1 - phi**2)
    expected = stats.multivariate_normal(np.ones(4), covariance[seen][:, seen]).logpdf(x[seen])
    assert run(lambda x: [densities.ar1(x, phi, 2, mean=1).sum()], x)[0] == approx(expected)
    whole = stats.multivariate_normal(np.ones(7), covariance).logpdf(lags)
    rows = jax.jit(densities.multivariate_normal)(np.array([x, lags, x * np.nan]), 1, covariance)
    assert np.array(rows) == approx([expected, whole, 0], abs=1e-12)
    steps = stats.norm(0, 2 * np.sqrt([1, 3, 1])).logpdf(np.diff(x[seen]))
    assert run(lambda x: [densities.random_walk(x, 2).sum()], x)[0] == approx(steps.sum())


def test_series_of_parameters():
    x, lags = np.array([0.3, -1, 2, 0.5]), np.arange(4)
    covariance = 4 * 0.6 ** np.abs(lags - lags[:, None]) / 0.64

    def series(p, d):
        vector = densities.multivariate_normal(p.x, 1, covariance)
        return {
            "ar1": densities.ar1(p.x, 0.6, 2, 1),
            "v": vector,
            "w": densities.random_walk(p.x, 2),
        }

    found = jaxrr.fit(Model(series, {"x": Parameter(x)}), max_evaluations=0).likelihood
    joint = stats.multivariate_normal(np.ones(4), covariance).logpdf(x)
    assert found[:3].tolist() == approx([joint, joint, stats.norm(0, 2).logpdf(np.diff(x)).sum()])


@pytest.mark.parametrize("upper", [False, True])
def test_cdfs_in_both_tails(upper):
    shapes = np.array([0.01, 0.4, 1, 3, 40, 5000])
    levels = np.array([1e-30, 1e-6, 0.05, 0.4, 0.6, 0.95, 1 - 1e-9])[:, None, None]
    for ours, theirs in (
        (densities.gamma_cdf, stats.gamma(shapes[:, None], 0, shapes)),
        (densities.beta_cdf, stats.beta(shapes[:, None], shapes)),
    ):
        x = np.maximum(np.concatenate([theirs.ppf(levels), theirs.isf(levels)]), 1e-200)
        expected = theirs.sf(x) if upper else theirs.cdf(x)
        cdf = functools.partial(lambda f, *given: [f(*given, upper=upper)], ours)
        assert run(cdf, x, shapes[:, None], shapes)[0] == approx(expected, rel=1e-8, abs=1e-300)
        assert run(cdf, np.array([0, np.inf, np.nan]), 2, 3)[0].tolist() == [upper, not upper, 1]


def test_cdfs_have_three_derivatives_by_their_shapes():
    for ours, theirs in (
        (lambda t: densities.gamma_cdf(COUNTS, t, 2), lambda t: stats.gamma.cdf(COUNTS, t, 0, 2)),
        (lambda t: densities.beta_cdf(SHARES, t, t), lambda t: stats.beta.cdf(SHARES, t, t)),
    ):
        assert derivatives(ours, 2.0) == approx(differences(theirs, 2.0), rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
def test_a_nan_that_parameters_cause_is_not_taken_for_a_gap(wrap):
    def residuals(p, d):
        return -wrap(lambda a: densities.normal(jnp.log(d.y / a), 0, 1))(p.a)

    model = Model(residuals, {"a": Parameter(-1.0)}, {"y": [1.0, 4]})
    with pytest.warns(jaxrr.JaxrrWarning, match="Not finite"):
        assert not jaxrr.fit(model).trusted
    assert jaxrr.fit(model.with_start(a=30)).estimate("a") == approx(2)


def test_a_fit_skips_gaps_and_reaches_the_poisson_limit():
    y = np.array([3, 4, np.nan, 4, 5, 4])

    def counts(p, d):
        return -densities.negative_binomial(d.y, jnp.exp(p.a), jnp.exp(p.k))

    with pytest.warns(jaxrr.JaxrrWarning, match=r"infinity: \(k\)"):
        fit = jaxrr.fit(Model(counts, {"a": Parameter(), "k": Parameter()}, {"y": y}))
    assert fit.objective == approx(-np.nansum(stats.poisson(4).logpmf(y)), abs=1e-3)
    assert fit.sd("a") == approx(20**-0.5, rel=1e-3)
