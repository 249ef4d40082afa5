"""From a model's posterior, or its fit, to the state that a projection starts from."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from jaxrr import Fit, Model, Posterior
from jaxrr.salmon.generations import generation_time
from jaxrr.salmon.maturity import logistic_maturity
from jaxrr.salmon.projection import Outlook

Draws = Mapping[str, np.ndarray]  # the last axis is the draw
RECENT_BROODS = 5
_NEEDED = (
    *("ln_alpha", "beta", "sigma", "phi", "sigma_walk", "ln_alpha_by_brood", "recruit_residual"),
    *("ln_recruits", "escapement", "maturity_logit", "ln_maturity", "maturity_dev"),
)
_POSITIVE = ("sigma", "escapement")
_LIMITS = {"beta": (0.0, np.inf), "phi": (-0.99, 0.99), "sigma_walk": (0.0, np.inf)}


def ages_of(model: Model) -> list[int]:
    """The model's ages, in which a rare one may be pooled with its neighbour."""
    return [int(age) for age in model.spec.quantities.axes["run_by_age"][0]]


def posterior_draws(posterior: Posterior, at_least: int = 0) -> Draws:
    """The draws chain after chain, repeated until there are `at_least` so many."""
    found = {name: posterior[name] for name in _NEEDED if name in posterior}
    chains, length = found["beta"].shape
    order = np.arange(max(chains * length, at_least)) % (chains * length)
    return {
        name: np.moveaxis(values[order // length, order % length], 0, -1)
        for name, values in found.items()
    }


def approximate_draws(fit: Fit, n_draws: int, rng: np.random.Generator) -> Draws:
    """Draws from the normal distribution about a fit, on the log scale where that is natural."""
    layout = fit.model.spec.quantities
    names = [name for name in _NEEDED if name in layout and layout.find(name).size]
    centres = [np.asarray(fit.estimate(name), dtype=float) for name in names]
    centre = np.concatenate([each.ravel() for each in centres])
    logged = np.repeat(np.isin(names, _POSITIVE), [each.size for each in centres])
    scale = np.where(logged, centre, 1.0)
    # Held quantities, and those of years left out, have no covariance.
    covariance = np.nan_to_num(fit.covariance(names).to_numpy() / np.outer(scale, scale))
    sd = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    variances, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    noise = (sd[:, None] * axes * np.sqrt(variances.clip(0))) @ rng.normal(size=(sd.size, n_draws))
    values = centre[:, None] + noise
    values[logged] = centre[logged, None] * np.exp(noise[logged])
    parts = np.split(values, np.cumsum([each.size for each in centres])[:-1])
    return {
        name: part.reshape(*each.shape, n_draws).clip(*_LIMITS.get(name, (-np.inf, np.inf)))
        for name, each, part in zip(names, centres, parts, strict=True)
    }


def outlook_of(model: Model, draws: Draws, years: np.ndarray) -> Outlook:
    """The stock at the end of the last of `years`, which are the model's own first ones."""
    ages, step = ages_of(model), generation_time(years)
    n_broods, youngest = len(years) + len(ages) - 1, ages[0] // step
    last, zeros = len(years) - youngest - 1, np.zeros_like(draws["beta"])
    drifts = "ln_alpha_by_brood" in draws
    return Outlook(
        curve=model.spec.options.get("curve", "ricker"),
        ln_alpha=draws["ln_alpha_by_brood"][last] if drifts else draws["ln_alpha"],
        beta=draws["beta"],
        sigma=draws["sigma"],
        phi=draws.get("phi", zeros),
        sigma_walk=draws.get("sigma_walk", zeros),
        residual=draws["recruit_residual"][last],
        spawners=draws["escapement"][last + 1 : len(years)],
        recruits=np.exp(draws["ln_recruits"][:n_broods]),
        maturity=np.moveaxis(_maturity(draws, len(ages)), 1, 0)[:n_broods],
    )


def recent_ln_alpha(draws: Draws) -> np.ndarray:
    """The mean over the last broods that have begun to return, for a random walk."""
    by_brood = draws["ln_alpha_by_brood"]
    return by_brood[np.isfinite(by_brood[:, 0])][-RECENT_BROODS:].mean(axis=0)


def _maturity(draws: Draws, n_ages: int) -> np.ndarray:
    """Shares by age, brood and draw."""
    if "maturity_dev" in draws:
        steepness = np.exp(draws["ln_maturity"] + draws["maturity_dev"])
        return np.array(logistic_maturity(steepness, n_ages))
    last_age = np.ones((1, *draws["ln_recruits"].shape))
    odds = np.concatenate([np.exp(draws["maturity_logit"]), last_age]) if n_ages > 1 else last_age
    return odds / odds.sum(axis=0)
