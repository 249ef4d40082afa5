import math

import numpy as np
import pytest
from pytest import approx
from toy_models import bowl, least_squares, line

import jaxrr

Z = 1.959963984540054
ESTIMATES, SD, INVERSE = least_squares()


@pytest.fixture(scope="module")
def fit():
    return jaxrr.fit(line())


def rise(value, weights):
    """The profile of a linear combination of the coefficients, with the SD profiled out."""
    spread = 20 * SD**2 * (weights @ INVERSE @ weights)
    return 10 * np.log1p((value - weights @ ESTIMATES) ** 2 / spread)


@pytest.mark.parametrize(("name", "weights"), [("b", [0, 1]), ("at_two", [1, 2])])
def test_adaptive_profiles_match_the_closed_form(fit, name, weights):
    found = jaxrr.profile(fit, name, level=[0.5, 0.95])
    points = found.points
    assert found.trusted and (points.status == "converged").all() and len(points) > 12
    assert points.rise.to_numpy() == approx(
        rise(points.value.to_numpy(), np.array(weights)), abs=1e-6
    )
    assert (points.scale + points.misfit).to_numpy() == approx(points.objective.to_numpy())
    limits = found.intervals.set_index("level").loc[0.95, ["lower", "upper"]].to_numpy(float)
    assert rise(limits, np.array(weights)) == approx(Z**2 / 2, abs=1e-4)


def test_a_ratio_on_a_given_grid_matches_fieller(fit):
    grid = np.linspace(0.2, 0.9, 8)
    points = jaxrr.profile(fit, "ratio", grid=grid[::-1]).points
    assert points.value.tolist() == grid.tolist()
    assert points.rise.tolist() == approx([rise(0, np.array([1, -r])) for r in grid], abs=1e-6)


def test_limits_are_flagged_at_bounds_and_off_the_grid(fit):
    edge = ESTIMATES[1] - 0.05
    bounded = jaxrr.fit(line().with_start(b=2.5).with_bounds(b=(edge, 9)))
    for name, lower in (("b", edge), ("growth", math.exp(edge))):
        interval = jaxrr.profile(bounded, name).intervals.iloc[0]
        assert (interval.lower_status, interval.upper_status) == ("bound", "found")
        assert interval.lower == approx(lower, rel=1e-6)
    for name, grid in (("b", [edge - 1, edge + 0.06]), ("growth", np.exp([edge - 1, edge + 0.06]))):
        narrow = jaxrr.profile(bounded, name, grid=grid)
        assert narrow.points.status.tolist() == ["unreachable", "converged"]
        assert (
            narrow.intervals.upper_status[0] == "not reached" and narrow.intervals.upper.isna()[0]
        )


@pytest.mark.parametrize("year", range(2001, 2005))
def test_each_element_of_a_zero_sum(year):
    interval = jaxrr.profile(jaxrr.fit(bowl()), f"dev[{year}]").intervals.iloc[0]
    assert [interval.lower, interval.upper] == approx(
        Z * math.sqrt(0.75) * np.array([-1, 1]), abs=1e-4
    )


def test_a_surface_is_the_normal_bowl():
    table = jaxrr.surface(jaxrr.fit(bowl()), "v[a]", "dev[2002]")
    expected = (table["v[a]"] - 1) ** 2 / 2 + table["dev[2002]"] ** 2 / 1.5
    assert len(table) == 225 and table.rise.to_numpy() == approx(expected.to_numpy(), abs=1e-6)


def test_a_profile_along_a_wall():
    # v[a] ≤ 0.5 is enforced by a stiff penalty, and v[a] follows v[b] until it gets there.
    precision = np.eye(7)
    precision[:2, :2] = [[1, -0.5], [-0.5, 1]]
    model = bowl(np.zeros(7), precision=precision, wall=[1.5e6, -1e6, 0], floor=1e6)
    points = jaxrr.profile(jaxrr.fit(model.with_start(v=0)), "v[b]").points
    b = points.value.to_numpy()
    a = np.minimum(b / 2, 0.5)
    assert points.rise.to_numpy() == approx((a**2 - a * b + b**2) / 2, abs=1e-5)


def test_what_has_no_profile_is_refused(fit):
    with pytest.raises(jaxrr.InputError, match="fixed"):
        jaxrr.profile(jaxrr.fit(line().with_fixed(a=1)), "a")
    with pytest.raises(jaxrr.InputError, match="name one"):
        jaxrr.profile(jaxrr.fit(bowl()), "v")
    with pytest.raises(jaxrr.InputError, match="between 0 and 1"):
        jaxrr.profile(fit, "a", level=95)


def test_a_profile_far_steeper_than_its_sd_suggests_keeps_its_limits():
    # The logit is normal, so the share's limits are known; the lower lies very close to zero.
    def function(p, d):
        return jaxrr.Objective((p.logit + 4) ** 2 / 18, {"share": 1 / (1 + math.e**-p.logit)})

    fit = jaxrr.fit(jaxrr.Model(function, {"logit": jaxrr.Parameter()}))
    limits = jaxrr.profile(fit, "share").intervals.loc[0, ["lower", "upper"]].tolist()
    assert limits == approx([1 / (1 + math.exp(4 + 3 * z)) for z in (Z, -Z)], rel=1e-3)
    point = jaxrr.profile(fit, "share", grid=[1e-5]).points.iloc[0]
    assert point.status == "converged"
    assert point.rise == approx((math.log(1e-5 / (1 - 1e-5)) + 4) ** 2 / 18, abs=1e-4)
