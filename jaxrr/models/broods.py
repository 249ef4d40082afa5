"""What the run reconstructions share about broods: their years, curve and forward recursion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.errors import InputError
from jaxrr.salmon.generations import generation_time
from jaxrr.salmon.recruitment import ricker
from jaxrr.salmon.reference_points import corrected_ln_alpha, ricker_reference_points


def brood_years(years: np.ndarray, ages: Sequence[int], through: int | None) -> dict[str, Any]:
    """A model's `broods`, those of them whose spawners it has, and the last year that it uses."""
    step = generation_time(years)
    broods = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1, step)
    last_year = years[-1] if through is None else through
    if not years[0] + ages[-1] <= last_year <= years[-1]:
        raise InputError(f"The last year must lie between {years[0] + ages[-1]} and {years[-1]}.")
    return {"broods": broods, "linked_broods": broods[ages[-1] // step :], "last_year": last_year}


def broods_used(d: Any) -> Any:
    """Which broods had begun to return by the last year used."""
    return d["broods"] <= d["last_year"] - (d["years"][-1] - d["broods"][-1])


def curve_quantities(
    p: Any, d: Any, sigma: Array, recruit_dev: Array, residual: Array
) -> dict[str, Array]:
    """The reference points, and each brood's recruits and departure from the curve."""
    used = broods_used(d)
    ln_alpha_mean = corrected_ln_alpha(p.ln_alpha, sigma, p.phi)
    return {
        "sigma": sigma,
        "ln_alpha_corrected": ln_alpha_mean,
        **ricker_reference_points(jnp.where(d.bias_correction, ln_alpha_mean, p.ln_alpha), p.beta),
        "s_msy_hilborn": ricker_reference_points(p.ln_alpha, p.beta, hilborn=True)["s_msy"],
        "recruits": jnp.where(used, jnp.exp(p.ln_recruits), np.nan),
        "recruit_dev": jnp.where(used, recruit_dev, np.nan),
        "recruit_residual": jnp.where(used[-residual.size :], residual, np.nan),
    }


def run_forward(
    p: Any, maturity: np.ndarray, n_unlinked: int, spawners_of: Callable[[int, Any], Any]
) -> tuple[np.ndarray, np.ndarray]:
    """Log recruits by brood, and the run by age and year, from `ln_r0` and `recruit_dev`.

    `maturity` is by age and brood, and every array may have leading axes for draws.
    `spawners_of(year index, run)` gives that year's escapement.
    """
    deviations = np.asarray(p["recruit_dev"])
    n_ages, n_broods = maturity.shape[-2], deviations.shape[-1]
    ln_recruits = np.asarray(p["ln_r0"])[..., None] + deviations
    by_age = np.empty((*maturity.shape[:-1], n_broods - n_ages + 1))
    residual, ages = p["omega0"], np.arange(n_ages)
    for year in range(by_age.shape[-1]):
        broods = year + n_ages - 1 - ages
        by_age[..., year] = maturity[..., ages, broods] * np.exp(ln_recruits[..., broods])
        spawners = spawners_of(year, by_age[..., year].sum(axis=-1))
        if (brood := n_unlinked + year) < n_broods:
            residual = p["phi"] * residual + deviations[..., brood]
            median = ricker(spawners, p["ln_alpha"], p["beta"])
            ln_recruits[..., brood] = median + residual
    return ln_recruits, by_age
