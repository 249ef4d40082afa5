"""Random-effects models with simulated data. peers/effects.cpp has the same ones for TMB."""

import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import multivariate_normal
from scipy import signal, sparse

from jaxrr import Model, Objective, Parameter

# The sizes at which the tests compare with TMB's answers.
TESTED = {
    "ar1": (400,),
    "crossed": (320, 30),
    "lattice": (18,),
    "spatial": (30,),
    "catch_at_age": (20,),
}


def normal_nll(gaps, ln_sd):
    squares = jnp.sum(gaps**2) * jnp.exp(-2 * ln_sd)
    return jnp.size(gaps) * (ln_sd + np.log(2 * np.pi) / 2) + squares / 2


def with_counts(p, d, process, ln_mean):
    counts = jnp.exp(ln_mean) - d.count * ln_mean
    return Objective({"process": process, "counts": counts}, {"total": jnp.exp(p.mean + p.u).sum()})


def declared(effects, *names):
    fixed = dict.fromkeys(("mean", "ln_sd", *names), Parameter(0.0))
    return {"u": Parameter(np.zeros(effects), random=True)} | fixed


def _ar1(p, d):
    rho = p.correlation / jnp.sqrt(1 + p.correlation**2)
    fresh = normal_nll(p.u[1:] - rho * p.u[:-1], p.ln_sd + jnp.log(1 - rho**2) / 2)
    return with_counts(p, d, normal_nll(p.u[0], p.ln_sd) + fresh, p.mean + p.u)


def ar1(n):
    rng = np.random.default_rng(1)
    u = signal.lfilter([1], [1, -0.7], rng.normal(0, 0.4, n))
    return Model(_ar1, declared(n, "correlation"), {"count": rng.poisson(np.exp(1.5 + u)) * 1.0})


def _groups(p, d):
    process, ln_mean = normal_nll(p.u, p.ln_sd), p.mean + p.slope * d.x + p.u[d.group]
    if "other" in d:
        process, ln_mean = process + normal_nll(p.v, p.ln_other_sd), ln_mean + p.v[d.other]
    return with_counts(p, d, process, ln_mean)


def grouped(n):
    """Five counts in each of n groups."""
    rng = np.random.default_rng(2)
    group, x = np.repeat(np.arange(n), 5), rng.normal(size=5 * n)
    count = rng.poisson(np.exp(1 + 0.3 * x + rng.normal(0, 0.6, n)[group])) * 1.0
    return Model(_groups, declared(n, "slope"), {"count": count, "x": x, "group": group})


def crossed(n, others):
    """Ten counts, on average, in each of n groups; each also in one of some other groups."""
    rng = np.random.default_rng(3)
    group, other = rng.integers(n, size=10 * n), rng.integers(others, size=10 * n)
    x = rng.normal(size=10 * n)
    effects = rng.normal(0, 0.6, n)[group] + rng.normal(0, 0.4, others)[other]
    data = {"count": rng.poisson(np.exp(1 + 0.3 * x + effects)) * 1.0, "x": x}
    parameters = declared(n, "slope") | {"v": Parameter(np.zeros(others), random=True)}
    parameters["ln_other_sd"] = Parameter(0.0)
    return Model(_groups, parameters, data | {"group": group, "other": other})


def _lattice(p, d):
    decay = jnp.exp(2 * p.ln_decay)
    squares = decay * p.u @ p.u + p.u @ (d.laplacian @ p.u)
    field = p.u.size * (p.ln_sd + np.log(2 * np.pi) / 2) - jnp.log(decay + d.eigenvalues).sum() / 2
    return with_counts(p, d, field + jnp.exp(-2 * p.ln_sd) * squares / 2, p.mean + p.u)


def lattice_laplacian(side):
    steps = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    return sparse.kronsum(steps.T @ steps, steps.T @ steps)


def lattice(side):
    """A Markov field on a square, whose determinant follows from its Laplacian's eigenvalues."""
    rng, line = np.random.default_rng(4), np.diff(np.eye(side), axis=0)
    values, vectors = np.linalg.eigh(line.T @ line)
    values = np.maximum(values[:, None] + values, 0.0)
    u = vectors @ (rng.normal(size=values.shape) / np.sqrt(0.1 + values)) @ vectors.T
    data = {"count": rng.poisson(np.exp(1.5 + u.ravel())) * 1.0, "eigenvalues": values.ravel()}
    data["laplacian"] = lattice_laplacian(side)
    return Model(_lattice, declared(side**2, "ln_decay"), data)


