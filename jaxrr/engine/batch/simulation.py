"""Data simulated from a fit, and the bias and coverage of refitting them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxrr.engine.batch.run import Batch, Counted, fit_many
from jaxrr.engine.fit.checks import FAILED
from jaxrr.engine.fit.result import Fit, labelled
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.model.intervals import IntervalRule, check_level
from jaxrr.engine.model.mistakes import explaining_mistakes
from jaxrr.engine.model.model import Model
from jaxrr.engine.model.objective import Values
from jaxrr.errors import InputError, JaxrrWarning


@dataclass(frozen=True, eq=False)
class Simulation:
    """A model holding simulated data, with starts of its own, and the truth behind those data."""

    model: Model
    _parameters: np.ndarray

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The true parameter values."""
        return self.model.spec.layout.unpack(self._parameters.copy())

    def truth(self, name: str) -> Any:
        """The true value of a parameter or derived quantity, in the form of `Fit.estimate`."""
        return labelled(self.model.spec.quantities, self._truths(), name)

    def _truths(self) -> np.ndarray:
        return Evaluator(self.model.spec).report(self._parameters)[0]


def simulate(fit: Fit, n: int, *, seed: int = 0) -> Iterator[Simulation]:
    """`n` data sets drawn from a fit, one at a time. Each depends on the seed and its place."""
    model, rule = fit.model, fit.model.spec.simulate
    if rule is None:
        raise InputError(f"{model.name} cannot simulate: give it Model(simulate=...).")
    if n < 1 or seed < 0:
        raise InputError("Ask for at least one simulation, with a seed that is not negative.")
    if (inherited := fit.optimum.inherited()) is not None:
        warnings.warn(f"Simulations: {inherited.message}", JaxrrWarning, stacklevel=2)
    estimates = Values(model.spec.quantities.unpack(fit.optimum.values))

    def one(index: int) -> Simulation:
        with explaining_mistakes():
            data, true = rule(
                estimates, model.spec.named_data, np.random.default_rng([seed, index])
            )
        return Simulation(
            model.with_data(data), model.spec.layout.assigned(fit.optimum.point, "true value", true)
        )

    return map(one, range(n))


@dataclass(frozen=True, eq=False)
class SimulationStudy:
    """A parametric bootstrap.

    Attributes:
        batch: The refits.
        replicates: `fit`, `name`, `estimate`, `sd`, `truth`, `converged` and `trusted`.
        summary: For each name: how many replicates were `used` and how many `left_out` for want of
            a trusted estimate with an SD; the mean `truth`; `bias`; `median_relative_bias`;
            `rmse`; the `coverage` of estimate ± z·SD with its Monte Carlo error, `coverage_se`;
            and `interval_coverage`, that of `Fit.interval`.
        fault: Empty, unless the fit that the data were drawn from is not trusted.
    """

    batch: Batch
    replicates: pd.DataFrame
    summary: pd.DataFrame
    fault: str = ""

    @property
    def trusted(self) -> bool:
        return not self.fault


def simulation_study(
    fit: Fit,
    n: int,
    names: str | Iterable[str],
    *,
    level: float = 0.95,
    seed: int = 0,
    **batch: Any,
) -> SimulationStudy:
    """Refit `n` simulated data sets, each from its own starts. Other arguments go to `fit_many`."""
    check_level(level)
    layout = fit.model.spec.quantities
    rows = pd.unique(layout.find_all(names))
    elements = [layout.names[row] for row in rows]
    rules = {name: fit.model._interval_rule(name) for name in elements}
    spreads = {rule.spread for rule in rules.values() if rule.spread} - {*elements}
    truths: list[np.ndarray] = []

    def models() -> Iterator[Model]:
        for each in simulations:
            truths.append(each._truths()[rows])
            yield each.model

    simulations = simulate(fit, n, seed=seed)
    result = fit_many(Counted(models(), n), keep=[*elements, *sorted(spreads)], **batch)
    kept = result.estimates.set_index(["name", "fit"]).sort_index()
    cvs, result = kept.sd / kept.estimate, result._without(spreads)
    every = pd.MultiIndex.from_product([range(n), elements], names=["fit", "name"])
    table = result.estimates.set_index(["fit", "name"]).reindex(every).reset_index()
    table["truth"] = np.concatenate(truths)
    table["converged"] = result.fits.converged.to_numpy().repeat(len(elements))
    table["trusted"] = (result.fits.status != FAILED).to_numpy().repeat(len(elements))
    summary = {
        name: _summarise(part, rules[str(name)], cvs, level)
        for name, part in table.groupby("name", sort=False)
    }
    by_name = pd.DataFrame.from_dict(summary, orient="index").rename_axis("name")
    inherited = fit.optimum.inherited()
    return SimulationStudy(result, table, by_name, inherited.message if inherited else "")


def _summarise(
    replicates: pd.DataFrame, rule: IntervalRule, cvs: pd.Series, level: float
) -> dict[str, float]:
    used = replicates[replicates.trusted].dropna()
    error = used.estimate - used.truth
    cv = cvs[rule.spread].reindex(used.fit) if rule.spread and len(used) else np.nan
    coverage, interval_coverage = (
        used.truth.between(*each.limits(used.estimate, used.sd, level, np.asarray(cv))).mean()
        for each in (IntervalRule(), rule)
    )
    return {
        "used": len(used),
        "left_out": len(replicates) - len(used),
        "truth": used.truth.mean(),
        "bias": error.mean(),
        "median_relative_bias": (error / used.truth.abs()).median(),
        "rmse": np.sqrt((error**2).mean()),
        "coverage": coverage,
        "coverage_se": np.sqrt(coverage * (1 - coverage) / max(len(used), 1)),
        "interval_coverage": interval_coverage,
    }
