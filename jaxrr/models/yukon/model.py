"""The Yukon River summer chum run reconstruction (Hamazaki and Conitz 2015), as it was fitted.

Log recruitments are the parameters, in place of the report's recruitment deviations. The optimum
and the posterior are the same, but nothing is recursive. See docs/models.md.
"""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr import Model, Objective, Parameter, posfun
from jaxrr.errors import InputError
from jaxrr.inputs.data import MAIN_SERIES, YukonData
from jaxrr.models.priors import RickerModel
from jaxrr.models.rough import hold_uninformed
from jaxrr.models.yukon.sampling import HINTS
from jaxrr.models.yukon.simulation import simulate
from jaxrr.models.yukon.starts import fixed_by_settings, informed, rivals, starts_from_data
from jaxrr.salmon.likelihoods import (
    age_composition_nll,
    lognormal_nll,
    scaled_counts_nll,
    sd_from_cv,
    weighted_squares,
)
from jaxrr.salmon.maturity import logistic_maturity, run_by_age
from jaxrr.salmon.recruitment import innovations, ricker
from jaxrr.salmon.reference_points import corrected_ln_alpha, ricker_reference_points

AGE_PADDING = 0.001
_KNOWN_BOUNDS = ("ln_r0", "recruit_dev", "ln_alpha", "beta", "phi", "omega0")
PERIODS = ("early", "late")


