"""The run reconstruction of a described river. See docs/rivers.md."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr import Model, Objective, Parameter, SamplerHints, posfun
from jaxrr.errors import InputError
from jaxrr.inputs.data import RiverData
from jaxrr.inputs.rules import river_bounds
from jaxrr.models.broods import brood_years, broods_used
from jaxrr.models.priors import RickerModel
from jaxrr.models.river.counts import counts_nll
from jaxrr.models.river.forms import FORMS
from jaxrr.models.river.simulation import simulate
from jaxrr.models.river.starts import starts_from_data
from jaxrr.models.rough import hold_uninformed
from jaxrr.models.yukon import brood_coordinates
from jaxrr.salmon.likelihoods import age_composition_nll
from jaxrr.salmon.river_design import Design
from jaxrr.salmon.rivers import LEAST_LEFT, PASSAGE, RUN, SPAWNERS, River

# Every floor is as stiff, for its size, as `posfun` makes the Yukon's. Units then do not matter.
_FLOOR_IN_POSFUN = 350_000.0
_SOFTENED = 1e-8  # the weight at which the sampler's trajectories feel a floor
_TINY = 1e-30  # the floor of a year with no harvest


def reconstruction(p: Any, d: Any, *, description: str, form: str | None) -> Objective:
    """The negative log-likelihood and everything reported."""
    river, harvest = River.from_text(description), d.harvest.sum(axis=0)
    year_used, costs = d.years <= d.last_year, []

    def above(fish: Array, floor: Array) -> Array:
        unit = jnp.maximum(floor, _TINY) / _FLOOR_IN_POSFUN
        shortfall = jnp.minimum(fish - floor, 0.0)
        share, cost = posfun(_FLOOR_IN_POSFUN + shortfall / unit, _FLOOR_IN_POSFUN)
        costs.append(jnp.where(year_used, cost, 0.0))
        return jnp.where(fish < floor, share * unit, fish)

    if form is None:
        escapement = jnp.exp(p.ln_escapement)
        run, process, yearly = escapement + harvest, Objective({}), {}
        year_used &= ~jnp.isnan(d.counts).all(axis=0)
    else:
        by_age = FORMS[form].returns(p, d)
        run, yearly = by_age.sum(axis=0), {"run_by_age": by_age}
        escapement = above(run - harvest, jnp.maximum(d.escapement_floor, LEAST_LEFT * harvest))
        process = FORMS[form].process(p, d, escapement)

    shares = river.shares_by_year(p.get("share", ()), d.years)
    fish = river.fish(escapement, list(d.harvest), shares, above)
    ln_fish = {series.counts: jnp.log(fish[series.counts]) for series in river.series}
    ln_k = river.scale_matrix @ p.get("ln_k", np.zeros(0))
    likelihood = counts_nll(river, p, d, ln_fish, ln_k)
    if form is not None and len(by_age) > 1:
        likelihood["age_composition"] = age_composition_nll(
            d.age_proportions, by_age / run, d.sample_size, FORMS[form].AGE_PADDING
        )
    penalties = {"escapement_floor": jnp.stack(costs)} if costs else {}

    ln_fitted = jnp.stack([ln_fish[series.counts] for series in river.series]) - ln_k[:, None]
    misfit = jnp.log(d.counts) - ln_fitted
    yearly = {RUN: run, "escapement": escapement, "harvest_rate": harvest / run, **yearly}
    for kind in (SPAWNERS, PASSAGE):
        if names := river.named(kind):
            yearly[kind] = jnp.stack([fish[name] for name in names])
    yearly |= {"fitted": jnp.exp(ln_fitted), "residual": misfit}
    derived = {
        **process.derived,
        **{name: jnp.where(year_used, value, np.nan) for name, value in yearly.items()},
        "rmse": jnp.sqrt(jnp.nanmean(jnp.nan_to_num(misfit) ** 2 + 0 * d.counts, axis=1)),
    }
    return Objective(
        {**likelihood, **process.likelihood}, derived, {**penalties, **process.penalties}
    )


def river_model(
    data: RiverData,
    *,
    estimate_process_sds: bool = False,
    bias_correction: bool = True,
    through: int | None = None,
) -> Model:
    """The run reconstruction of a described river, with starting values taken from its data.

    With ages, runs come from broods and a Ricker curve. Without, each year's run is free. The
    arguments are as for `yukon_model`.
    """
    river, years = data.river, data.counts.index.to_numpy()
    form, ages = data.broods if data.has_ages else None, [int(age) for age in data.ages.columns]
    bounds, series = river_bounds(data), list(data.counts.columns)
    labels: dict[str, Any] = {
        **dict.fromkeys((RUN, "escapement", "harvest_rate"), years),
        **{kind: (names, years) for kind in (SPAWNERS, PASSAGE) if (names := river.named(kind))},
        **dict.fromkeys(("fitted", "residual"), (series, years)),
        "rmse": series,
    }
    arrays: dict[str, Any] = {
        "years": years,
        "last_year": years[-1] if through is None else through,
    }
    if form is None and estimate_process_sds:
        raise InputError(f"{data.name} has no ages, and so no process SDs to estimate.")
    if form is not None:
        arrays |= brood_years(years, ages, through)
    elif not years[0] <= arrays["last_year"] <= years[-1]:
        raise InputError(f"The last year must lie between {years[0]} and {years[-1]}.")

    def observed(table: Any) -> np.ndarray:
        return np.where(years <= arrays["last_year"], table.to_numpy(dtype=float).T, np.nan)

    arrays |= {
        "harvest": data.harvest.to_numpy(dtype=float).T,
        "counts": observed(data.counts),
        "cvs": observed(data.cvs),
        "weights": np.array([each.weight for each in river.series], dtype=float),
        "escapement_floor": float(data.escapement_floor),
    }
    if form is None:
        parameters = {"ln_escapement": Parameter(labels=years)}
    else:
        broods = FORMS[form]
        parameters = broods.parameters(bounds, arrays["broods"], ages, random=estimate_process_sds)
        parameters |= broods.process_sds(ages) if estimate_process_sds else {}
        arrays |= {
            "age_proportions": observed(data.ages),
            "sample_size": data.sample_size.to_numpy(dtype=float),
            "recruit_sd": float(data.recruit_sd),
            "maturity_sd": float(data.maturity_sd),
            **{f"{name}_bounds": np.array(bounds[name]) for name in broods.KNOWN_BOUNDS},
            "bias_correction": bias_correction,
        }
        labels |= {
            **dict.fromkeys(("recruits", "recruit_dev"), arrays["broods"]),
            "recruit_residual": arrays["linked_broods"],
            "run_by_age": (ages, years),
        }
    shares = [share.label for share in river.shares]
    for name, own in (("share", shares), ("ln_k", river.scales), ("ln_sd", river.errors)):
        lower, upper = bounds[name]
        if own:
            start = np.clip(0.5, lower, upper)
            parameters[name] = Parameter(start, labels=own, lower=lower, upper=upper)
    model = (RickerModel if form else Model)(
        reconstruction,
        parameters,
        arrays,
        labels=labels,
        options={"description": river.as_text(), "form": form},
        start=partial(starts_from_data, river, form),
        rivals=FORMS[form].rivals if form else None,
        simulate=partial(simulate, river, form),
        sampler_hints=SamplerHints(
            _yukon_coordinates if form == "yukon" else None, _SOFTENED, ("fitted", "residual")
        ),
        name=data.name,
    )
    return hold_uninformed(model, _informed(river, form, model))


def _yukon_coordinates(z: Any, d: Any) -> dict[str, tuple[Array, Array]]:
    return brood_coordinates(z, d, jnp.nanmax(jnp.nanmean(d.counts, axis=1)))


def _informed(river: River, form: str | None, model: Model) -> dict[str, np.ndarray]:
    """Which elements the data bear on, once years or a series have been left out."""
    d = model.data
    seen = ~np.isnan(d["counts"])
    # Where the run itself is in doubt nothing is held, and the fit says so.
    idle = [doubt for doubt in Design(river, d["years"], seen).doubts() if not doubt.years]
    shares = {doubt.last for doubt in idle if doubt.shares}
    counted = [each for each, any_seen in zip(river.series, seen.any(1), strict=True) if any_seen]
    found = {
        "ln_escapement": seen.any(axis=0),
        "share": np.array([share.label not in shares for share in river.shares]),
        "ln_k": np.isin(river.scales, [each.scale for each in counted]),
        "ln_sd": np.isin(river.errors, [each.error for each in counted]),
    }
    for name in set(FORMS[form].BY_BROOD if form else ()) & set(model.parameters):
        found[name] = np.broadcast_to(broods_used(d), model.start[name].shape)
    return {name: known for name, known in found.items() if name in model.parameters}
