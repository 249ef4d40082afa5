import math
import re

import jax.numpy as jnp
import numpy as np
import pytest
from toy_models import bowl, line

import jaxrr
from jaxrr import Model, Parameter


def square(p, d):
    return (p.x**2).sum()


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        (
            Parameter([1, 5], labels=[1993, 1994], upper=3),
            "x[1994]: the value is outside its bounds",
        ),
        (Parameter(1, lower=2, upper=1), "lower bound must be below"),
        (Parameter([1, 2], labels="abc"), "has shape (3,), but its start has shape (2,)"),
        (Parameter(labels=[1, 1]), "the label 1 appears more than once"),
        (Parameter(np.nan), "must be finite"),
        (Parameter("one"), "must be numeric"),
        (Parameter(phase=-1), "fixed=True"),
        (Parameter(sum_to_zero=True), "only a vector"),
        (Parameter([1, 1], lower=0.5, sum_to_zero=True), "cannot sum to zero"),
        (Parameter(1, lower=0, random=True), "random effect cannot have bounds"),
        (1.0, "declare it as jaxrr.Parameter"),
    ],
)
def test_bad_declarations_are_refused_by_name(parameter, message):
    with pytest.raises(jaxrr.ModelError, match=re.escape(message)):
        Model(square, {"x": parameter})


def assign(p, d):
    p.x[0] = 1


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda p, d: p.x[0] if p.x[0] > 0 else 0.0, "Use jnp.where"),
        (lambda p, d: np.exp(p.x), "Use jax.numpy"),
        (lambda p, d: math.log(p.x[0]), "jnp.log for math.log"),
        (lambda p, d: p.x[p.x > 0], "Keep the length"),
        (lambda p, d: sum(p.x[i] for i in range(d.n)), "options="),
        (lambda p, d: p.y, "y is not among x"),
        (assign, ".at[i].set"),
    ],
)
def test_the_usual_jax_mistakes_get_their_line_and_a_remedy(function, advice):
    with pytest.raises(jaxrr.ModelError, match=re.escape(advice)) as raised:
        Model(function, {"x": Parameter([1.0, 2.0])}, {"n": 2})
    assert "test_declarations.py, line" in str(raised.value)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p, d: None, "returned NoneType"),
        (lambda p, d: p.x.astype(jnp.float32) ** 2, "float32"),
        (lambda p, d: jaxrr.Objective({"a": p.x}, {"x": p.x}), "both a parameter and a derived"),
        (lambda p, d: {"total": p.x}, "another name"),
    ],
)
def test_bad_results_are_refused(function, message):
    with pytest.raises(jaxrr.ModelError, match=message):
        Model(function, {"x": Parameter()})


def test_unknown_names_get_a_hint():
    with pytest.raises(jaxrr.InputError, match=re.escape("from dev[2001] to dev[2004]")):
        bowl().with_fixed({"dev[1999]": 0})
    with pytest.raises(jaxrr.InputError, match="It has x, y"):
        line().with_data(z=1)


def test_changing_a_model_or_its_inputs_leaves_it_alone():
    start = np.array([1.0, 2.0])
    model = Model(square, {"x": Parameter(start)}, {"y": start})
    freed = model.with_fixed(x=7).with_fixed({"x[0]": None}).with_start(x=3)
    start[:] = 0
    assert model.start["x"].tolist() == model.data["y"].tolist() == [1, 2]
    assert freed.start["x"].tolist() == [3, 7]


def test_a_changed_closure_is_a_changed_model():
    centre = np.array([1.0])

    def function(p, d):
        return ((p.x - centre) ** 2).sum()

    first = Model(function, {"x": Parameter()})
    centre[0] = 5
    second = Model(function, {"x": Parameter()})
    assert [jaxrr.fit(each).estimate("x") for each in (first, second)] == pytest.approx([1, 5])
