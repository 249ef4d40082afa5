"""The result of a fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrr.engine.fit.checks import FAILED, OK, Check
from jaxrr.engine.laplace.conditional import Conditional
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.model.model import Model
from jaxrr.engine.model.parameters import Layout
from jaxrr.engine.model.specification import Settings
from jaxrr.errors import InputError


class Request(NamedTuple):
    """The arguments of `fit`."""

    optimizer: str
    standard_errors: bool
    max_evaluations: int


class Optimum(NamedTuple):
    """A fit as the rest of the engine reads it."""

    settings: Settings
    point: np.ndarray  # the parameters, where the optimiser left them
    values: np.ndarray  # and as reported, followed by the derived quantities
    sds: np.ndarray
    terms: Mapping[str, float]
    checks: tuple[Check, ...]
    scales: np.ndarray  # for each parameter, a stand-in for an SD that it may lack
    request: Request
    is_first_tier: bool
    root: np.ndarray | None = None  # root @ root.T is the parameters' covariance
    conditional: Conditional | None = None  # apart from this, if there are random effects
    guide: np.ndarray | None = None  # a root of the optimiser's inverse Hessian, for neighbours

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.status == FAILED]

    @property
    def converged(self) -> bool:
        return all(check.name not in ("finite", "gradient") for check in self.failures)

    @property
    def spans(self) -> np.ndarray:
        """Each parameter's SD or, failing a sound one, its scale."""
        sds = self.sds[: self.point.size]
        return np.where((sds > 0) & self.converged, sds, self.scales)

    def needed_root(self) -> np.ndarray:
        if self.root is None:
            raise InputError(
                "This needs a fit that kept its covariance. Use jaxrr.fit with standard errors, "
                "from starts where the objective is finite."
            )
        return self.root

    def deviations(self, noise: np.ndarray) -> np.ndarray:
        """Rows of standard normal numbers, as deviations with the parameters' covariance."""
        root, given = self.needed_root(), self.conditional
        if given is None:
            return noise @ root.T
        fixed = given.parts.fixed(noise * ~given.parts.is_random)
        return fixed @ root.T + given.deviations(given.parts.effects(noise))

    def loadings(self, rows: np.ndarray) -> np.ndarray:
        """The transpose of that: how each row's combination of the parameters follows the noise."""
        root, given = self.needed_root(), self.conditional
        if given is None:
            return rows @ root
        whitened = given.structure.whiten(given.mode.factor, given.parts.effects(rows).T)
        return given.parts.joined(rows @ root, whitened.T)

    def inherited(self) -> Check | None:
        """The check that whatever is made from an untrusted fit carries on."""
        if not self.failures:
            return None
        found = " ".join(f"({check.name}) {check.message}" for check in self.failures)
        return Check("fit", FAILED, f"Made from a fit that cannot be trusted: {found}")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Estimates, SDs and checks. Made by `jaxrr.fit`.

    An SD is 0 for a fixed value. It is NaN where none can be given: on a bound, or along a
    direction that the data do not determine.
    """

    model: Model
    evaluations: int
    max_gradient: float  # in the optimiser's unbounded coordinates, as ADMB reports it
    optimum: Optimum  # what the rest of jaxrr reads; it is not public

    def __repr__(self) -> str:
        lines = [
            f"Fit of {self.model.name}: objective {self.objective:.6f}, "
            f"{self.n_parameters} parameters, AIC {self.aic:.2f}"
        ]
        lines += [
            f"{c.status}: {c.name}: {c.message}" for c in self.optimum.checks if c.status != OK
        ]
        return "\n".join(lines)

    @property
    def objective(self) -> float:
        """The negative log-likelihood, with any penalties; marginal if there are random effects."""
        return sum(self.optimum.terms.values())

    @property
    def n_parameters(self) -> int:
        """How many values were free to vary, random effects aside."""
        random = self.model.spec.form.parts.is_random
        return int(np.count_nonzero(self.optimum.settings.phase[~random]))

    @property
    def aic(self) -> float:
        return 2 * self.objective + 2 * self.n_parameters

    @property
    def converged(self) -> bool:
        """The optimiser reached a point where the gradient vanishes."""
        return self.optimum.converged

    @property
    def trusted(self) -> bool:
        """No check failed. There may still be warnings."""
        return not self.optimum.failures

    @property
    def checks(self) -> pd.DataFrame:
        """A status (ok, warning or failed) and a message for each named check."""
        return pd.DataFrame(self.optimum.checks).set_index("name")

    @property
    def likelihood(self) -> pd.Series:
        """Each component and penalty, then the `total`."""
        values = {**self.optimum.terms, "total": self.objective}
        return pd.Series(values, name="value").rename_axis("component")

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimate and SD of every element of every parameter and derived quantity."""
        values = np.array([self.optimum.values, self.optimum.sds]).T
        rows, columns = _headings(self.model.spec.quantities)
        return pd.DataFrame(values, rows.view(), columns.view(), copy=False)

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The parameters' estimates, ready for `model.with_start`."""
        return self.model.spec.layout.unpack(self.optimum.point.copy())

    def estimate(self, name: str) -> Any:
        """A number for a scalar or an element, or a labelled Series or DataFrame."""
        return labelled(self.model.spec.quantities, self.optimum.values, name)

    def sd(self, name: str) -> Any:
        """The delta-method SD, in the same form as `estimate`."""
        return labelled(self.model.spec.quantities, self.optimum.sds, name)

    def interval(self, name: str, level: float = 0.95) -> tuple[Any, Any]:
        """Lower and upper confidence limits, each in the same form as `estimate`.

        They are the estimate ± z·SD, except for the curve and the reference escapements of the
        single-stock models, which allow for skew and few broods. `profile` assumes less.
        """
        rule, layout = self.model._interval_rule(name), self.model.spec.quantities
        cv = self.sd(rule.spread) / self.estimate(rule.spread) if rule.spread else np.nan
        lower, upper = rule.limits(self.optimum.values, self.optimum.sds, level, cv)
        return labelled(layout, lower, name), labelled(layout, upper, name)

    def bias_corrected(self, name: str) -> Any:
        """The mean over the random effects, given the data, in the same form as `estimate`.

        `estimate` is the value at their mode, which is too low for a total of exponentials.
        """
        return labelled(self.model.spec.quantities, self._means, name)

    def covariance(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        """The covariance of any parameters and derived quantities; by default the parameters'."""
        layout = self.model.spec.quantities
        rows = layout.find_all(self.model.parameters if names is None else names)
        loadings = self._loadings[rows]
        if given := self.optimum.conditional:
            loadings = np.hstack([loadings, given.loadings(self._evaluator(), rows)])
        loadings = np.where(np.isnan(self.optimum.sds[rows, None]), np.nan, loadings)
        labels = [layout.names[row] for row in rows]
        return pd.DataFrame(loadings @ loadings.T, index=labels, columns=labels)

    def correlation(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        covariance = self.covariance(names)
        sds = np.sqrt(np.diag(covariance))
        sds = np.where(sds > 0, sds, np.nan)
        return covariance / np.outer(sds, sds)

    @cached_property
    def _loadings(self) -> np.ndarray:
        return self._evaluator().loadings(self.optimum.point, self.optimum.needed_root().T).T

    @cached_property
    def _means(self) -> np.ndarray:
        if not self.model.spec.form.random:
            return self.optimum.values
        if (given := self.optimum.conditional) is None:
            raise InputError(f"Only a fit with a finite objective can be corrected.\n{self!r}")
        with np.errstate(all="ignore"):
            biases = given.biases(self._evaluator(), self.optimum.settings.phase > 0)
        return self.optimum.values + biases

    def _evaluator(self) -> Evaluator:
        return Evaluator(self.model.spec, self.optimum.settings.dependent)


@lru_cache(maxsize=16)
def _headings(layout: Layout) -> tuple[pd.Index, pd.Index]:
    """Making an index of names takes as long as a tenth of a refit."""
    return pd.Index(layout.names, name="name"), pd.Index(["estimate", "sd"])


def labelled(layout: Layout, vector: np.ndarray, name: str) -> Any:
    values = vector[layout.find(name)]
    if not values.ndim:
        return float(values)
    axes = [list(axis) for axis in layout.axes[name]]
    if values.ndim == 2:
        return pd.DataFrame(values, index=axes[0], columns=axes[1])
    index = pd.Index(axes[0]) if values.ndim == 1 else pd.MultiIndex.from_product(axes)
    return pd.Series(values.ravel(), index=index, name=name)
