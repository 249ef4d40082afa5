import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx
from toy_models import Y, bowl, least_squares, line

import jaxrr
from jaxrr.engine.compile.program import Program


@pytest.mark.parametrize("optimizer", ["newton", "lbfgs"])
def test_regression_matches_its_closed_form(optimizer):
    fit = jaxrr.fit(line(), optimizer=optimizer)
    estimates, sd, inverse = least_squares()
    assert fit.estimates.estimate[["a", "b", "sd"]].tolist() == approx([*estimates, sd], rel=1e-7)
    assert fit.covariance(["a", "b"]).to_numpy() == approx(sd**2 * inverse, rel=1e-6)
    assert fit.sd("sd") == approx(sd / math.sqrt(40), rel=1e-6)
    assert fit.sd("at_two") == approx(sd * math.sqrt([1, 2] @ inverse @ [1, 2]), rel=1e-6)
    assert fit.correlation(["b", "growth"]).iloc[0, 1] == approx(1)
    assert fit.aic == approx(2 * (20 * math.log(sd) + 10) + 6)
    assert list(fit.likelihood.index) == ["scale", "misfit", "total"]
    assert (fit.checks.status == "ok").all()


def test_lbfgs_without_a_hessian():
    fit = jaxrr.fit(line(), optimizer="lbfgs", standard_errors=False)
    assert fit.converged and math.isnan(fit.sd("a"))
    assert fit.estimate("b") == approx(least_squares()[0][1], abs=1e-5)


def test_new_values_compile_nothing():
    jaxrr.fit(line())
    before = Program.compilations
    changed = line().with_data(y=3 * Y).with_start(a=5).with_fixed(sd=2).with_bounds(b=(0, 50))
    fit = jaxrr.fit(changed)
    assert Program.compilations == before
    assert fit.estimate("b") == approx(3 * least_squares()[0][1])
    assert (fit.estimate("sd"), fit.sd("sd"), fit.n_parameters) == (2, 0, 2)


@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_units_do_not_matter(scale):
    fit = jaxrr.fit(line().with_data(y=scale * Y))
    _, sd, inverse = least_squares()
    assert (fit.checks.status == "ok").all()
    assert fit.sd("b") == approx(scale * sd * math.sqrt(inverse[1, 1]), rel=1e-5)


@pytest.mark.parametrize("bounds", [(-1, 0.7), (-np.inf, 0.7), (1.5, np.inf), (1.5, 9)])
def test_an_optimum_on_a_bound_is_reached_and_given_no_sd(bounds):
    precision = np.eye(7)
    precision[0, 1] = precision[1, 0] = 0.5
    edge = bounds[1] if bounds[1] < 1 else bounds[0]
    model = bowl(precision=precision).with_start({"v[a]": edge}).with_bounds({"v[a]": bounds})
    fit = jaxrr.fit(model)
    assert fit.estimate("v").tolist() == approx([edge, 2 - 0.5 * (edge - 1), 3], abs=1e-7)
    assert math.isnan(fit.sd("v[a]")) and math.isnan(fit.sd("square[a]"))
    assert fit.sd("v[b]") == approx(1)
    assert fit.trusted and "v[a]" in fit.checks.message["bounds"]


def test_a_start_on_a_bound_leaves_it():
    fit = jaxrr.fit(bowl().with_bounds(v=(0.5, 10)))
    assert fit.estimate("v").tolist() == approx([1, 2, 3], abs=1e-6)
    assert fit.checks.status["bounds"] == "ok"


def test_sum_to_zero_is_exact_and_costs_a_degree_of_freedom():
    fit = jaxrr.fit(bowl([0, 0, 0, 1, 2, 3, 6]))
    assert fit.estimate("dev").to_dict() == approx({2001: -2, 2002: -1, 2003: 0, 2004: 3}, abs=1e-7)
    assert fit.covariance("dev").to_numpy() == approx(np.eye(4) - 0.25)
    assert fit.n_parameters == 6


@pytest.mark.parametrize("year", range(2001, 2005))
def test_any_element_of_a_zero_sum_can_be_fixed_or_reach_a_bound(year):
    centre = np.zeros(7)
    centre[year - 1998] = 8
    expected = [0.9 if each == year else -0.3 for each in range(2001, 2005)]
    for model in (
        bowl().with_fixed({f"dev[{year}]": 0.9}),
        bowl(centre).with_bounds(dev=(-0.9, 0.9)),
    ):
        fit = jaxrr.fit(model)
        assert fit.converged and fit.estimate("dev").tolist() == approx(expected, abs=1e-6)


def test_flat_directions_are_named_and_spoil_nothing_else():
    precision = np.eye(7)
    precision[:2, :2] = 1
    with pytest.warns(jaxrr.JaxrrWarning, match=r"\(v\[a\], v\[b\]\)"):
        fit = jaxrr.fit(bowl(precision=precision))
    assert fit.converged and not fit.trusted
    assert fit.sd("v").isna().tolist() == [True, True, False]
    assert (fit.estimate("sum"), fit.sd("sum"), fit.sd("double")) == approx((3, 1, 2))
    assert fit.covariance("v").isna().sum().tolist() == [3, 3, 2]