def yukon(p: Any, d: Any, *, estimate_process_sds: bool) -> Objective:
    """The negative log-likelihood and everything reported."""
    n_ages = len(d.age_proportions)
    n_unlinked = d.broods.size - d.linked_broods.size
    year_used = d.years <= d.last_year
    brood_used = d.broods <= d.last_year - (d.years[-1] - d.broods[-1])
    freedom = brood_used.sum() - 1

    # Recruits return by age; what is not harvested escapes.
    recruits = jnp.exp(p.ln_recruits)
    maturity = logistic_maturity(jnp.exp(p.ln_maturity + p.maturity_dev), n_ages)
    by_age = run_by_age(recruits, maturity)
    run, harvest = by_age.sum(axis=0), d.harvest.sum(axis=0)
    escapement, floor_cost = posfun(run - harvest, d.escapement_floor)

    # Three spawning groups, and the passage at Pilot Station.
    _, harvest2, harvest3, harvest4 = d.harvest
    early = d.years <= d.transition_year
    andreafsky = (escapement + harvest2 + harvest3 + harvest4) * jnp.where(
        early, *jnp.exp(-p.ln_k_andreafsky)
    )
    anvik = (escapement + harvest4 - andreafsky) * jnp.where(early, *jnp.exp(-p.ln_k_anvik))
    upriver = escapement - andreafsky - anvik
    passage = escapement + harvest3 + harvest4 - andreafsky

    # Ricker residuals are AR(1). The deviations sum to zero, which settles ln R₀.
    spawners = escapement[: d.linked_broods.size]
    residual = p.ln_recruits[n_unlinked:] - ricker(spawners, p.ln_alpha, p.beta)
    linked_dev = jnp.where(brood_used[n_unlinked:], innovations(residual, p.phi, p.omega0), 0.0)
    ln_r0 = (p.ln_recruits[:n_unlinked].sum() + linked_dev.sum()) / n_unlinked
    recruit_dev = jnp.concatenate([p.ln_recruits[:n_unlinked] - ln_r0, linked_dev])

    # The log of each expected count.
    ln_efficiency = jnp.where(d.years < d.first_full_sonar_year, jnp.log(p.sonar_efficiency), 0.0)
    ln_pilot = jnp.log(passage) + ln_efficiency
    ln_andreafsky = jnp.log(andreafsky)
    ln_east = ln_andreafsky + jnp.log(p.east_fork_share)
    ln_east_aerial = ln_east - p.ln_k_andreafsky_aerial
    ln_west_aerial = ln_andreafsky + jnp.log1p(-p.east_fork_share) - p.ln_k_andreafsky_aerial
    ln_anvik = jnp.log(anvik)
    ln_upriver, ln_escapement = jnp.log(upriver), jnp.log(escapement)

    sd_weir, sd_aerial = jnp.exp(p.ln_sd_weir), jnp.exp(p.ln_sd_aerial)
    if estimate_process_sds:
        recruit_sd, maturity_sd = jnp.exp(p.ln_recruit_sd), jnp.exp(p.ln_maturity_sd)
        recruit_scale = freedom * (p.ln_recruit_sd + np.log(2 * np.pi) / 2)
        maturity_scale = freedom * (p.ln_maturity_sd + np.log(2 * np.pi) / 2)
        sigma = recruit_sd
    else:
        recruit_sd, maturity_sd, recruit_scale, maturity_scale = d.recruit_sd, d.maturity_sd, 0, 0
        sigma = jnp.sqrt(jnp.sum(recruit_dev**2) / freedom)
    likelihood = {
        "age_composition": age_composition_nll(
            d.age_proportions, by_age / run, d.sample_size, AGE_PADDING
        ),
        "andreafsky_weir": lognormal_nll(d.andreafsky_weir, ln_east, sd_weir),
        "andreafsky_aerial": lognormal_nll(d.andreafsky_east_aerial, ln_east_aerial, sd_aerial)
        + lognormal_nll(d.andreafsky_west_aerial, ln_west_aerial, sd_aerial),
        # No ½ here: the report's equation has one, but its fit does not.
        "pilot_station": weighted_squares(
            d.pilot_station, ln_pilot, sd_from_cv(d.pilot_station_sd / d.pilot_station)
        ),
        "anvik_sonar": lognormal_nll(d.anvik_sonar, ln_anvik, jnp.exp(p.ln_sd_anvik)),
        "ground_escapement": scaled_counts_nll(d.weirs, ln_upriver, p.ln_k_weir, sd_weir),
        "aerial_escapement": scaled_counts_nll(d.aerials, ln_escapement, p.ln_k_aerial, sd_aerial),
        "recruit_deviation": jnp.sum(recruit_dev**2) / (2 * recruit_sd**2) + recruit_scale,
        "maturity_deviation": jnp.sum(p.maturity_dev**2) / (2 * maturity_sd**2) + maturity_scale,
    }
    penalties = {
        "escapement_floor": jnp.where(year_used, floor_cost, 0.0),
        "ln_r0_bounds": _beyond(ln_r0, *d.ln_r0_bounds),
        "recruit_dev_bounds": _beyond(recruit_dev, *d.recruit_dev_bounds),
    }

    ln_alpha_mean = corrected_ln_alpha(p.ln_alpha, sigma, p.phi)
    counts = jnp.vstack([*(d[name] for name in MAIN_SERIES), d.weirs, d.aerials])
    ln_weirs = ln_upriver - p.ln_k_weir[:, None]
    ln_aerials = ln_escapement - p.ln_k_aerial[:, None]
    ln_fitted = jnp.vstack(
        [ln_pilot, ln_east, ln_east_aerial, ln_west_aerial, ln_anvik, ln_weirs, ln_aerials]
    )
    misfit = jnp.log(counts) - ln_fitted
    yearly = {
        "run": run,
        "escapement": escapement,
        "harvest_rate": harvest / run,
        "andreafsky_escapement": andreafsky,
        "anvik_escapement": anvik,
        "upriver_escapement": upriver,
        "run_by_age": by_age,
        "fitted": jnp.exp(ln_fitted),
        "residual": misfit,
    }
    derived = {
        "ln_r0": ln_r0,
        "sigma": sigma,
        "ln_alpha_corrected": ln_alpha_mean,
        **ricker_reference_points(jnp.where(d.bias_correction, ln_alpha_mean, p.ln_alpha), p.beta),
        "s_msy_hilborn": ricker_reference_points(p.ln_alpha, p.beta, hilborn=True)["s_msy"],
        "recruits": jnp.where(brood_used, recruits, np.nan),
        "recruit_dev": jnp.where(brood_used, recruit_dev, np.nan),
        "recruit_residual": jnp.where(brood_used[n_unlinked:], residual, np.nan),
        **{name: jnp.where(year_used, value, np.nan) for name, value in yearly.items()},
        "rmse": jnp.sqrt(jnp.nanmean(jnp.nan_to_num(misfit) ** 2 + 0 * counts, axis=1)),
    }
    return Objective(likelihood, derived, penalties)


def _beyond(value: Array, lower: Array, upper: Array) -> Array:
    """Bounds on what is derived here, but was a parameter in the report."""
    return 1e8 * (jnp.maximum(lower - value, 0.0) + jnp.maximum(value - upper, 0.0)) ** 2


