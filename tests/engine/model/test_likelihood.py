"""Phases, what JAX cannot differentiate, and models that are not traced functions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.ode import odeint
from jax.scipy import stats
from pytest import approx

import jaxrr
from jaxrr import Model, Parameter
from jaxrr.engine import Likelihood
from jaxrr.engine.compile.graph import Cost


class Polynomial(Likelihood):
    """Holds its arithmetic as a table of coefficients."""

    components, derived = ("value",), (("double", ()),)
    fingerprint, cost = "polynomial", Cost(nodes=5, steps=5, elements=5, largest=3)

    def bind(self, data, outputs):
        def evaluate(values, phase):
            found = [jnp.polyval(data[0], values[0]), 2 * values[0]]
            return [found[index] for index in outputs]

        return evaluate


def test_a_model_need_not_be_a_python_function():
    model = Model(Polynomial(), {"x": Parameter()}, {"coefficients": [2.0, -4, 0]})
    fit = jaxrr.fit(model)
    assert (fit.estimate("double"), fit.sd("double")) == approx((2, 1))
    assert jaxrr.profile(fit, "double").intervals.upper[0] == approx(2 + 1.959964, abs=1e-4)
    batch = jaxrr.sweep(model, {"moved": {"coefficients": [1.0, -6, 0]}}, keep="x")
    assert batch.estimates.estimate[0] == approx(3)


@pytest.mark.parametrize("optimizer", ["newton", "lbfgs"])
def test_an_objective_may_depend_on_the_phase_and_phases_on_the_element(optimizer):
    def wells(p, d, phase):
        # The first phase leads into the left well, which the start does not.
        return (
            jnp.where(phase == 1, (p.x[0] + 2) ** 2, (p.x[0] ** 2 - 1) ** 2)
            + (p.x[1:] - phase) ** 2
        )

    model = Model(wells, {"x": Parameter([1.0, 0, 0], phase=[1, 2, 3], lower=None)})
    assert jaxrr.fit(model, optimizer=optimizer).estimate("x").tolist() == approx([-1, 3, 3])
    held = jaxrr.fit(model.with_fixed({"x[2]": 0}))
    assert held.estimate("x[1]") == approx(3)
    upper = jaxrr.profile(held, "x[1]").intervals.upper[0]
    assert upper == approx(3 + 1.959964 / 2**0.5, abs=1e-4)


def test_none_is_no_bound():
    model = Model(
        lambda p, d: (p.x + 5) ** 2, {"x": Parameter([1, 1], lower=[0, None], upper=None)}
    )
    assert jaxrr.fit(model).estimate("x").tolist() == approx([0, -5])
    assert jaxrr.fit(model.with_bounds(x=(None, 3))).estimate("x").tolist() == approx([-5, -5])


def halved(a):
    return jax.lax.while_loop(lambda x: x > 1, lambda x: x / 2, a)


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (halved, "fixed number of steps"),
        (lambda a: jax.lax.map(halved, a[None]), "fixed number of steps"),
        (lambda a: odeint(lambda y, t: -a * y, 1.0, jnp.arange(2.0))[1], "jax.custom_jvp"),
        (lambda a: stats.gamma.cdf(3.0, a), "gamma CDF"),
        (lambda a: stats.beta.cdf(0.5, a, 2.0), "beta CDF"),
        (lambda a: jax.pure_callback(np.sin, jax.ShapeDtypeStruct((), float), a), "callback"),
    ],
)
def test_what_cannot_be_differentiated_gets_its_line_and_a_remedy(function, remedy):
    model = Model(lambda p, d: (function(p.a) - 0.3) ** 2, {"a": Parameter(2.0)})
    with pytest.raises(jaxrr.ModelError, match=f"test_likelihood.py, line .*\n.*{remedy}"):
        jaxrr.fit(model)
    other = Model(lambda p, d: p.a**2, {"a": Parameter(2.0)})
    assert jaxrr.fit_many([model, other], vectorize=function is halved).fits.status.tolist() == [
        "failed",
        "ok",
    ]


def test_a_loop_on_the_data_alone_needs_no_derivative():
    model = Model(lambda p, d: (p.a - halved(d.y)) ** 2, {"a": Parameter()}, {"y": 6.0})
    assert jaxrr.fit(model).estimate("a") == approx(0.75)


def test_float32_is_found_inside_a_loop():
    def step(total, each):
        return total + each.astype(jnp.float32), None

    with pytest.raises(jaxrr.ModelError, match=r"each.astype\(jnp.float32\)(.|\n)*Use float64"):
        Model(lambda p, d: jax.lax.scan(step, 0.0 * p.x[0], p.x)[0], {"x": Parameter([1.0])})
