"""A von Bertalanffy growth curve: the model that docs/from-admb.md ports, ready for the commands.

    jaxrr fit examples/growth.py
    jaxrr profile examples/growth.py k half_grown

The lengths are invented.
"""

import jax.numpy as jnp
import numpy as np

import jaxrr

AGES = np.arange(1, 11)
LENGTHS = [21.3, 34.1, 46.0, 52.2, 60.9, 63.8, 69.5, 70.4, 74.6, 74.9]


def growth(p, d):
    expected = p.l_inf * (1 - jnp.exp(-p.k * (d.age - p.t0)))
    return jaxrr.Objective(
        likelihood={"lengths": -jaxrr.densities.normal(d.length, expected, p.sd)},
        derived={"expected": expected, "half_grown": p.t0 + jnp.log(2) / p.k},
    )


def simulate(fitted, d, rng):
    return {"length": rng.normal(fitted.expected, fitted.sd)}, {}


model = jaxrr.Model(
    growth,
    parameters={
        "l_inf": jaxrr.Parameter(70, lower=0, upper=200),
        "k": jaxrr.Parameter(0.3, lower=0.01, upper=2),
        "t0": jaxrr.Parameter(0, phase=2),
        "sd": jaxrr.Parameter(5, lower=0),
    },
    data={"age": AGES, "length": LENGTHS},
    labels={"expected": AGES},
    simulate=simulate,
)