def test_separate_flat_directions_are_listed_apart():
    with pytest.warns(jaxrr.JaxrrWarning):
        fit = jaxrr.fit(bowl(precision=np.diag([0, 1, 0, 1, 1, 1, 1.0])))
    assert "(v[a])" in fit.checks.message["hessian"] and "(v[c])" in fit.checks.message["hessian"]
    assert fit.sd("v[b]") == approx(1)


def test_a_stiff_curved_wall():
    # The wall is the unit circle, a million times stiffer than the bowl centred at (3, 4).
    fit = jaxrr.fit(bowl([3, 4, 0, 0, 0, 0, 0], wall=[2e6, 0, -1e6], floor=1e6).with_start(v=-0.5))
    assert fit.trusted and "wall" in fit.checks.message["penalties"]
    assert fit.estimate("v").tolist() == approx([0.6, 0.8, 0], abs=1e-6)
    assert fit.sd("v[c]") == approx(1)


def test_an_objective_with_no_minimum_is_not_called_converged():
    with pytest.warns(jaxrr.JaxrrWarning):
        assert not jaxrr.fit(bowl(precision=np.diag([-1, 1, 1, 1, 1, 1, 1.0]))).trusted


def test_running_out_of_evaluations_is_reported():
    with pytest.warns(jaxrr.JaxrrWarning, match="ran out of evaluations"):
        assert not jaxrr.fit(line().with_start(a=50), max_evaluations=3).converged


def awkward(p, d):
    return {
        "valley": 100 * (p.y - p.x**2) ** 2 + (1 - p.x) ** 2,
        "saddle": (p.z**2 - 1) ** 2,
        "log": p.w - jnp.log(p.w),
        "matrix": (p.m - d.target) ** 2,
        "masked": jnp.where(jnp.isnan(d.count), 0.0, (d.count - p.x) ** 2),
    }


def awkward_model():
    parameters = {
        "x": jaxrr.Parameter(-1.2),
        "y": jaxrr.Parameter(1.0, phase=2),
        "z": jaxrr.Parameter(0.0, phase=3),
        "w": jaxrr.Parameter(30.0),
        "m": jaxrr.Parameter(labels=([4, 5], ["a", "b"]), fixed=[[False, True], [False, False]]),
    }
    return jaxrr.Model(awkward, parameters, {"target": [[1, 2], [3, 4.0]], "count": 1.0})


def test_valleys_saddles_non_finite_steps_phases_and_matrices():
    fit = jaxrr.fit(awkward_model())
    assert fit.objective == approx(5, abs=1e-10)
    assert fit.estimates.estimate[["x", "y", "z", "w"]].abs().tolist() == approx([1] * 4, abs=1e-6)
    assert fit.estimate("m").loc[5, "a"] == approx(3) and fit.estimate("m[4, b]") == 0


def test_a_later_phase_waits_for_the_earlier():
    fit = jaxrr.fit(awkward_model(), max_evaluations=0)
    assert fit.estimate("x") == -1.2
    with pytest.warns(jaxrr.JaxrrWarning):
        early = jaxrr.fit(awkward_model(), max_evaluations=12)
    assert not early.converged
    assert early.estimate("y") == 1 and early.estimate("x") != approx(-1.2)


def test_a_non_finite_objective_names_its_component():
    with pytest.warns(jaxrr.JaxrrWarning, match="Not finite at the starting values: log"):
        assert not jaxrr.fit(awkward_model().with_start(w=-1)).converged


def test_a_nan_gradient_through_where_is_explained():
    with pytest.warns(jaxrr.JaxrrWarning, match="gradient of masked by x is not. jnp.where"):
        jaxrr.fit(awkward_model().with_data(count=np.nan))


def test_posfun_and_mfexp_follow_admb():
    value, cost = jaxrr.posfun(jnp.array([5.0, 2.0, -6.0]), 2.0)
    assert value.tolist() == approx([5, 2, 0.4]) and cost.tolist() == approx([0, 0, 0.64])
    assert jax.grad(lambda x: jaxrr.posfun(x, 2.0)[0])(4.0) == 1
    expected = [math.exp(-60) * 3 / 5, 1, math.exp(60), math.exp(60) * 5 / 3]
    assert jaxrr.mfexp(jnp.array([-62.0, 0, 60, 62])).tolist() == approx(expected, rel=1e-12, abs=0)
    assert jax.grad(jaxrr.mfexp)(0.0) == 1


def test_an_index_that_counts_from_one_is_caught():
    model = jaxrr.Model(
        lambda p, d: (d.y - p.mean[d.group]) ** 2,
        {"mean": jaxrr.Parameter([0, 0])},
        {"y": [1.0, 2, 3, 4], "group": [0, 0, 1, 1]},
    )
    assert jaxrr.fit(model).checks.status["indices"] == "ok"
    with pytest.warns(jaxrr.JaxrrWarning, match="past an array's end"):
        jaxrr.fit(model.with_data(group=[1, 1, 2, 2]))


def test_lbfgs_does_not_mistake_a_distant_plateau_for_the_optimum(recwarn):
    fit = jaxrr.fit(line().with_start(a=40, sd=0.01), optimizer="lbfgs", standard_errors=False)
    assert fit.converged == (fit.objective == approx(jaxrr.fit(line()).objective))
