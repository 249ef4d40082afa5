"""NumPy's run of a graph, beside XLA's."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special, stats

import jaxrr.engine  # noqa: F401 - turns float64 on
from jaxrr.engine.compile.internals import record
from jaxrr.engine.compile.interpreter import Interpreted

X = np.random.default_rng(0).uniform(0.1, 0.9, (4, 3))
INDEX = np.array([3, 0, 0, -1, 7, -9])


def elementwise(x, i):
    names = "exp expm1 log log1p sqrt sin cos tan tanh sinh cosh arcsin arctan arctanh square cbrt"
    parts = [getattr(jnp, name)(x) for name in names.split()]
    parts += [x**x, x**-2, x**3, 1 / x, x % 0.3, jnp.abs(x - 0.5), jnp.floor(9 * x), lax.rsqrt(x)]
    parts += [
        jnp.clip(x, 0.3, 0.6),
        lax.clamp(0.3, x, 0.6),
        jnp.where((x > 0.3) & ~(x > 0.7), x, 0),
    ]
    parts += [special.gammaln(x), special.erf(x), special.expit(x), jnp.logaddexp(x, 1.0)]
    return [*parts, stats.norm.logcdf(x), jax.nn.softmax(x), x * (i[:3] // 2), x * (i[3:] % 4)]


def shaping(x, i):
    parts = [x.T, x[::-1], x[1::2, :2], x.reshape(2, 6), jnp.pad(x, 1), jnp.tile(x, 2)]
    parts += [*jnp.split(x, [1]), *x, jnp.stack([x, 2 * x], 1), jnp.roll(x, 1), jnp.diff(x, axis=0)]
    parts += [x.sum(0), x.prod(1), x.max(), jnp.cumsum(x, 1), jnp.cumprod(x, 0), jnp.tril(x)]
    parts += [x @ x.T, jnp.einsum("ij,ik->ijk", x, x), jnp.einsum("ij,ij->j", x, x)]
    return [*parts, lax.cumsum(x, 0, reverse=True), jnp.sort(x, 0), jnp.linalg.solve(x[:3], x[3])]


def indexing(x, i):
    parts = [x[i], x[:, i], x[i, i], x[i[0]], x[i[4]], x[i.reshape(2, 3), 1:], jnp.diag(x)]
    parts += [x.at[i].get(mode="fill", fill_value=2.0), x.at[i].get(mode="clip")]
    parts += [x.at[i].add(x[0]), x.at[i[:2], 1].set(x[0, 0]), x.at[i].add(x[1], mode="clip")]
    parts += [jnp.take_along_axis(x, i[:4, None] % 3, 1), jax.ops.segment_sum(x, i[:4], 3)]
    return [*parts, lax.dynamic_update_slice(x, x[:2] ** 2, (i[4], i[1])), x.at[1:3].multiply(x[0])]


def looping(x, i):
    step = lambda carry, row: (carry * row + x[0], jnp.sin(carry))  # noqa: E731
    doubled = lax.while_loop(lambda n: n < 50, lambda n: 2 * n, i[0])
    parts = [*lax.scan(step, x[1], x), *lax.scan(step, x[1], x, reverse=True), doubled * x]
    parts += [lax.fori_loop(1, 4, lambda t, a: a.at[t].set(a[t - 1] * x[t]), x)]
    return [
        *parts,
        lax.switch(i[4], [jnp.sin, jnp.cos], x),
        lax.cond(i[0] > 5, jnp.exp, jnp.log, x),
    ]


def lacking(x, i):
    none = jnp.log(x[:0]) * x[0]
    parts = [none.sum(0), jnp.vstack([none, x]), none.T @ none, jnp.pad(none, 1), none.sum(1)]
    return [*parts, x * jnp.any(none > 0), x * jnp.all(none > 0)]


@pytest.mark.parametrize("function", [elementwise, shaping, indexing, looping, lacking])
def test_values_and_second_derivatives_match_xla(function):
    def with_curvature(x, i):
        def total(x):
            return sum(
                jnp.sum(jnp.cos(part * (1 + k / 9))) for k, part in enumerate(function(x, i))
            )

        def along(direction):
            return jax.jvp(jax.grad(total), (x,), (direction,))[1]

        return [*function(x, i), jax.vmap(along)(jnp.stack([x, x[::-1]]))]

    ours = Interpreted(record(with_curvature, X, INDEX))(X, INDEX)
    options = {"xla_backend_optimization_level": 0}
    theirs = jax.jit(with_curvature, compiler_options=options)(X, INDEX)
    for place, (found, expected) in enumerate(zip(ours, theirs, strict=True)):
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype), place
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12, err_msg=str(place))


def test_a_program_of_common_operations_can_be_stored():
    def function(x, i):
        return [jnp.exp(x[i]).sum(), *looping(x, i), *lacking(x, i)]

    program = Interpreted(record(function, X, INDEX))
    assert pickle.loads(pickle.dumps(program))(X, INDEX % 4)[0] == np.exp(X[INDEX % 4]).sum()
