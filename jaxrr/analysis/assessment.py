"""The whole analysis of one stock, by whichever method its data allow."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import pandas as pd

from jaxrr.analysis.assessment_parts import (
    Assessment,
    Finding,
    Options,
    rounded_goal,
    scale_findings,
)
from jaxrr.analysis.goal_tables import status_table
from jaxrr.analysis.observed import observed_percentile_goal
from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.inputs.data import EscapementData, StockData
from jaxrr.salmon.checks import check_fraction
from jaxrr.salmon.goal_range import check_goal

__all__ = ["Assessment", "assess"]


def assess(data: StockData, **options: Any) -> Assessment:
    """From validated data to a goal range, with the evidence for it. See `Options` for the rest.

    An assessment comes back even when it cannot be trusted, with a warning. A side analysis that
    fails is noted in the checks table, and the rest stands.
    """
    chosen = Options(**options)
    check_fraction("the intervals' level", chosen.level)
    if chosen.proposed:
        check_goal(*chosen.proposed)
    if chosen.peels < 0:
        raise InputError(f"The number of peels is {chosen.peels}; give 0 or more.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JaxrrWarning)  # each becomes a row of the checks table
        if isinstance(data, EscapementData):
            result = _assess_by_percentiles(data, chosen)
        else:
            from jaxrr.analysis.model_assessment import assess_by_model  # this loads JAX

            result = assess_by_model(data, chosen)
            if result.method == "reconstruction" and "yearly" in result.tables:
                result = _with_percentile_goal(result, chosen)
    if not result.trusted:
        failures = result.tables["checks"].query("status == 'failed'").message
        warnings.warn(" ".join([repr(result), *failures]), JaxrrWarning, stacklevel=2)
    return result


def _with_percentile_goal(reconstruction: Assessment, options: Options) -> Assessment:
    """With no curve, the goal comes from the posterior medians of the escapements."""
    tables = reconstruction.tables
    medians = tables["yearly"].pivot(index="year", columns="name", values="median")
    data = EscapementData(
        name=reconstruction.name, escapement=medians.escapement, harvest_rate=medians.harvest_rate
    )
    try:
        goal = _assess_by_percentiles(data, options)
    except InputError as error:
        return replace(reconstruction, basis=(f"The percentile method cannot set one: {error}",))
    checks = pd.concat([tables["checks"], goal.tables["checks"]], ignore_index=True)
    return replace(
        reconstruction,
        description=f"{reconstruction.description} and the percentile method",
        tables=goal.tables | tables | {"checks": checks},
        exact_goal=goal.exact_goal,
        basis=goal.basis,
        settings={**goal.settings, **reconstruction.settings},
    )


def _assess_by_percentiles(data: EscapementData, options: Options) -> Assessment:
    found, rate = observed_percentile_goal(data, **options.percentile)
    counts, rounded = found.escapement, rounded_goal(found.lower, found.upper)
    checks = [Finding("suitability", "failed", caution, "goal") for caution in found.cautions]
    if not checks:
        contrast = f"{found.contrast:.1f}" if counts.min() > 0 else "over 8"
        suits = f"A contrast of {contrast} in {len(counts)} years suits the method."
        checks.append(Finding("suitability", "ok", suits, "goal"))
    if rate is None:
        assumed = (
            "The method assumes an average harvest rate below 40%, which escapements alone cannot "
            "show. Give --harvest-rate to have it checked."
        )
        checks.append(Finding("harvest_rate", "warning", assumed, "goal"))
    judged = counts if options.escapement is None else options.escapement
    checks += scale_findings([(found.lower, found.upper), options.proposed], judged)
    low, high = found.percentiles
    return Assessment(
        name=data.name,
        method="percentile",
        description="percentile method",
        years=(int(counts.index[0]), int(counts.index[-1])),
        tables={
            "goal_range": found.table().assign(rounded=rounded),
            "stock_status": status_table(judged, *(options.proposed or rounded)),
            "escapements": counts.rename("escapement").rename_axis("year").reset_index(),
            "checks": pd.DataFrame(checks),
        },
        exact_goal=(found.lower, found.upper),
        proposed=options.proposed,
        basis=(
            f"The ends are percentiles {low:g} and {high:g} of {len(counts)} past escapements "
            f"({found.rule}).",
        ),
        level=options.level,
        notices=data.notices,
        settings={
            "measurement_error": options.percentile.get("measurement_error", "high"),
            "harvest_rate": rate,
            "percentiles": found.percentiles,
            "contrast": found.contrast if counts.min() > 0 else "unlimited",
        },
        sources=data.sources,
        readings=data.readings,
    )