def _spatial(p, d):
    covariance = jnp.exp(2 * p.ln_sd - jnp.exp(p.ln_decay) * d.distance)
    field = -multivariate_normal.logpdf(p.u, jnp.zeros(p.u.size), covariance)
    return with_counts(p, d, field, p.mean + p.u)


def spatial(n):
    """An exponential covariance among n sites."""
    rng = np.random.default_rng(5)
    sites = rng.uniform(0, 8, (n, 2))
    distance = np.linalg.norm(sites[:, None] - sites, axis=-1)
    u = 0.6 * np.linalg.cholesky(np.exp(-distance / 1.5)) @ rng.normal(size=n)
    data = {"count": rng.poisson(np.exp(1.5 + u)) * 1.0, "distance": distance}
    return Model(_spatial, declared(n, "ln_decay"), data)


def _catch_at_age(p, d):
    ages, fished = p.u.shape[1], p.ln_f.shape[1]
    ln_n, ln_rate = p.u, p.ln_f[:, np.minimum(np.arange(ages), fished - 1)]
    z, rho = jnp.exp(ln_rate) + d.mortality, p.correlation / jnp.sqrt(1 + p.correlation**2)
    left, steps = (ln_n - z)[:-1], jnp.diff(p.ln_f, axis=0)
    oldest = jnp.log(jnp.exp(left[:, -2]) + jnp.exp(left[:, -1]))
    caught = ln_n + ln_rate + jnp.log((1 - jnp.exp(-z)) / z)
    likelihood = {
        "recruits": normal_nll(jnp.diff(ln_n[:, 0]), p.ln_sd[0]),
        "survival": normal_nll(ln_n[1:, 1:] - jnp.column_stack([left[:, :-2], oldest]), p.ln_sd[1]),
        "fishing": normal_nll(steps[:, 0], p.ln_sd[2])
        + normal_nll(steps[:, 1:] - rho * steps[:, :-1], p.ln_sd[2] + jnp.log(1 - rho**2) / 2),
        "catch": normal_nll(d.ln_catch - caught, p.ln_sd[3]),
        "survey": normal_nll(d.ln_survey - (p.ln_q + ln_n - z / 2), p.ln_sd[4]),
    }
    return Objective(likelihood, {"biomass": jnp.exp(ln_n) @ d.weight})


def catch_at_age(years, ages=10, fished=6):
    """Numbers and fishing mortalities at age are the states, as in Nielsen and Berg (2014)."""
    rng, age = np.random.default_rng(6), np.arange(ages)
    linked = 0.8 ** np.abs(age[:fished, None] - age[:fished])
    steps = 0.1 * rng.normal(size=(years, fished)) @ np.linalg.cholesky(linked).T
    ln_rate = (np.linspace(-2.2, -1, fished) + steps.cumsum(axis=0))[:, np.minimum(age, fished - 1)]
    z, ln_n = np.exp(ln_rate) + 0.2, [10 - 0.45 * age]
    for year in range(years - 1):
        left = ln_n[-1] - z[year]
        expected = np.array([ln_n[-1][0], *left[:-2], np.logaddexp(*left[-2:])])
        ln_n.append(expected + rng.normal(0, np.where(age, 0.12, 0.35)))
    data = {
        "ln_catch": rng.normal(ln_n + ln_rate + np.log((1 - np.exp(-z)) / z), 0.15),
        "ln_survey": rng.normal(np.linspace(-6, -5, ages) + ln_n - z / 2, 0.25),
        "weight": 5 * (1 - np.exp(-0.3 * (age + 1))) ** 3,
        "mortality": 0.2,
    }
    parameters = {
        "u": Parameter(np.full((years, ages), 8.0), random=True),
        "ln_f": Parameter(np.full((years, fished), -1.0), random=True),
        "ln_q": Parameter(np.full(ages, -5.0)),
        "ln_sd": Parameter(np.full(5, -1.0)),
        "correlation": Parameter(0.5),
    }
    return Model(_catch_at_age, parameters, data)
