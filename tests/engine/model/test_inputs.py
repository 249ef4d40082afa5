"""Inputs that are out of step, or changed in shape or type."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from toy_models import X, Y, least_squares, line

import jaxrr
from jaxrr import Model, Objective, Parameter

YEARS = [2001, 2002, 2003]


def yearly(**data):
    return Model(
        lambda p, d: (p.m - d.y) ** 2, {"m": Parameter(labels=YEARS)}, {"y": [0.0] * 3} | data
    )


@pytest.mark.parametrize(
    "labels", [[2003, 2001, 2002], ["2003", "2001", "2002"], [2003.0, 2001, 2002]]
)
def test_a_series_is_matched_by_its_labels_however_they_are_typed(labels):
    assert yearly().with_start(m=pd.Series([3, 1, 2], labels)).start["m"].tolist() == [1, 2, 3]


def test_other_labels_are_refused_and_none_go_by_position():
    later = pd.Series([1, 2, 3], [2002, 2003, 2004])
    for change in (
        lambda: yearly().with_fixed(m=later),
        lambda: yearly().with_bounds(m=(-later, None)),
        lambda: Model(lambda p, d: p.m**2, {"m": Parameter(later, labels=YEARS)}),
    ):
        with pytest.raises(jaxrr.ModelError, match="has no 2001"):
            change()
    assert yearly().with_start(m=pd.Series([3, 1, 2])).start["m"].tolist() == [3, 1, 2]


def test_data_out_of_step_with_their_partners_are_refused():
    y = pd.Series([1.0, 2, 3], YEARS)
    for change in (
        lambda: yearly(y=y[::-1]),
        lambda: yearly(y=y).with_data(y=y.set_axis([2002, 2003, 2004])),
        lambda: line().with_data(x=pd.Series(X, range(1, 21)), y=pd.Series(Y, range(20, 0, -1))),
    ):
        with pytest.raises(jaxrr.InputError, match="matched by position"):
            change()
    assert jaxrr.fit(yearly(y=y).with_data(y=2 * y)).estimate("m").tolist() == approx([2, 4, 6])


@pytest.mark.parametrize("y", [Y[:, None], pd.DataFrame({"y": Y}), Y[None], Y[:1]])
def test_a_shape_that_would_broadcast_is_refused(y):
    with pytest.raises(jaxrr.InputError, match=r"'y' had shape \(20,\)"):
        line().with_data(y=y)


def test_a_number_may_become_a_vector_unless_that_repeats_a_term():
    def weighted(p, d):
        return {"misfit": ((d.y - p.m) / d.sd) ** 2, "prior": (p.m / d.width) ** 2}

    model = Model(weighted, {"m": Parameter()}, {"y": [1.0, 3], "sd": 1.0, "width": 1e9})
    assert jaxrr.fit(model.with_data(sd=[1, 2])).estimate("m") == approx(1.75 / 1.25)
    with pytest.raises(jaxrr.InputError, match="prior has shape"):
        model.with_data(width=[1.0, 1.0])


def test_longer_data_are_the_same_model():
    fit = jaxrr.fit(line().with_data(x=np.tile(X, 2), y=np.tile(Y, 2)))
    assert fit.estimate("b") == approx(least_squares()[0][1])


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize(
    ("derive", "expected"),
    [
        (lambda p, d: jnp.full_like(d.count, p.m)[0], 2.5e6 + 0.5),
        (lambda p, d: d.count.at[d.place].set(p.m)[1], 2.5e6 + 0.5),
        (lambda p, d: jnp.pad(d.count, 1, constant_values=p.m)[0], 2.5e6 + 0.5),
        (lambda p, d: jax.lax.scan(lambda n, _: (n / 2, n), d.count[1], length=1)[0], 1.5e6 + 0.5),
        (lambda p, d: (d.count**3)[1], (3e6 + 1) ** 3),
        (lambda p, d: 10**-d.place, 0.1),
    ],
)
def test_whole_numbers_and_reals_give_one_answer(derive, expected, kind):
    data = {"count": np.array([2_000_000, 3_000_001], kind), "place": kind(1)}
    model = Model(
        lambda p, d: Objective((d.count - p.m) ** 2, {"it": derive(p, d)}), {"m": Parameter()}, data
    )
    assert jaxrr.fit(model).estimate("it") == approx(expected, rel=1e-12)


def test_a_parameter_put_into_integers_is_refused_unless_that_is_meant():
    with pytest.raises(jaxrr.ModelError, match=r"test_inputs.py, line(.|\n)*dtype=float"):
        Model(lambda p, d: jnp.full_like(jnp.arange(2), p.m), {"m": Parameter()})
    model = Model(
        lambda p, d: Objective((p.m - 2.5) ** 2, {"n": p.m.astype(int)}), {"m": Parameter()}
    )
    assert jaxrr.fit(model).estimate("n") == 2


def each_row(p, d):
    return jax.lax.scan(lambda _, group: (_, p.m[group]), None, d.group)[1]


@pytest.mark.filterwarnings("ignore::jaxrr.JaxrrWarning")
@pytest.mark.parametrize(
    ("mean", "group", "fault"),
    [
        (lambda p, d: p.m[d.group], [0, 1, -1], "is negative"),
        (each_row, [0, 1, -1], "is negative"),
        (each_row, [0, 1, 2], "past an array's end"),
        (lambda p, d: p.m[d.group - 1], [1, 2, 0], "is negative"),
        (lambda p, d: jnp.zeros(3).at[d.group].add(p.m[0]) + p.m[1], [0, 1, 3], "past an array's"),
        (lambda p, d: jnp.zeros(3).at[d.group].add(p.m[0]) + p.m[1], [0, 0, -1], "is negative"),
        (lambda p, d: p.m[d.group] + 0 * p.m[-1], [0, 1, 1], None),
        (lambda p, d: jnp.where(d.group >= 0, p.m[d.group], 0.0), [0, 1, -1], None),
        (lambda p, d: jnp.where(d.group < 2, p.m[d.group], 0.0), [0, 1, 2], None),
        (lambda p, d: p.m[d.group % 2], [0, 1, -1], None),
        (lambda p, d: p.m.at[d.group].get(mode="fill", fill_value=0.0), [0, 1, 2], None),
        (lambda p, d: p.m.at[d.group].get(mode="clip"), [0, 1, 2], None),
    ],
)
def test_an_index_fails_only_if_it_is_bad_matters_and_is_not_meant(mean, group, fault):
    data = {"y": [1.0, 2.0, 7.0], "group": group}
    fit = jaxrr.fit(Model(lambda p, d: (d.y - mean(p, d)) ** 2, {"m": Parameter([0, 0])}, data))
    status, message = fit.checks.loc["indices"]
    assert status == ("failed" if fault else "ok")
    assert not fault or (fault in message and "test_inputs.py, line" in message)
