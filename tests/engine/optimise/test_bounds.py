import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from jaxrr.engine.compile.flow import tracing
from jaxrr.engine.optimise.bounds import to_bounded, to_free


@jax.jit
def round_trip(free, lower, upper):
    def value(at):
        return to_bounded(at, lower, upper).value

    with tracing():
        derivatives = jax.grad(value)(free), jax.grad(jax.grad(value))(free)
        return (
            to_bounded(free, lower, upper),
            derivatives,
            value(to_free(value(free), lower, upper)),
        )


@given(st.floats(-9, 9), st.sampled_from([-np.inf, -2.0]), st.sampled_from([np.inf, 5.0]))
def test_transforms_stay_inside_and_know_their_derivatives(free, lower, upper):
    mapped, derivatives, again = jax.tree.map(float, round_trip(free, lower, upper))
    assert lower <= mapped.value <= upper and again == approx(mapped.value, abs=1e-9)
    if lower < mapped.value < upper:
        assert [mapped.slope, mapped.bend] == approx(derivatives, abs=1e-9)
