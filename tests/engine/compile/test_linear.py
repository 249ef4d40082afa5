import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxrr.engine.compile import internals
from jaxrr.engine.compile.graph import cost
from jaxrr.engine.compile.linear import preaccumulated

AT = np.array([0.3, 1.2, 0.7, 2.0, 1.5, 0.9])
SEEN = np.array([True, False, True, True, False, True])
STEPS = [
    lambda a, b: a + b,
    lambda a, b: a - 2 * b,
    lambda a, b: -a * b,
    lambda a, b: a / (2 + b**2),
    lambda a, b: jnp.tanh(a) - a,
    lambda a, b: jnp.where(SEEN, a, b),
    lambda a, b: jnp.where(a > b, a, 1.0),
    lambda a, b: a * b.mean(),
    lambda a, b: a[0] + 0 * SEEN,
    lambda a, b: jnp.concatenate([a[2:], b[:2]]),
    lambda a, b: jnp.sin(a[:, None] - b).sum(axis=0),
    lambda a, b: jnp.cumsum(a)[::-1] / 6,
    lambda a, b: jax.lax.select_n(np.arange(6) % 3, a, b, a * b),
    lambda a, b: jax.lax.scan(lambda c, x: (c * jnp.cos(x) + x,) * 2, b[0], a)[1],
]


def jacobian(function, at):
    push = preaccumulated(jax.linearize(function, at)[1], at)
    return np.transpose([push(row) for row in np.eye(at.size)])


@settings(max_examples=12)
@given(
    st.lists(st.tuples(st.sampled_from(STEPS), *[st.integers(1, 4)] * 2), min_size=6, max_size=9)
)
def test_any_chain_of_operations_keeps_its_derivatives(chain):
    def function(x):
        arrays = [x, x**2, jnp.exp(-x), x]
        for step, first, second in chain:
            arrays.append(step(arrays[-first], arrays[-second]))
        return sum(arrays[-3:])

    push = preaccumulated(jax.linearize(function, AT)[1], AT)
    direction = np.sin(np.arange(1.0, 7))
    expected = jax.jvp(function, (AT,), (direction,))[1]
    np.testing.assert_allclose(push(direction), expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("between", [lambda x: x, lambda x: x[::-1][::-1]])
def test_a_branch_that_is_not_chosen_leaks_no_nan(between):
    counts = np.where(SEEN, 3.0, np.nan)
    found = jacobian(lambda x: 2 * jnp.where(SEEN, between(x * counts) - x, 0.0), AT)
    np.testing.assert_array_equal(found, np.diag(4.0 * SEEN))


def test_a_derivative_that_does_not_exist_stays_nan():
    found = jacobian(lambda x: jnp.sqrt(jnp.where(SEEN, x, 0.0)), AT)
    np.testing.assert_array_equal(np.isnan(found.diagonal()), ~SEEN)


def test_a_long_chain_becomes_one_product():
    def function(x):
        for _ in range(20):
            x = jnp.sin(x) / (1 + x**2) - x
        return x

    push = preaccumulated(jax.linearize(function, AT)[1], AT)
    assert cost(internals.record(lambda row: [push(row)], AT)).nodes == 1
