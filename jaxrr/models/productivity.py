"""The spawner-recruit part of the single-stock models: a curve, and how productivity varies."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.engine.parameters import Parameter
from jaxrr.errors import InputError
from jaxrr.models.rough import rough_ricker
from jaxrr.salmon.likelihoods import normal_nll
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
KINDS = ("independent", "ar1", "random-walk")


def gamma_precision_prior(sd: Array, shape: float) -> Array:
    """The log density of an SD whose precision is Gamma(shape, rate = shape)."""
    return -(2 * shape + 1) * jnp.log(sd) - shape / sd**2


def _tapering_prior(beta: Array, knee: float) -> Array:
    return -jnp.log(beta + knee)


def productivity_parameters(
    curve: str, productivity: str, broods: np.ndarray, typical_spawners: float
) -> dict[str, Parameter]:
    if curve not in CURVES:
        raise InputError(f"There is no curve {curve!r}. Choose {' or '.join(CURVES)}.")
    if productivity not in KINDS:
        raise InputError(f"There is no productivity {productivity!r}. Choose {', '.join(KINDS)}.")
    parameters = {
        "ln_alpha": Parameter(1.0, lower=0.0, upper=10.0),
        "beta": Parameter(1 / typical_spawners, lower=0.0),
        "sigma": Parameter(
            0.5, lower=0.01, upper=10.0, prior=partial(gamma_precision_prior, shape=0.001)
        ),
    }
    if curve == "beverton-holt":
        # α and β can grow together without end, and a flat prior on β would follow them.
        parameters["ln_alpha"] = Parameter(1.0, lower=0.0, upper=4.0)
        prior = partial(_tapering_prior, knee=1 / typical_spawners)
        parameters["beta"] = Parameter(1 / typical_spawners, lower=0.0, prior=prior)
    if productivity == "ar1":
        parameters["phi"] = Parameter(0.0, lower=-0.99, upper=0.99)
    if productivity == "random-walk":
        parameters["sigma_walk"] = Parameter(0.1, lower=0.0, upper=2.0)
        parameters["walk_step"] = Parameter(labels=broods[1:], random=True)
    return parameters


def productivity_starts(curve: str, kind: str, spawners: Any, recruits: Any) -> dict[str, float]:
    ln_alpha, beta, phi, sigma = rough_ricker(spawners, recruits)
    if curve == "beverton-holt":
        ln_alpha, beta = ln_alpha + 0.3, np.expm1(beta * spawners.mean() + 0.3) / spawners.mean()
    return {"ln_alpha": ln_alpha, "beta": beta, "sigma": sigma} | (
        {"phi": phi} if kind == "ar1" else {}
    )


def recruitment(
    p: Any, d: Any, spawners: Array, ln_recruits: Array, curve: str, gaps: tuple[int, ...]
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Likelihood components and derived quantities, for the broods where `d.brood_used`.

    `gaps` are the years from each brood to the next.
    """
    median, reference_points = CURVES[curve]
    likelihood, derived, ln_alpha, phi = {}, {}, p.ln_alpha, p.get("phi", 0.0)
    if "walk_step" in p:
        ln_alpha = ln_alpha + walk(p.sigma_walk * p.walk_step, gaps, d.brood_used)
        likelihood["productivity_walk"] = jnp.sum(normal_nll(p.walk_step, 1.0))
        derived["ln_alpha_by_brood"] = jnp.where(d.brood_used, ln_alpha, np.nan)
    residual = ln_recruits - median(spawners, ln_alpha, p.beta)
    # The first residual is stationary: it inherits nothing, and has the long-run variance.
    inherited = jnp.zeros(residual.size)
    for gap in set(gaps):
        inherited = jnp.where(np.array([0, *gaps]) == gap, phi**gap, inherited)
    sd = p.sigma * jnp.sqrt((1 - inherited**2) / (1 - phi**2))
    surprise = normal_nll(innovations(residual, inherited, 0.0), sd)
    ln_alpha_mean = corrected_ln_alpha(p.ln_alpha, p.sigma, phi)
    return {"recruitment": jnp.where(d.brood_used, surprise, 0.0), **likelihood}, {
        "ln_alpha_corrected": ln_alpha_mean,
        **reference_points(jnp.where(d.bias_correction, ln_alpha_mean, p.ln_alpha), p.beta),
        "recruit_residual": jnp.where(d.brood_used, residual, np.nan),
        **derived,
    }


def walk(steps: Any, gaps: tuple[int, ...], used: Any) -> Any:
    """A random walk about its own mean, so that ln α stays the average productivity."""
    path = np.tri(len(gaps) + 1, len(gaps), -1) * np.sqrt(gaps) @ steps
    return path - (path * used).sum() / used.sum()


def simulated_residuals(
    fitted: Any, gaps: tuple[int, ...], used: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each brood's departure from the average curve, and any random effects drawn on the way."""
    phi = fitted.get("phi", 0.0)
    residuals = rng.standard_normal(len(gaps) + 1) * fitted.sigma / np.sqrt(1 - phi**2)
    for brood, gap in enumerate(gaps, start=1):
        residuals[brood] = phi**gap * residuals[brood - 1] + residuals[brood] * np.sqrt(
            1 - phi ** (2 * gap)
        )
    if "walk_step" not in fitted:
        return residuals, {}
    steps = rng.standard_normal(len(gaps))
    return residuals + walk(fitted.sigma_walk * steps, gaps, used), {"walk_step": steps}
