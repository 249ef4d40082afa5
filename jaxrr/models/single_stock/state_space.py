"""The single-stock, age-structured state-space model of Fleischman et al. (2013).

Recruitments, each brood's maturity and each year's harvest rate are random effects. See
docs/models.md for the equations and the priors.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

import jaxrr.models.single_stock.aids as aids
import jaxrr.models.single_stock.productivity as shared
from jaxrr import Model, Objective, Parameter, SamplerHints
from jaxrr.densities import normal, sd_from_cv
from jaxrr.errors import InputError
from jaxrr.inputs.data import COUNTS, RunData
from jaxrr.models.rough import hold_uninformed
from jaxrr.models.single_stock.intervals import model_class
from jaxrr.models.single_stock.padding import padded_labels
from jaxrr.models.single_stock.sampling import coordinates
from jaxrr.salmon.generations import generation_time
from jaxrr.salmon.likelihoods import age_composition_nll, dirichlet_nll, lognormal_nll
from jaxrr.salmon.maturity import ln_shares, run_by_age, stick_breaking

RARE_AGE = 0.01
_RANDOM = ("ln_recruits", "maturity_logit", "harvest_logit")


def state_space(p: Any, d: Any, *, curve: str) -> Objective:
    """The joint negative log-likelihood and everything reported."""
    n_linked = d.brood_used.size
    n_unlinked = p.ln_recruits.size - n_linked
    brood_used = jnp.concatenate([jnp.ones(n_unlinked, dtype=bool), d.brood_used])

    # Recruits return by age, and a share of each run is harvested.
    recruits, ln_maturity = jnp.exp(p.ln_recruits), ln_shares(p.maturity_logit)
    by_age = run_by_age(recruits, jnp.exp(ln_maturity))
    run = by_age.sum(axis=0)
    ln_fates = ln_shares(p.harvest_logit[None])
    ln_run = jnp.log(run)
    ln_harvest, ln_escapement = ln_run + ln_fates[0], ln_run + jnp.where(d.fished, ln_fates[1], 0.0)
    escapement = jnp.exp(ln_escapement)

    process, productivity = shared.recruitment(
        p, d, escapement[:n_linked], p.ln_recruits[n_unlinked:], curve
    )
    mean_maturity = stick_breaking(p.maturation)
    mean_fates = jnp.stack([p.mean_harvest_rate, 1 - p.mean_harvest_rate])
    ln_indices = jnp.where(d.index_of_run[:, None], ln_run, ln_escapement) + p.ln_q[:, None]
    index_sd = jnp.where(jnp.isnan(d.index_cvs), p.index_sd[:, None], sd_from_cv(d.index_cvs))
    likelihood = {
        **process,
        "early_recruitment": -normal(p.ln_recruits[:n_unlinked], p.ln_r0, p.sigma_r0),
        "maturity": brood_used * dirichlet_nll(ln_maturity, mean_maturity / p.maturity_spread**2),
        "harvest_rate": d.fished * dirichlet_nll(ln_fates, mean_fates / p.harvest_spread**2),
        "escapement": lognormal_nll(d.escapement, ln_escapement, sd_from_cv(d.escapement_cv)),
        "harvest": lognormal_nll(d.harvest, ln_harvest, sd_from_cv(d.harvest_cv)),
        "run": lognormal_nll(d.run, ln_run, sd_from_cv(d.run_cv)),
        "indices": lognormal_nll(d.indices, ln_indices, index_sd),
        "age_composition": age_composition_nll(d.age_proportions, by_age / run, d.sample_size),
    }
    if "unused" in d:
        effects = jnp.concatenate([p[name].ravel() for name in _RANDOM])
        likelihood["padding"] = d.unused * -normal(effects, 0.0, 1.0)

    harvest = jnp.where(d.fished, jnp.exp(ln_harvest), 0.0)
    ln_fitted = jnp.vstack(
        [ln_escapement, jnp.where(d.fished, ln_harvest, np.nan), ln_run, ln_indices]
    )
    yearly = {
        "run": run,
        "escapement": escapement,
        "harvest": harvest,
        "harvest_rate": harvest / run,
        "run_by_age": by_age,
        "fitted": jnp.exp(ln_fitted),
        "residual": jnp.log(jnp.vstack([d.escapement, d.harvest, d.run, d.indices])) - ln_fitted,
    }
    derived = {
        **productivity,
        "mean_maturity": mean_maturity,
        "recruits": jnp.where(brood_used, recruits, np.nan),
        **{name: jnp.where(d.year_used, value, np.nan) for name, value in yearly.items()},
    }
    return Objective(likelihood, derived)


def pooled_ages(ages: pd.DataFrame) -> pd.DataFrame:
    """Ages at either end that make up under 1% of the run, added to their neighbours."""
    ages = ages.copy()
    for end, neighbour in ((0, 1), (-1, -2)):
        while ages.shape[1] > 1 and ages.iloc[:, end].mean() < RARE_AGE:
            ages[ages.columns[neighbour]] += ages.pop(ages.columns[end])
    return ages


def state_space_model(
    data: RunData,
    *,
    curve: str = "ricker",
    productivity: str = "ar1",
    bias_correction: bool = True,
    through: int | None = None,
    pad_to: int = 0,
) -> Model:
    """The state-space model for one stock, with starting values taken from its data.

    Args:
        curve: `ricker` or `beverton-holt`.
        productivity: `independent`, `ar1` or `random-walk`.
        bias_correction: Base the reference points on the mean curve, not the median one.
        through: Ignore the years after this one, keeping the model's shape.
        pad_to: Add unused years up to this many, so that shorter stocks share a compiled model.
    """
    years, proportions = data.counts.index.to_numpy(), pooled_ages(data.ages)
    ages = [int(age) for age in proportions.columns]
    last_year = years[-1] if through is None else through
    if not years[0] + ages[-1] <= last_year <= years[-1]:
        raise InputError(
            f"{data.name}: the data must run from {years[0]} to at least {years[0] + ages[-1]}, so "
            f"that one brood returns in full, and end by {years[-1]}."
        )
    # A line of pink salmon steps by generations, in which its fish are one step old.
    step, n_added = generation_time(years), max(pad_to - years.size, 0)
    broods = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1, step)
    years, broods = padded_labels(years, n_added), padded_labels(broods, n_added)
    linked = broods[ages[-1] // step :]
    year_used = years <= last_year

    def observed(table: Any) -> np.ndarray:
        return np.where(year_used, table.reindex(years).to_numpy(dtype=float).T, np.nan)

    fished = year_used & (observed(data.counts.harvest) != 0)
    arrays = {
        **{name: observed(data.counts[name]) for name in COUNTS},
        **{f"{name}_cv": observed(data.cvs[name]) for name in COUNTS},
        "harvest": np.where(fished, observed(data.counts.harvest), np.nan),
        "fished": fished,
        "indices": observed(data.indices),
        "index_cvs": observed(data.index_cvs),
        "index_of_run": np.array(
            [data.index_targets[n] == "run" for n in data.indices], dtype=bool
        ),
        "age_proportions": observed(proportions),
        "sample_size": data.sample_size.reindex(years, fill_value=0).to_numpy(dtype=float),
        "year_used": year_used,
        **shared.brood_data(np.arange(linked.size), linked <= last_year - ages[0], productivity),
        "bias_correction": bias_correction,
    }
    informed = aids.informed(arrays, len(ages))
    if pad_to:
        # Held effects would leave each stock a sampler of its own size. These integrate to 1.
        arrays["unused"] = ~np.concatenate([informed.pop(name).ravel() for name in _RANDOM])
    typical = float(np.nanmean(data.counts.where(data.counts > 0)))
    early_prior = partial(shared.gamma_precision_prior, shape=0.1)
    parameters = {
        **shared.productivity_parameters(curve, productivity, linked.size, typical),
        "ln_r0": Parameter(),
        "sigma_r0": Parameter(0.5, lower=0.05, upper=10.0, prior=early_prior),
        "maturation": Parameter(0.5, labels=ages[:-1], lower=0.0, upper=1.0),
        "maturity_spread": Parameter(0.2, lower=0.01, upper=1.0),
        "mean_harvest_rate": Parameter(0.5, lower=0.0, upper=1.0, prior=_mean_rate_prior),
        "harvest_spread": Parameter(0.3, lower=0.01, upper=1.0),
        "ln_q": Parameter(labels=data.indices.columns),
        "index_sd": Parameter(0.4, labels=data.indices.columns, lower=0.02, upper=5.0),
        "ln_recruits": Parameter(labels=broods, random=True),
        "maturity_logit": Parameter(labels=(ages[:-1], broods), random=True),
        "harvest_logit": Parameter(labels=years, random=True),
    }
    by_brood = ["recruit_residual"] + ["ln_alpha_by_brood"] * (productivity == "random-walk")
    series = [*COUNTS, *(f"{name} index" for name in data.indices)]
    model = model_class(curve)(
        state_space,
        parameters,
        arrays,
        labels={
            **dict.fromkeys((*COUNTS, "harvest_rate"), years),
            **dict.fromkeys(by_brood, linked),
            **dict.fromkeys(("fitted", "residual"), (series, years)),
            "run_by_age": (ages, years),
            "mean_maturity": ages,
            "recruits": broods,
        },
        options={"curve": curve},
        start=partial(aids.starts_from_data, curve=curve, kind=productivity),
        simulate=partial(aids.simulate, curve=curve),
        sampler_hints=SamplerHints(partial(coordinates, curve=curve), omit=("fitted", "residual")),
        name=data.name,
    )
    return hold_uninformed(model, informed)


def _mean_rate_prior(rate: Array) -> Array:
    """Beta(0.1, 0.1)."""
    return -0.9 * jnp.log(rate * (1 - rate))
