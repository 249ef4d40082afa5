"""Limits at infinity, and quantities with no slope at the estimate."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import jaxrr
from jaxrr import Model, Objective, Parameter

Z = 1.959963984540054


def two_normals(p, d):
    derived = {
        "ratio": p.a / p.b,
        "square": p.a**2,
        "product": p.a * p.b,
        "surplus": jnp.maximum(p.a - d.threshold, 0.0),
    }
    skewed = jnp.where(d.skewed, jnp.exp(p.a) - p.a, (p.a - d.a) ** 2 / 2)
    return Objective({"a": skewed, "b": (p.b - d.b) ** 2 / 2}, derived)


def limits(name, **data):
    given = {"a": 0.0, "b": 1.0, "threshold": 1.0, "skewed": False} | data
    model = Model(two_normals, {"a": Parameter(0.5), "b": Parameter(1.0)}, given)
    found = jaxrr.profile(jaxrr.fit(model), name)
    assert found.trusted
    return found.intervals.iloc[0].tolist()[2:]


@pytest.mark.parametrize("a", [1.0, 3.0, 10.0])
def test_a_ratio_has_fiellers_limits_and_no_false_ones(a):
    lower, upper, lower_status, upper_status = limits("ratio", a=a)
    assert math.isnan(upper) and upper_status == "not reached"
    if a**2 + 1 > Z**2:
        assert lower == approx(max(np.roots([1 - Z**2, -2 * a, a**2 - Z**2])), rel=1e-3)
    else:
        assert lower_status == "not reached"


@pytest.mark.parametrize(
    ("name", "data", "lower", "upper"),
    [
        ("square", {}, 0, Z**2),
        ("square", {"a": 1e-9}, 0, Z**2),
        ("square", {"a": 1.0}, 0, (1 + Z) ** 2),
        (
            "square",
            {"skewed": True},
            0,
            brentq(lambda a: math.exp(a) - a - 1 - Z**2 / 2, -9, 0) ** 2,
        ),
        ("product", {"b": 0.0}, -(Z**2) / 2, Z**2 / 2),
        ("surplus", {}, 0, Z - 1),
        ("surplus", {"a": 2.0}, 0, Z + 1),
        ("surplus", {"threshold": 3.0}, 0, 0),
    ],
)
def test_a_quantity_with_a_level_place_keeps_its_limits(name, data, lower, upper):
    assert limits(name, **data)[:2] == approx([lower, upper], abs=2e-3)


def test_a_parameter_whose_profile_levels_off_has_no_upper_limit():
    # Growth that has hardly begun to slow: a straight line is inside the interval.
    age = np.arange(1.0, 7)
    length = 100 * (1 - np.exp(-0.05 * age))

    def growth(p, d):
        return (length - p.largest * -jnp.expm1(-p.rate * age)) ** 2 / 8

    fit = jaxrr.fit(Model(growth, {"largest": Parameter(80.0), "rate": Parameter(0.1)}))
    assert np.sum((length - age * (age @ length) / (age @ age)) ** 2) / 8 < Z**2 / 2
    interval = jaxrr.profile(fit, "largest").intervals.iloc[0]
    assert (interval.lower_status, interval.upper_status) == ("found", "not reached")
