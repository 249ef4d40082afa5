"""A model and its copies mean one function, whatever changes afterwards."""

import pickle

import jax
import numpy as np
import pytest
from pytest import approx

import jaxrr
from jaxrr import Model, Parameter

SHIFT = 1.0
TABLE = np.ones(1)


@pytest.fixture
def change(monkeypatch):
    TABLE[:] = 1
    return lambda value: monkeypatch.setitem(globals(), "SHIFT", value)


def step(carry, _):
    return carry - SHIFT, None


def shifted(x):
    return x - SHIFT


jitted = jax.jit(shifted)


@jax.custom_jvp
def outside(x):
    return jax.pure_callback(lambda x: x - SHIFT, jax.ShapeDtypeStruct((), float), x)


outside.defjvp(lambda x, t: (outside(*x), t[0]))

ROUTES = {
    "plain": shifted,
    "scan": lambda x: jax.lax.scan(step, x, length=1)[0],
    "jit": lambda x: jitted(x),
    "cond": lambda x: jax.lax.cond(x < 99, shifted, shifted, x),
    "checkpoint": lambda x: jax.checkpoint(shifted)(x),
    "callback": outside,
}


def offset(p, d, route):
    return (ROUTES[route](p.a) - d.y) ** 2


def build(route):
    return Model(offset, {"a": Parameter()}, {"y": [0.0, 0.0]}, options={"route": route})


@pytest.mark.parametrize("route", ROUTES)
def test_a_new_model_reads_a_global_anew(route, change):
    for value in (1.0, 2.0):
        change(value)
        assert jaxrr.fit(build(route)).estimate("a") == approx(value)


@pytest.mark.parametrize("route", ROUTES)
def test_no_copy_picks_up_a_changed_global(route, change):
    model = build(route)
    pickled = pickle.dumps(model)
    change(2.0)
    if route == "callback":
        with pytest.raises(jaxrr.ModelError, match="Build the model again"):
            jaxrr.fit(model)
    else:
        assert jaxrr.fit(model.with_start(a=5)).estimate("a") == approx(1)
    with pytest.raises(jaxrr.ModelError, match="Build the model again"):
        model.with_data(y=[0.0] * 3)
    # As on a worker whose code differs: it is that fit which fails, and not the batch.
    fits = jaxrr.fit_many([pickle.loads(pickled), build(route)]).fits
    assert fits.status.tolist() == ["failed", "ok"] and "same code" in fits.message[0]


def test_an_array_changed_inside_a_loop_is_noticed(change):
    inner = jax.jit(lambda x: x - TABLE)
    model = Model(lambda p, d: jax.lax.map(inner, p.a) ** 2, {"a": Parameter([0.0])})
    TABLE[:] = 2
    try:
        assert jaxrr.fit(model).estimate("a[0]") == approx(1)
    except jaxrr.ModelError as error:
        assert "Build the model again" in str(error)


def test_a_checkpoint_notices_a_new_rule_a_callback_and_a_new_engine(change, tmp_path, monkeypatch):
    @jax.custom_jvp
    def bowl(x):
        return x**2 / 2

    bowl.defjvp(lambda x, t: (bowl(*x), SHIFT * x[0] * t[0]))

    def run(model):
        return jaxrr.fit_many([model], checkpoint=tmp_path).estimates.iloc[0]

    for value in (1.0, 4.0):
        change(value)
        assert run(Model(lambda p, d: bowl(p.a), {"a": Parameter()})).sd == approx(value**-0.5)
        with pytest.warns(jaxrr.JaxrrWarning, match="not saved"):
            assert run(build("callback")).estimate == approx(value)
    monkeypatch.setattr("jaxrr.engine.batch.checkpoints.engine_version", lambda: "later")
    run(Model(lambda p, d: bowl(p.a), {"a": Parameter()}))
    assert len(list(tmp_path.iterdir())) == 3


def test_a_prior_is_kept_as_it_was_declared(change):
    prior = Parameter(prior=lambda a: -(shifted(a) ** 2) / 2)
    fit = jaxrr.fit(Model(lambda p, d: p.a**2 / 2, {"a": prior}))
    change(9.0)
    draws = jaxrr.sample(fit, method="metropolis", draws=50_000)["a"]
    assert draws.mean() == approx(0.5, abs=0.1)
