"""Coordinates in which NUTS finds the Yukon posterior easy. The posterior itself is unchanged."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr import SamplerHints
from jaxrr.models.broods import broods_used
from jaxrr.salmon.maturity import MATURE_AT_LAST_AGE, logistic_maturity

_SHARPNESS = 6.0  # of the bend that keeps β positive


def _coordinates(z: Any, d: Any) -> dict[str, tuple[Array, Array]]:
    typical = jnp.nan_to_num(jnp.nanmean(d.pilot_station), nan=4 * d.escapement_floor + 1)
    return brood_coordinates(z, d, typical)


def brood_coordinates(z: Any, d: Any, typical_escapement: Array) -> dict[str, tuple[Array, Array]]:
    return _phi_and_omega0(z, d) | _beta(z, d, typical_escapement) | _partly_seen(z, d)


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


def _partly_seen(z: Any, d: Any) -> dict[str, tuple[Array, Array]]:
    """Broods at either end, which return at only some of their ages within the years.

    The data give recruits × the share seen, a ridge that curves with maturity, and a shear
    straightens it. The first and last are seen only at a rare age, which limits their maturity
    sharply on one side and not at all on the other, so that side is stretched.
    """
    n_ages, used = len(d.age_proportions), broods_used(d)
    number = np.arange(used.size)
    side = (number == used.sum() - 1) * 1.0 - (number == 0)
    growth = jnp.exp(side * z.maturity_dev)
    dev = jnp.where(side, 0.1 * z.maturity_dev + side * jnp.log1p(growth) / 2, z.maturity_dev)
    slope = jnp.where(side, 0.1 + growth / (1 + growth) / 2, 1.0)

    def by_brood(yearly: Array) -> Array:
        return jnp.stack([jnp.pad(yearly, (n_ages - 1 - age, age)) for age in range(n_ages)])

    year_used = d.years <= d.last_year
    fish = jnp.nan_to_num(d.age_proportions) @ d.sample_size + 1
    usual = fish / fish.sum()
    aged = usual @ by_brood(year_used * d.sample_size)
    # The usual bounds of ±1 stand in for the real ones, which are not among the data.
    maturity = logistic_maturity(_steepness(usual) * jnp.exp(_between(dev, -1.0, 1.0)), n_ages)
    seen = jnp.sum(by_brood(year_used) * jnp.stack(maturity), axis=0)
    shear = aged / (aged + d.recruit_sd**-2 / 2) * jnp.log(seen + 0.01)
    return {"maturity_dev": (dev, slope), "ln_recruits": (z.ln_recruits - shear, jnp.ones(()))}


def _steepness(shares: Array) -> Array:
    """Of the logistic maturity curve that is nearest to these shares by age."""
    mature, years = jnp.cumsum(shares)[:-1], np.arange(shares.size - 1, 0, -1)
    ln_odds = jnp.log((1 / mature - 1) / (1 / MATURE_AT_LAST_AGE - 1))
    return jnp.average(ln_odds / years, weights=mature * (1 - mature))


def _between(logit: Array, lower: Array | float, upper: Array | float) -> Array:
    return lower + (upper - lower) / (1 + jnp.exp(-logit))


# At this weight the escapement floor gives way by some 70,000 fish, where at full weight it is 7.
HINTS = SamplerHints(_coordinates, penalty_weight=1e-8, omit=("fitted", "residual"))
