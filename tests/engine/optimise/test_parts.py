"""The optimiser's parts, each alone and with no model."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import rosen, rosen_der, rosen_hess

from jaxrr.engine.optimise import line_search
from jaxrr.engine.optimise.cholesky import factorise
from jaxrr.engine.optimise.newton import Region, minimise
from jaxrr.engine.optimise.problem import Evaluation, Point, Problem, Stage
from jaxrr.engine.optimise.quasi_newton import Search, bfgs_update
from jaxrr.engine.optimise.stopping import CONVERGED, Controls


def on_parabola(x):
    x = np.array([x])
    return Point(x, x @ x, 0.0, 2 * x, 2 * x, 0 * x, ())


def test_the_line_search_accepts_a_fall_and_cuts_an_overshoot_to_the_minimum():
    here = on_parabola(1.0)
    assert line_search.is_acceptable(here, on_parabola(0.5), np.array([-0.5]))
    assert not line_search.is_acceptable(here, on_parabola(np.nan), np.array([-0.5]))
    assert not line_search.is_acceptable(here, on_parabola(-3.0), np.array([-4.0]))
    assert line_search.shortening(here, on_parabola(-3.0), np.array([-4.0])) == approx(0.25)


def test_the_update_is_the_textbook_bfgs():
    rng = np.random.default_rng(0)
    root, before = rng.normal(size=(3, 3)), rng.normal(size=3)
    step = -root @ (before @ root)
    change = np.diag([1.0, 2, 3]) @ step
    search = Search(*[None] * 11)._replace(
        root=root, whitened=before @ root, heading=-before @ root, length=1.0
    )
    found, whitened = bfgs_update(search, step, before + change, np.True_)
    across = np.eye(3) - np.outer(step, change) / (step @ change)
    expected = across @ root @ root.T @ across.T + np.outer(step, step) / (step @ change)
    assert found @ found.T == approx(expected) and whitened == approx((before + change) @ found)


@pytest.mark.parametrize("size", [5, 140])
def test_a_factor_inverts_the_active_block_or_points_downhill(size):
    half = np.random.default_rng(0).normal(size=(size, 2 * size))
    hessian, active = half @ half.T, np.arange(size) != 1
    root = factorise(hessian, active).root[active]
    assert root @ root.T == approx(np.linalg.inv(hessian[active][:, active]))
    hessian[0, 0] = -1
    factor = factorise(hessian, active)
    direction = factor.root @ factor.downhill
    assert factor.shift > 0 and direction @ hessian @ direction < 0


@pytest.mark.parametrize("exact", [True, False])
def test_newton_minimises_rosenbrocks_function_within_bounds(exact):
    problem = Problem(
        lambda x, stage, memory: Evaluation(rosen(x), np.float64(0), rosen_der(x)),
        (lambda x, stage, rows: rows @ rosen_hess(x)) if exact else None,
        lambda memory: np.full(2, 100.0),
    )
    region = Region(np.array([-1.2, 1]), np.full(2, -np.inf), np.array([0.5, 9]), np.array([1, 2]))
    controls = Controls(1e-12, 500, np.True_, np.False_, Stage(2, 1.0))
    with np.errstate(all="ignore"):
        state = minimise(problem, region, np.zeros((2, 2)), (), controls)
        assert state.status == CONVERGED and region.values(state.point.free) == approx([0.5, 0.25])
