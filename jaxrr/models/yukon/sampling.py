"""Coordinates in which NUTS finds the Yukon posterior easy. The posterior itself is unchanged."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxrr import SamplerHints

_SHARPNESS = 6.0  # of the bend that keeps β positive


def _coordinates(z: Any, d: Any) -> dict[str, tuple[Array, Array]]:
    typical = jnp.nan_to_num(jnp.nanmean(d.pilot_station), nan=4 * d.escapement_floor + 1)
    return brood_coordinates(z, d, typical)


def brood_coordinates(z: Any, d: Any, typical_escapement: Array) -> dict[str, tuple[Array, Array]]:
    return _phi_and_omega0(z, d) | _beta(z, d, typical_escapement)


def _phi_and_omega0(z: Any, d: Any) -> dict[str, tuple[Array, Array]]:
    """Open the funnel between φ and ω₀: only their product is identified.

    Given φ, ω₀ has an SD of about recruit_sd/|φ| until its bounds stop it, so it is scaled by
    that. The extra room near φ = 0 puts a narrow peak in φ's density, which a sinh stretches.
    """
    lower, upper = d.phi_bounds
    neck = 4 * d.recruit_sd / (d.omega0_bounds[1] - d.omega0_bounds[0])
    zero = jnp.where((lower < 0) & (upper > 0), jnp.log(jnp.abs(lower / upper)), 0.0)
    stretch, growth = 4 * neck / (upper - lower), jnp.exp(z.phi)
    logit = zero + stretch * (growth - 1 / growth)
    scale = 1 / jnp.sqrt(1 + (_between(logit, lower, upper) / neck) ** 2)
    return {"phi": (logit, stretch * (growth + 1 / growth)), "omega0": (scale * z.omega0, scale)}


def _beta(z: Any, d: Any, typical: Array) -> dict[str, tuple[Array, Array]]:
    """Straighten the ridge along which ln α − β·(typical escapement) is constant.

    It is a line on their own scale, which the logit bends where it meets ln α's lower bound.
    """
    growth = jnp.exp(_SHARPNESS * (z.beta + _between(z.ln_alpha, *d.ln_alpha_bounds)))
    unit = 1 / (typical * (d.beta_bounds[1] - d.beta_bounds[0]))
    odds = jnp.expm1(unit * jnp.log1p(growth) / _SHARPNESS)
    return {"beta": (jnp.log(odds), (1 + 1 / odds) * unit * growth / (1 + growth))}


def _between(logit: Array, lower: Array, upper: Array) -> Array:
    return lower + (upper - lower) / (1 + jnp.exp(-logit))


# At this weight the escapement floor gives way by some 70,000 fish, where at full weight it is 7.
HINTS = SamplerHints(_coordinates, penalty_weight=1e-8, omit=("fitted", "residual"))
