"""Tidy tables of a described river, and checks of what its description assumes."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from jaxrr import Fit, Posterior
from jaxrr.analysis.assessment_parts import Finding, Tables
from jaxrr.inputs.data import RiverData
from jaxrr.inputs.river import describe_place, describe_series
from jaxrr.inputs.rules import river_bounds
from jaxrr.salmon.rivers import ESCAPEMENT, PASSAGE, RUN, SPAWNERS
from jaxrr.tables.findings import listed

_WIDER, _UNLIKELY = 1.5, 0.001  # a spread against the one assumed, and the chance of it
_ON_A_BOUND = 0.01


def river_tables(data: RiverData, fit: Fit, posterior: Posterior | None, level: float) -> Tables:
    """river, series and, from a posterior, places."""
    river = data.river
    means = {name: fit.estimate(name).mean() for name in (RUN, ESCAPEMENT)}
    means |= data.harvest.mean().to_dict()
    kinds = [kind for kind in (SPAWNERS, PASSAGE) if river.named(kind)]
    for kind in kinds:
        means |= fit.estimate(kind).mean(axis=1).to_dict()
    rows = [
        (RUN, RUN, "", 0, ""),
        *((*place[:3], depth, describe_place(place)) for place, depth in river.walk()),
        (ESCAPEMENT, ESCAPEMENT, "", 0, ""),
    ]
    places = pd.DataFrame(rows, columns=["place", "kind", "on", "depth", "description"])
    tables = {
        "river": places.assign(mean_fish=places.place.map(means)),
        "series": pd.DataFrame(
            {
                "series": data.counts.columns,
                "counts": [each.counts for each in river.series],
                "description": [describe_series(each, data) for each in river.series],
                "years": data.counts.count().to_numpy(),
                "rmse": fit.estimate("rmse").to_numpy(),
            }
        ),
    }
    if posterior is not None and kinds:
        tables["places"] = pd.concat(_by_year(data, posterior, kind, level) for kind in kinds)
    return tables


def _by_year(data: RiverData, posterior: Posterior, kind: str, level: float) -> pd.DataFrame:
    spread = np.quantile(posterior[kind], [0.5, (1 - level) / 2, (1 + level) / 2], axis=(0, 1))
    index = pd.MultiIndex.from_product(
        [data.river.named(kind), [kind], data.counts.index], names=["place", "kind", "year"]
    )
    table = pd.DataFrame(spread.reshape(3, -1).T, index, ["median", "lower", "upper"])
    return table.assign(level=level).reset_index()


def river_findings(data: RiverData, fit: Fit) -> list[Finding]:
    """An SD that is given and too small narrows every interval, and nothing else would show it."""
    checks = {
        "given_errors": _given_errors(data, fit),
        "estimated_errors": _estimated_errors(data, fit),
        "recruit_sd": _recruit_sd(data, fit),
    }
    return [Finding(name, *check, "river") for name, check in checks.items() if check]


def _given_errors(data: RiverData, fit: Fit) -> tuple[str, str] | None:
    if not (given := [each.name for each in data.river.series if not each.error]):
        return None
    squares = (fit.estimate("residual").T ** 2 / np.log1p(data.cvs**2))[given]
    spread = np.sqrt(squares.mean())
    wide = spread[(spread > _WIDER) & (chdtrc(squares.count(), squares.sum()) < _UNLIKELY)]
    if wide.empty:
        return "ok", "The series with CVs stray from the fit no more than those allow."
    named = listed([f"{name} ({times:.1f} times)" for name, times in wide.items()])
    return "warning", (
        f"These stray from the fit more than their CVs allow, so the intervals are too narrow: "
        f"{named}. A group's share varies from year to year, and a CV must cover that too. "
        "Let the error be estimated."
    )


def _estimated_errors(data: RiverData, fit: Fit) -> tuple[str, str] | None:
    """With a run for each year, the likelihood can rise without end by following one series."""
    if not data.river.errors:
        return None
    ln_sd, lowest = fit.estimate("ln_sd"), river_bounds(data)["ln_sd"][0]
    if not (exact := ln_sd.index[ln_sd < lowest + _ON_A_BOUND].tolist()):
        return None
    return "warning", (
        f"The fit takes {listed(exact)} to be all but exact, so its SDs of the runs are likely far "
        "too small, and a wider bound would not help. Use the posterior's intervals, give a CV, "
        "or let more series share the error."
    )


def _recruit_sd(data: RiverData, fit: Fit) -> tuple[str, str] | None:
    if not data.has_ages or "ln_recruit_sd" in fit.model.parameters:
        return None
    found = (
        f"Recruitment has an SD of {fit.estimate('sigma'):.2f}, and {data.recruit_sd:g} is assumed."
    )
    if not (ratio := fit.estimate("sigma") / data.recruit_sd) > 1.25 and not ratio < 0.5:
        return "ok", found
    return "warning", (
        f"{found} The curve's intervals are too {'narrow' if ratio > 1 else 'wide'}. Give "
        "--recruit-sd, or --estimate-process-sds."
    )
