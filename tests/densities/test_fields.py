"""Against dense algebra, and against eigenvalues."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, sparse, stats

import jaxrr
from jaxrr import Model, Parameter, densities
from jaxrr.engine import as_sparse, single_blas_thread
from jaxrr.engine.compile.internals import record
from jaxrr.engine.compile.interpreter import Interpreted
from jaxrr.engine.compile.tiers import Tier, planned

SIDE = 6
N, _steps = SIDE**2, np.diff(np.eye(SIDE), axis=0)
G, SAME = sparse.kronsum(*[sparse.csr_array(_steps.T @ _steps)] * 2, "csr"), sparse.eye_array(N)
_rng = np.random.default_rng(0)
X = np.linalg.solve(np.linalg.cholesky((0.3 * SAME + G).toarray()).T, _rng.normal(size=(N, 8))).T


def run(function, *arguments):
    with np.errstate(all="ignore"), single_blas_thread():
        return Interpreted(record(lambda *a: [function(*a)], *arguments))(*arguments)[0]


def test_three_derivatives_of_an_spde_precision_forward_and_back():
    parts, roots = [as_sparse(each) for each in (SAME, G, G @ G)], np.linalg.eigvalsh(G.toarray())

    def ours(k):
        precision = k**2 * parts[0] + 2 * k * parts[1] + parts[2]
        return densities.markov_field(np.zeros(N), precision)

    def every(k):
        third = jax.jacfwd(jax.grad(jax.grad(ours)))
        return jnp.stack([ours(k), jax.grad(ours)(k), jax.hessian(ours)(k), third(k)])

    expected = [np.log(0.4 + roots).sum() - N / 2 * np.log(2 * np.pi)]
    expected += [np.sum(factor / (0.4 + roots) ** n) for n, factor in [(1, 1), (2, -1), (3, 2)]]
    assert run(every, np.array(0.4)) == approx(expected, rel=1e-10)


def test_gaps_are_integrated_out():
    x, precision = X[:3].copy(), 0.3 * SAME + G
    x[1, ::3], x[2] = np.nan, np.nan
    covariance, seen = np.linalg.inv(precision.toarray()), ~np.isnan(x[1])
    expected = [
        stats.multivariate_normal(np.ones(N), covariance).logpdf(x[0]),
        stats.multivariate_normal(np.ones(24), covariance[seen][:, seen]).logpdf(x[1, seen]),
        0,
    ]
    assert run(lambda x: densities.markov_field(x, precision, 1), x) == approx(expected, abs=1e-10)


@pytest.mark.parametrize("precision", [G, 0.7 * G - SAME, SAME + G + 0.1 * sparse.triu(G, 1)])
def test_a_singular_indefinite_or_lopsided_precision_gives_nan(precision):
    assert np.isnan(run(lambda: densities.markov_field(X[0], precision)))


@pytest.mark.parametrize(
    ("precision", "message"),
    [(G.toarray(), "needs a sparse"), (sparse.triu(G), "one triangle"), (G[1:], "does not suit")],
)
def test_a_precision_of_the_wrong_form_is_refused(precision, message):
    with pytest.raises(jaxrr.ModelError, match=message):
        Model(
            lambda p, d: densities.markov_field(p.u, d.Q), {"u": Parameter(X[0])}, {"Q": precision}
        )


def field(p, d):
    precision = jnp.exp(p.ln_tau) * (jnp.exp(2 * p.ln_kappa) * d.same + d.G)
    return -densities.markov_field(p.u, precision).sum() - densities.normal(d.y, p.u, 0.3).sum()


def exact(links, y):
    roots, vectors = np.linalg.eigh(links.toarray())

    def marginal(at):
        variances = 0.09 + np.exp(-at[0]) / (np.exp(2 * at[1]) + roots)
        return -stats.norm(0, np.sqrt(variances)).logpdf(y @ vectors).sum()

    return optimize.minimize(marginal, [0, 0], method="Nelder-Mead", tol=1e-10).fun


def test_a_latent_field_follows_new_values_and_a_new_pattern():
    parameters = {
        "ln_tau": Parameter(),
        "ln_kappa": Parameter(),
        "u": Parameter(0 * X, random=True),
    }
    model = Model(field, parameters, {"y": X, "G": G, "same": SAME})
    order = np.roll(np.arange(N), 1)  # as many entries, at other places
    assert model.with_data(G=2 * G).spec.form == model.spec.form
    with planned(Tier.INTERPRETED):
        for links in (G, G[order][:, order]):
            fit = jaxrr.fit(pickle.loads(pickle.dumps(model.with_data(G=links))))
            assert fit.trusted and fit.objective == approx(exact(links, X), abs=1e-7)
