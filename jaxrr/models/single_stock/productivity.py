"""The spawner-recruit part of the single-stock models: a curve, and how productivity varies."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr import Parameter
from jaxrr.densities import normal, whole_power
from jaxrr.errors import InputError
from jaxrr.models.rough import rough_ricker
from jaxrr.salmon.curves import check_curve
from jaxrr.salmon.recruitment import beverton_holt, innovations, ricker
from jaxrr.salmon.reference_points import (
    beverton_holt_reference_points,
    corrected_ln_alpha,
    ricker_reference_points,
)

CURVES: dict[str, tuple[Callable[..., Any], Callable[..., dict[str, Any]]]] = {
    "ricker": (ricker, ricker_reference_points),
    "beverton-holt": (beverton_holt, beverton_holt_reference_points),
}
_LONGEST_GAP = 511  # enough for the longest series allowed
LARGEST_LN_ALPHA = 10.0
KINDS = ("independent", "ar1", "random-walk")


def gamma_precision_prior(sd: Array, shape: float) -> Array:
    """The log density of an SD whose precision is Gamma(shape, rate = shape)."""
    return -(2 * shape + 1) * jnp.log(sd) - shape / sd**2


def _tapering_prior(beta: Array, knee: np.ndarray) -> Array:
    """`knee` is an array, since a plain number would be compiled in, once for each stock."""
    return -jnp.log(beta + knee).sum()


def productivity_parameters(
    curve: str, productivity: str, n_broods: int, typical_spawners: float
) -> dict[str, Parameter]:
    check_curve(curve)
    if productivity not in KINDS:
        raise InputError(f"There is no productivity {productivity!r}. Choose {', '.join(KINDS)}.")
    parameters = {
        "ln_alpha": Parameter(1.0, lower=0.0, upper=LARGEST_LN_ALPHA),
        "beta": Parameter(1 / typical_spawners, lower=0.0),
        "sigma": Parameter(
            0.5, lower=0.01, upper=10.0, prior=partial(gamma_precision_prior, shape=0.001)
        ),
    }
    if curve == "beverton-holt":
        # α and β can grow together without end, and a flat prior on β would follow them.
        parameters["ln_alpha"] = Parameter(1.0, lower=0.0, upper=4.0)
        prior = partial(_tapering_prior, knee=np.array([1 / typical_spawners]))
        parameters["beta"] = Parameter(1 / typical_spawners, lower=0.0, prior=prior)
    if productivity == "ar1":
        parameters["phi"] = Parameter(0.0, lower=-0.99, upper=0.99)
    if productivity == "random-walk":
        parameters["sigma_walk"] = Parameter(0.1, lower=0.0, upper=2.0)
        parameters["walk_noise"] = Parameter(np.zeros(n_broods), random=True)
    return parameters


def productivity_starts(curve: str, kind: str, spawners: Any, recruits: Any) -> dict[str, float]:
    ln_alpha, beta, phi, sigma = rough_ricker(spawners, recruits)
    if curve == "beverton-holt":
        ln_alpha, beta = ln_alpha + 0.3, np.expm1(beta * spawners.mean() + 0.3) / spawners.mean()
    return {"ln_alpha": ln_alpha, "beta": beta, "sigma": sigma} | (
        {"phi": phi} if kind == "ar1" else {}
    )


def recruitment(
    p: Any, d: Any, spawners: Array, ln_recruits: Array, curve: str
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Likelihood components and derived quantities, for the broods where `d.brood_used`.

    Any `d.gaps` are the steps to each brood from the one before; without them, each is one.
    """
    median, reference_points = CURVES[curve]
    phi, derived = p.get("phi", 0.0), {}
    residual = jnp.where(d.brood_used, ln_recruits - median(spawners, p.ln_alpha, p.beta), 0.0)
    if "sigma_walk" in p:
        # The residuals' joint normal density has the walk integrated out, which leaves no funnel
        # between the two SDs. The walk is then its mean given them, plus independent noise.
        along, total, share = _split(residual, p, d)
        walk = d.walk_axes @ (share**2 * along + share * p.sigma * p.walk_noise)
        unused = jnp.sum(~d.brood_used) * normal(0.0, 0.0, p.sigma)
        likelihood = {
            "recruitment": unused - normal(along, 0.0, total).sum(),
            "productivity_walk": -normal(p.walk_noise, 0.0, 1.0),
        }
        residual -= walk
        derived["ln_alpha_by_brood"] = jnp.where(d.brood_used, p.ln_alpha + walk, np.nan)
    else:
        # The first residual is stationary: it inherits nothing, and has the long-run variance.
        carried = whole_power(phi, d.gaps, _LONGEST_GAP) if "phi" in p and "gaps" in d else phi
        inherited = jnp.where(np.arange(residual.size) > 0, carried, 0.0)
        sd = p.sigma * jnp.sqrt((1 - inherited**2) / (1 - phi**2))
        surprise = -normal(innovations(residual, inherited, 0.0), 0.0, sd)
        likelihood = {"recruitment": jnp.where(d.brood_used, surprise, 0.0)}
    ln_alpha_mean = corrected_ln_alpha(p.ln_alpha, p.sigma, phi)
    return likelihood, {
        "ln_alpha_corrected": ln_alpha_mean,
        **reference_points(jnp.where(d.bias_correction, ln_alpha_mean, p.ln_alpha), p.beta),
        "recruit_residual": jnp.where(d.brood_used, residual, np.nan),
        **derived,
    }


def brood_data(times: np.ndarray, used: np.ndarray, productivity: str) -> dict[str, np.ndarray]:
    """Which broods count; and the principal axes of a walk through them, about its own mean.

    `times` count years or generations from the first brood.
    """
    if productivity != "random-walk":
        return {"brood_used": used}
    centring = np.diag(used * 1.0) - np.outer(used, used) / used.sum()
    variances, axes = np.linalg.eigh(centring @ np.minimum.outer(times, times) @ centring)
    spreads = np.sqrt(np.where(variances > 1e-9, variances, 0.0))
    return {"brood_used": used, "walk_axes": axes, "walk_spreads": spreads}


def _split(residual: Any, p: Any, d: Any) -> tuple[Any, Any, Any]:
    """Along each of the walk's axes: the residual, its SD, and the walk's SD as a share of that."""
    walk_sd = p.sigma_walk * d.walk_spreads
    total = (p.sigma**2 + walk_sd**2) ** 0.5
    return residual @ d.walk_axes, total, walk_sd / total


def simulated_residuals(
    fitted: Any, d: Any, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each brood's departure from the average curve, and any random effects drawn on the way."""
    phi = fitted.get("phi", 0.0)
    gaps = d.gaps[1:] if "gaps" in d else [1] * (d.brood_used.size - 1)
    residuals = rng.standard_normal(len(gaps) + 1) * fitted.sigma / np.sqrt(1 - phi**2)
    if "sigma_walk" in fitted:
        along, total, _ = _split(residuals, fitted, d)
        noise = rng.standard_normal(residuals.size)
        return d.walk_axes @ (along * total / fitted.sigma), {"walk_noise": noise}
    for brood, gap in enumerate(gaps, start=1):
        fresh = residuals[brood] * np.sqrt(1 - phi ** (2 * gap))
        residuals[brood] = phi**gap * residuals[brood - 1] + fresh
    return residuals, {}
