"""Tied elements. The answers are those of normal means, pooled by group."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import jaxrr
from jaxrr import Model, Objective, Parameter

YEARS = [2001, 2002, 2003, 2004]


def means(**declared):
    return Model(
        lambda p, d: Objective(((d.y - p.m) ** 2).sum() / 2 + (p.b - 9) ** 2 / 2, {"t": p.m.sum()}),
        {"m": Parameter(labels=YEARS, **declared), "b": Parameter()},
        {"y": [1.0, 3, 5, 11]},
    )


@pytest.mark.parametrize(
    "tied",
    [
        lambda m: m.with_tied(["m[2001]", "m[2002]", "m[2003]"]),
        lambda m: m.with_tied(["m[2003]", "m[2002]"]).with_tied(["m[2002]", "m[2001]"]),
        lambda m: m.with_tied(m=["early", "early", "early", "late"]),
        lambda m: m.with_tied(m=pd.Series([None, 1, 1, 1], YEARS[::-1])),
    ],
)
def test_a_group_is_one_parameter(tied):
    fit = jaxrr.fit(tied(means()))
    assert fit.trusted and fit.n_parameters == 3
    assert fit.estimate("m").tolist() == fit.parameters["m"].tolist() == approx([3, 3, 3, 11])
    assert fit.sd("m").tolist() == approx([3**-0.5] * 3 + [1]) and fit.sd("t") == approx(2)
    assert fit.correlation("m").iloc[0].tolist() == approx([1, 1, 1, 0], abs=1e-9)


def test_what_is_done_to_one_element_is_done_to_its_group():
    model = means().with_tied(["m[2004]", "b"], ["m[2001]", "m[2002]"])
    held = model.with_fixed(b=4)
    assert jaxrr.fit(held).estimate("m").tolist() == approx([2, 2, 5, 4])
    assert jaxrr.fit(held.with_fixed(b=None)).estimate("b") == approx(10)
    assert model.with_start({"m[2002]": 7}).start["m"].tolist() == [7, 7, 0, 0]
    bounded = jaxrr.fit(model.with_bounds(b=(None, 6)))
    assert bounded.estimate("m[2004]") == approx(6) and np.isnan(bounded.sd("b"))
    upper = jaxrr.profile(jaxrr.fit(model), "b").intervals.upper[0]
    assert upper == approx(10 + 1.959964 / 2**0.5, abs=1e-4)


def test_a_group_keeps_its_elements_bounds_and_fixed_values():
    fit = jaxrr.fit(means().with_start(b=13).with_bounds(b=(12, 20)).with_tied(["m", "b"]))
    assert fit.estimate("m").tolist() == approx([12] * 4)
    assert jaxrr.fit(means().with_fixed(b=2).with_tied(["m", "b"])).estimate("t") == 8


@pytest.mark.parametrize("method", ["nuts", "metropolis"])
def test_a_prior_on_each_element_counts_once(method):
    fit = jaxrr.fit(means(prior=lambda m: -(m**2) / 2).with_tied("m"))
    draws = 1500 if method == "nuts" else 100_000
    found = jaxrr.sample(fit, method=method, draws=draws, seed=1).summary
    assert found.loc["m[2004]", "mean"] == approx(20 / 5, abs=0.06)
    assert found.loc["m[2004]", "sd"] == approx(5**-0.5, rel=0.1)


@pytest.mark.parametrize(
    ("tie", "cause"),
    [
        (lambda: means().with_tied("m[2001]", "m[2002]"), "as a list"),
        (lambda: means().with_tied(m=[1, 1]), "has shape"),
        (lambda: means(sum_to_zero=True).with_tied("m"), "sum-to-zero"),
        (lambda: means(random=True).with_tied(["m", "b"]), "random effect"),
        (lambda: means(fixed=True).with_fixed(b=1).with_tied(["m", "b"]), "different values"),
    ],
)
def test_what_cannot_be_tied_is_refused(tie, cause):
    with pytest.raises(jaxrr.ModelError, match=cause):
        tie()