def yukon_model(
    data: YukonData,
    *,
    estimate_process_sds: bool = False,
    bias_correction: bool = True,
    through: int | None = None,
) -> Model:
    """The run reconstruction for these data, with starting values taken from them.

    Args:
        estimate_process_sds: Make the deviations random effects and estimate their two SDs,
            in place of the data's `recruit_sd` and `maturity_sd`.
        bias_correction: Base the reference points on the mean curve, not the median one.
        through: Ignore the years after this one. The model keeps its shape, so a retrospective
            analysis compiles nothing new.
    """
    years, ages = data.harvest.index.to_numpy(), [int(age) for age in data.ages.columns]
    broods = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)
    last_year = years[-1] if through is None else through
    if not years[0] + ages[-1] <= last_year <= years[-1]:
        raise InputError(f"The last year must lie between {years[0] + ages[-1]} and {years[-1]}.")

    def observed(table: Any) -> np.ndarray:
        return np.where(years <= last_year, table.to_numpy(dtype=float).T, np.nan)

    main = dict(zip(data.main.columns, observed(data.main), strict=True))
    arrays = {
        "years": years,
        "broods": broods,
        "linked_broods": broods[ages[-1] :],
        "last_year": last_year,
        "harvest": data.harvest.to_numpy(dtype=float).T,
        **{name: main[name] for name in MAIN_SERIES},
        "pilot_station_sd": observed(data.pilot_station_sd),
        "weirs": observed(data.weirs),
        "aerials": observed(data.aerials),
        "age_proportions": observed(data.ages),
        "sample_size": data.sample_size.to_numpy(dtype=float),
        "transition_year": data.transition_year,
        "first_full_sonar_year": data.first_full_sonar_year,
        "escapement_floor": float(data.escapement_floor),
        "recruit_sd": float(data.recruit_sd),
        "maturity_sd": float(data.maturity_sd),
        **{f"{name}_bounds": np.array(data.bounds[name], dtype=float) for name in _KNOWN_BOUNDS},
        "bias_correction": bias_correction,
    }
    series = [*MAIN_SERIES, *data.weirs.columns, *data.aerials.columns]
    by_year = ["run", "escapement", "harvest_rate"]
    by_year += [f"{group}_escapement" for group in ("andreafsky", "anvik", "upriver")]
    model: Model = RickerModel(
        yukon,
        _parameters(data, broods, estimate_process_sds),
        arrays,
        labels={
            **dict.fromkeys(by_year, years),
            **dict.fromkeys(("recruits", "recruit_dev"), broods),
            **dict.fromkeys(("fitted", "residual"), (series, years)),
            "recruit_residual": arrays["linked_broods"],
            "run_by_age": (ages, years),
            "rmse": series,
        },
        options={"estimate_process_sds": estimate_process_sds},
        start=starts_from_data,
        rivals=rivals,
        simulate=simulate,
        sampler_hints=HINTS,
        name=data.name,
    )
    model = hold_uninformed(model, informed(model.data))
    if fixed := fixed_by_settings(model, data):
        # With φ held at 0, ω₀ has no effect.
        model = model.with_fixed(({"omega0": 0.0} if "phi" in fixed else {}) | fixed)
    return model


def _parameters(data: YukonData, broods: np.ndarray, random: bool) -> dict[str, Parameter]:
    def bounded(name: str, labels: Any = None, **more: Any) -> dict[str, Parameter]:
        lower, upper = data.bounds[name]
        phase = max(data.phases.get(name, 1), 1)
        middle = (lower + upper) / 2
        return {
            name: Parameter(middle, labels=labels, lower=lower, upper=upper, phase=phase, **more)
        }

    parameters = {
        **bounded("ln_alpha"),
        **bounded("beta"),
        **bounded("phi"),
        **bounded("omega0"),
        "ln_recruits": Parameter(labels=broods, random=random),
        **bounded("ln_maturity"),
        **bounded("maturity_dev", broods, sum_to_zero=True),
        **bounded("ln_k_weir", data.weirs.columns),
        **bounded("ln_k_aerial", data.aerials.columns),
        **bounded("ln_sd_weir"),
        **bounded("ln_sd_aerial"),
        **bounded("east_fork_share"),
        **bounded("ln_k_andreafsky", PERIODS),
        **bounded("ln_k_andreafsky_aerial"),
        **bounded("ln_k_anvik", PERIODS),
        **bounded("ln_sd_anvik"),
        **bounded("sonar_efficiency"),
    }
    if random:
        parameters["maturity_dev"] = Parameter(labels=broods, sum_to_zero=True, random=True)
        parameters["ln_recruit_sd"] = Parameter(np.log(0.5), lower=-5.0, upper=2.0)
        parameters["ln_maturity_sd"] = Parameter(np.log(0.1), lower=-5.0, upper=2.0)
    return parameters
