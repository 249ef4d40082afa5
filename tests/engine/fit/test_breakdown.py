import numpy as np
from pytest import approx
from scipy import integrate, optimize, stats

import jaxrr
from jaxrr import Model, Parameter
from jaxrr.densities import normal

PLAIN, SQUARED = np.array([0.3, -0.4, 0.5]), 0.6


def two_modes(p, d):
    """The last effect has one mode while the mean is above 0.1, and two below."""
    seen = normal(d.plain, p.mean + p.u[:3], 1.0).sum() + normal(SQUARED, p.mean + p.u[3] ** 2, 1.0)
    return -seen - normal(p.u, 0.0, 1.0).sum()


def exact(mean):
    def joint(u):
        return stats.norm.pdf(u) * stats.norm.pdf(SQUARED, mean + u**2)

    return -stats.norm.logpdf(PLAIN, mean, 2**0.5).sum() - np.log(integrate.quad(joint, -6, 6)[0])


def test_where_two_modes_merge_the_fit_is_that_of_the_exact_integral():
    parameters = {"mean": Parameter(2.0), "u": Parameter(np.zeros(4), random=True)}
    fit = jaxrr.fit(Model(two_modes, parameters, {"plain": PLAIN}))
    best = optimize.minimize_scalar(exact, (-1, 1))
    curvature = (exact(best.x - 0.01) + exact(best.x + 0.01) - 2 * best.fun) / 0.01**2
    assert fit.trusted and "u[" in fit.checks.message["laplace"]
    assert (fit.objective, fit.estimate("mean")) == approx((best.fun, best.x), abs=1e-3)
    assert fit.sd("mean") == approx(curvature**-0.5, rel=1e-3)
