"""The Yukon River summer chum run reconstruction (Hamazaki and Conitz 2015), as it was fitted."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrr import Model, Objective, Parameter, posfun
from jaxrr.inputs.data import MAIN_SERIES, YukonData
from jaxrr.models.broods import brood_years
from jaxrr.models.priors import RickerModel
from jaxrr.models.rough import hold_uninformed
from jaxrr.models.yukon import broods
from jaxrr.models.yukon.sampling import HINTS
from jaxrr.models.yukon.simulation import simulate
from jaxrr.models.yukon.starts import fixed_by_settings, informed, starts_from_data
from jaxrr.salmon.likelihoods import (
    age_composition_nll,
    lognormal_nll,
    scaled_counts_nll,
    sd_from_cv,
    weighted_squares,
)

PERIODS = ("early", "late")


def yukon(p: Any, d: Any) -> Objective:
    """The negative log-likelihood and everything reported."""
    year_used = d.years <= d.last_year

    # Recruits return by age; what is not harvested escapes.
    by_age = broods.returns(p, d)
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
    process = broods.process(p, d, escapement)
    likelihood = {
        "age_composition": age_composition_nll(
            d.age_proportions, by_age / run, d.sample_size, broods.AGE_PADDING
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
        **process.likelihood,
    }
    penalties = {"escapement_floor": jnp.where(year_used, floor_cost, 0.0), **process.penalties}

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
        **process.derived,
        **{name: jnp.where(year_used, value, np.nan) for name, value in yearly.items()},
        "rmse": jnp.sqrt(jnp.nanmean(jnp.nan_to_num(misfit) ** 2 + 0 * counts, axis=1)),
    }
    return Objective(likelihood, derived, penalties)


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
    span = brood_years(years, ages, through)

    def observed(table: Any) -> np.ndarray:
        return np.where(years <= span["last_year"], table.to_numpy(dtype=float).T, np.nan)

    main = dict(zip(data.main.columns, observed(data.main), strict=True))
    arrays = {
        "years": years,
        **span,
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
        **{
            f"{name}_bounds": np.array(data.bounds[name], dtype=float)
            for name in broods.KNOWN_BOUNDS
        },
        "bias_correction": bias_correction,
    }
    series = [*MAIN_SERIES, *data.weirs.columns, *data.aerials.columns]
    by_year = ["run", "escapement", "harvest_rate"]
    by_year += [f"{group}_escapement" for group in ("andreafsky", "anvik", "upriver")]
    model: Model = RickerModel(
        yukon,
        _parameters(data, span["broods"], ages, estimate_process_sds),
        arrays,
        labels={
            **dict.fromkeys(by_year, years),
            **dict.fromkeys(("recruits", "recruit_dev"), span["broods"]),
            **dict.fromkeys(("fitted", "residual"), (series, years)),
            "recruit_residual": arrays["linked_broods"],
            "run_by_age": (ages, years),
            "rmse": series,
        },
        start=starts_from_data,
        rivals=broods.rivals,
        simulate=simulate,
        sampler_hints=HINTS,
        name=data.name,
    )
    model = hold_uninformed(model, informed(model.data))
    if fixed := fixed_by_settings(model, data):
        # With φ held at 0, ω₀ has no effect.
        model = model.with_fixed(({"omega0": 0.0} if "phi" in fixed else {}) | fixed)
    return model


def _parameters(
    data: YukonData, brood_labels: np.ndarray, ages: list[int], random: bool
) -> dict[str, Parameter]:
    labels = {
        "ln_k_weir": data.weirs.columns,
        "ln_k_aerial": data.aerials.columns,
        **dict.fromkeys(("ln_sd_weir", "ln_sd_aerial", "east_fork_share")),
        "ln_k_andreafsky": PERIODS,
        "ln_k_andreafsky_aerial": None,
        "ln_k_anvik": PERIODS,
        **dict.fromkeys(("ln_sd_anvik", "sonar_efficiency")),
    }
    parameters = broods.parameters(data.bounds, brood_labels, ages, random=random)
    parameters |= {name: broods.bounded(data.bounds[name], labels=labels[name]) for name in labels}
    for name, phase in data.phases.items():
        if phase > 1 and name in parameters and not parameters[name].random:
            parameters[name] = replace(parameters[name], phase=phase)
    return parameters | (broods.process_sds(ages) if random else {})
