"""Sweeps, retrospectives and jittered restarts: batches with a purpose."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxrr.engine.batch.run import Batch, Counted, fit_many
from jaxrr.engine.fit.checks import FAILED
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.model.model import Model
from jaxrr.errors import InputError


def sweep(model: Model, scenarios: Mapping[Any, Mapping[str, Any]], **batch: Any) -> Batch:
    """Fit a model under each scenario: a dict of data to replace and of parameters to fix.

    Other arguments go to `fit_many`.
    """

    def changed(changes: Mapping[str, Any]) -> Model:
        fixed = {name: value for name, value in changes.items() if name in model.spec.layout}
        data = {name: value for name, value in changes.items() if name not in fixed}
        return model.with_data(data).with_fixed(fixed)

    return fit_many({label: changed(changes) for label, changes in scenarios.items()}, **batch)


def jitter(fit: Fit, n: int = 20, *, spread: float = 2.0, seed: int = 0, **batch: Any) -> Batch:
    """Refit from `n` starts scattered about the estimate, to look for a lower optimum.

    Starts are drawn from the fit's covariance with the SDs multiplied by `spread`, and reflected
    into the bounds. Compare `fits.objective` with the fit's. Other arguments go to `fit_many`.
    """
    model = fit.model
    fit.optimum.needed_root()
    lower, upper = model.spec.lower, model.spec.upper
    # An element with no SD still has to move.
    loose = np.where(np.isnan(fit.optimum.sds[: lower.size]), fit.optimum.scales, 0.0)

    def scattered(index: int) -> Model:
        noise = np.random.default_rng([seed, index]).standard_normal((2, lower.size))
        step = spread * (fit.optimum.deviations(noise[:1])[0] + loose * noise[1])
        for _ in range(10):
            start = fit.optimum.point + step
            start = np.where(start < lower, 2 * lower - start, start)
            start = np.clip(np.where(start > upper, 2 * upper - start, start), lower, upper)
            restarted = model.with_start(model.spec.layout.unpack(start))
            if np.isfinite(Evaluator(model.spec).report(restarted.spec.settings.start)[1]).all():
                break
            step /= 2
        return restarted

    return fit_many(Counted(map(scattered, range(n)), n), **batch)


@dataclass(frozen=True, eq=False)
class Retrospective:
    """How the estimates change as the latest years are peeled off.

    Attributes:
        batch: The fits, labelled by their last year.
        changes: Each peel's estimate in its last year, or of a scalar, beside the full fit's:
            `name`, `last_year`, `estimate`, `reference` and `relative_change`.
        mohns_rho: The mean relative change for each name, over the peels whose fits are trusted.
    """

    batch: Batch
    changes: pd.DataFrame
    mohns_rho: pd.Series


def retrospective(
    models: Mapping[int, Model], names: str | Iterable[str], **batch: Any
) -> Retrospective:
    """Compare models by their last year of data with the latest one (Mohn 1999).

    Each name is a scalar, or a vector labelled by year. Other arguments go to `fit_many`.
    """
    names = [names] if isinstance(names, str) else list(names)
    if len(models) < 2:
        raise InputError("A retrospective analysis needs the full model and at least one peel.")
    result = fit_many(dict(sorted(models.items(), reverse=True)), keep=names, **batch)
    latest, *peels = result.fits.index
    table = result.estimates.set_index(["fit", "name"]).estimate
    trusted = result.fits.status != FAILED

    def estimate(year: int, element: str) -> float:
        return table.get((year, element), np.nan) if trusted[year] else np.nan

    rows = []
    for name in names:
        scalar = models[latest].spec.quantities.find(name).ndim == 0
        for year in peels:
            element = name if scalar else f"{name}[{year}]"
            models[latest].spec.quantities.find(element)
            rows.append((name, year, estimate(year, element), estimate(latest, element)))
    changes = pd.DataFrame(rows, columns=["name", "last_year", "estimate", "reference"])
    changes["relative_change"] = changes.estimate / changes.reference - 1
    rho = changes.groupby("name", sort=False).relative_change.mean().rename("mohns_rho")
    return Retrospective(result, changes, rho)
