"""Small models with known answers. Tests vary their data, so that few programs are compiled."""

import jax.numpy as jnp
import numpy as np

import jaxrr

X = np.linspace(-1, 3, 20)
Y = 1 + 2 * X + np.random.default_rng(1).normal(0, 0.5, 20)


def _line(p, d):
    z = (d.y - p.a - p.b * d.x) / p.sd
    return jaxrr.Objective(
        {"scale": d.y.size * jnp.log(p.sd), "misfit": z**2 / 2},
        {"at_two": p.a + 2 * p.b, "ratio": p.a / p.b, "growth": jnp.exp(p.b)},
    )


def _new_line(p, d, rng):
    return {"y": rng.normal(p.a + p.b * d.x, p.sd)}, {}


def line():
    """Linear regression with an unknown SD."""
    parameters = {
        "a": jaxrr.Parameter(),
        "b": jaxrr.Parameter(1),
        "sd": jaxrr.Parameter(1, lower=0),
    }
    return jaxrr.Model(_line, parameters, {"x": X, "y": Y}, simulate=_new_line)


def least_squares(y=Y):
    """The estimates, the maximum-likelihood SD, and the inverse of XᵀX."""
    design = np.column_stack([np.ones(20), X])
    estimates, (squares,), *_ = np.linalg.lstsq(design, y)
    return estimates, np.sqrt(squares / 20), np.linalg.inv(design.T @ design)


def _bowl(p, d):
    offset = jnp.concatenate([p.v, p.dev]) - d.centre
    _, cost = jaxrr.posfun(
        d.wall[0] + d.wall[1] * p.v[0] + d.wall[2] * (p.v[:2] ** 2).sum(), d.floor
    )
    return jaxrr.Objective(
        {"bowl": offset @ d.precision @ offset / 2},
        {"sum": p.v[0] + p.v[1], "double": 2 * p.v[2], "square": p.v[:2] ** 2},
        {"wall": cost},
    )


def bowl(centre=(1, 2, 3, 0, 0, 0, 0), **data):
    """A normal density of v[a], v[b], v[c] and four deviations, with an optional posfun wall."""
    return jaxrr.Model(
        _bowl,
        {
            "v": jaxrr.Parameter(0.5, labels=["a", "b", "c"]),
            "dev": jaxrr.Parameter(labels=range(2001, 2005), sum_to_zero=True),
        },
        {
            "centre": np.array(centre, float),
            "precision": np.eye(7),
            "wall": [2.0, 0, 0],
            "floor": 1.0,
        },
        labels={"square": ["a", "b"]},
    ).with_data(data)
