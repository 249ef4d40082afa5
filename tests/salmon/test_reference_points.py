import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.special import wrightomega

from jaxrr.salmon.reference_points import (
    beverton_holt_reference_points,
    beverton_holt_s_gen,
    corrected_ln_alpha,
    ricker_reference_points,
    ricker_s_gen,
)

pytestmark = pytest.mark.filterwarnings("error")


def test_u_msy_is_lambert_w_to_rounding():
    ln_alpha = np.geomspace(0.05, 1e12, 5000)
    u_msy = ricker_reference_points(ln_alpha, 1.0)["u_msy"]
    assert_allclose(u_msy, 1 - wrightomega(1 - ln_alpha), rtol=2e-14)


def test_u_msy_follows_its_series_just_above_replacement():
    ln_alpha = np.geomspace(1e-200, 1e-8, 50)
    u_msy = ricker_reference_points(ln_alpha, 1.0)["u_msy"]
    assert_allclose(u_msy, ln_alpha / 2 - ln_alpha**2 / 16, rtol=1e-15)


@pytest.mark.parametrize("ln_alpha", [0.01, 0.7, 1.0, 1.8, 4.0])
@pytest.mark.parametrize(
    ("solve", "solve_s_gen", "survival"),
    [
        (ricker_reference_points, ricker_s_gen, lambda x: np.exp(-x)),
        (beverton_holt_reference_points, beverton_holt_s_gen, lambda x: 1 / (1 + x)),
    ],
)
def test_points_meet_their_definitions(ln_alpha, solve, solve_s_gen, survival):
    def recruits(spawners):
        return np.exp(ln_alpha) * spawners * survival(2e-4 * spawners)

    points = solve(ln_alpha, 2e-4)
    best = minimize_scalar(lambda s: s - recruits(s), bounds=(0, points["s_eq"]))
    assert_allclose([points["s_msy"], points["msy"]], [best.x, -best.fun], rtol=1e-6)
    assert_allclose(recruits(points["s_eq"]), points["s_eq"], rtol=1e-14)
    assert_allclose(points["u_msy"], points["msy"] / recruits(points["s_msy"]), rtol=1e-13)
    assert_allclose(recruits(solve_s_gen(ln_alpha, 2e-4)), points["s_msy"], rtol=1e-14)


def test_hilborn_and_the_bias_correction():
    assert ricker_reference_points(2.0, 1e-3, hilborn=True)["s_msy"] == pytest.approx(720)
    assert np.isnan(ricker_reference_points(8.0, 1e-3, hilborn=True)["s_msy"])
    assert corrected_ln_alpha(1.0, 0.6, 0.8) == pytest.approx(1.5)
    assert np.isnan(corrected_ln_alpha(1.0, 0.6, 1.0))


def test_undefined_cases_are_nan():
    ln_alpha, beta = np.array([0, -1, 1, 1, np.nan, np.inf]), np.array([1, 1, 0, -1, 1, 1])
    values = [
        *ricker_reference_points(ln_alpha, beta).values(),
        *beverton_holt_reference_points(ln_alpha, beta).values(),
        ricker_s_gen(ln_alpha, beta),
        beverton_holt_s_gen(ln_alpha, beta),
    ]
    assert np.isnan(values).all()


def test_jax_derivatives_match_closed_forms_beside_undefined_cases():
    def total(ln_alpha):
        return jnp.nansum(ricker_reference_points(ln_alpha, jnp.array([1.0, 0.0]))["s_msy"])

    u = 1 - wrightomega(1 - 1.7)
    with jax.enable_x64():
        first, second = jax.jit(lambda a: (jax.grad(total)(a), jax.hessian(total)(a)))(1.7)
    assert_allclose([first, second], [(1 - u) / (2 - u), -(1 - u) / (2 - u) ** 3], rtol=1e-12)


def test_goals_need_neither_jax_nor_scipy():
    code = (
        "import sys, jaxrr.salmon.goals; sys.exit('jax' in sys.modules or 'scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
