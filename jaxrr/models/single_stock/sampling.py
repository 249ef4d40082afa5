"""Coordinates in which NUTS finds the state-space posterior easy. The posterior is unchanged."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.models.single_stock.productivity import LARGEST_LN_ALPHA

_PROCESS_CV = 0.2  # roughly, of a run that is predicted from its broods' other returns
_SHARPNESS = 6.0  # of the bend that keeps ln α and β positive
Changes = dict[str, tuple[Any, Any]]


def coordinates(z: Any, d: Any, *, curve: str) -> Changes:
    return _broods(z, d) | (_ricker(z, d) if curve == "ricker" else {})


def _broods(z: Any, d: Any) -> Changes:
    """Make each year's log counts linear in z, by shears, which keep volumes.

    A precise count pins down a sum over broods. In the broods' logs that is a thin, curved ridge,
    sharpest where no ages say which brood made the run.
    """
    level, scale = _first_brood_scaled(z, d)
    n_ages, n_years = d.age_proportions.shape
    fish = 1 + jnp.nan_to_num(d.age_proportions) @ d.sample_size
    usual = fish / fish.sum()  # each age's share
    entropy = -usual @ jnp.log(usual)
    logits = jnp.vstack([z.maturity_logit, jnp.zeros(level.size)])
    ln_returns = level + logits - usual @ logits - entropy  # by age and brood
    by_year = jnp.stack([row[n_ages - 1 - age :][:n_years] for age, row in enumerate(ln_returns)])

    # How far from linear are the logs of the run, and of the share that escapes or is caught.
    of_run = _ln_total(by_year) - usual @ by_year - entropy
    of_share = z.harvest_logit / 2 - jnp.log((1 + jnp.exp(z.harvest_logit)) / 2)
    whole, part = _count_weights(d)
    bend = (whole + part) * of_run + d.fished * part * of_share
    ln_returns -= jnp.stack([jnp.pad(bend, (n_ages - 1 - age, age)) for age in range(n_ages)])
    used = jnp.pad(d.year_used, (n_ages - 1, 0), constant_values=True)
    return {
        "ln_recruits": (jnp.where(used, _ln_total(ln_returns), level), scale),
        "maturity_logit": (ln_returns[:-1] - ln_returns[-1], 1.0),
    }


def _first_brood_scaled(z: Any, d: Any) -> tuple[Array, Any]:
    """The first brood returns only at its last age, so it is scaled by the SD that it follows."""
    if z.ln_recruits.size - d.brood_used.size < 2:
        return z.ln_recruits, 1.0
    first = np.arange(z.ln_recruits.size) == 0
    sd = 0.05 + 10 / (1 + jnp.exp(-z.sigma_r0))
    scale = jnp.where(first, sd / jnp.sqrt(1 + sd**2), 1.0)
    return first * z.ln_r0 + scale * z.ln_recruits, scale


def _count_weights(d: Any) -> tuple[Array, Array]:
    """The shares of what is known of each run that come from counts of all of it, and of a part."""

    def precision(counts: Array, cvs: Array) -> Array:
        return jnp.where(jnp.isnan(counts + cvs), 0.0, cvs**-2)

    indices = precision(d.indices, d.index_cvs)
    whole = precision(d.run, d.run_cv) + d.index_of_run @ indices
    part = precision(d.escapement, d.escapement_cv) + precision(d.harvest, d.harvest_cv)
    part += ~d.index_of_run @ indices
    total = whole + part + _PROCESS_CV**-2
    return whole / total, part / total


def _ricker(z: Any, d: Any) -> Changes:
    """ln α and β trade off along a line, which their usual logit and log would bend."""
    counts = jnp.vstack([d.escapement, d.run, d.harvest])
    means = jnp.nanmean(counts, axis=1)
    typical = means[jnp.argmax(means > 0)]  # of the first kind that was ever counted
    (ln_alpha, alpha_slope), (beta, beta_slope) = _positive(z.ln_alpha), _positive(z.beta)
    odds = jnp.expm1(ln_alpha / LARGEST_LN_ALPHA)
    return {
        "ln_alpha": (jnp.log(odds), (1 + 1 / odds) * alpha_slope / LARGEST_LN_ALPHA),
        "beta": (jnp.log(beta / typical), beta_slope / beta),
    }


def _positive(z: Array) -> tuple[Array, Array]:
    """About z itself, until that nears 0; and the slope."""
    return jnp.logaddexp(_SHARPNESS * z, 0.0) / _SHARPNESS, 1 / (1 + jnp.exp(-_SHARPNESS * z))


def _ln_total(logs: Array) -> Array:
    return jnp.log(jnp.exp(logs).sum(axis=0))
