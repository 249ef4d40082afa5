"""The result of a fit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrr.engine.checks import FAILED, OK, Check
from jaxrr.engine.model import Model
from jaxrr.engine.parameters import Layout
from jaxrr.engine.quantities import loadings_program
from jaxrr.engine.settings import Settings
from jaxrr.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Estimates, SDs and checks. Made by `jaxrr.fit`.

    An SD is 0 for a fixed value. It is NaN where none can be given: on a bound, or along a
    direction that the data do not determine.
    """

    model: Model
    evaluations: int
    max_gradient: float  # in the optimiser's unbounded coordinates, as ADMB reports it
    _settings: Settings
    _point: np.ndarray  # the parameters, where the optimiser left them
    _values: np.ndarray  # and as reported, followed by the derived quantities
    _sds: np.ndarray
    _terms: dict[str, float]
    _checks: tuple[Check, ...]
    _scales: np.ndarray  # for each parameter, a stand-in for an SD that it may lack
    _root: np.ndarray | None  # root @ root.T is the parameters' covariance
    _guide: np.ndarray | None  # a root of the optimiser's inverse Hessian, for neighbouring fits

    def __repr__(self) -> str:
        lines = [
            f"Fit of {self.model.name}: objective {self.objective:.6f}, "
            f"{self.n_parameters} parameters, AIC {self.aic:.2f}"
        ]
        lines += [f"{c.status}: {c.name}: {c.message}" for c in self._checks if c.status != OK]
        return "\n".join(lines)

    @property
    def objective(self) -> float:
        """The negative log-likelihood, with any penalties; marginal if there are random effects."""
        return sum(self._terms.values())

    @property
    def n_parameters(self) -> int:
        """How many values were free to vary, random effects aside."""
        return int(np.count_nonzero(np.delete(self._settings.phase, list(self.model._form.random))))

    @property
    def aic(self) -> float:
        return 2 * self.objective + 2 * self.n_parameters

    @property
    def converged(self) -> bool:
        """The optimiser reached a point where the gradient vanishes."""
        return all(c.status != FAILED for c in self._checks if c.name in ("finite", "gradient"))

    @property
    def trusted(self) -> bool:
        """No check failed. There may still be warnings."""
        return all(check.status != FAILED for check in self._checks)

    @property
    def checks(self) -> pd.DataFrame:
        """A status (ok, warning or failed) and a message for each named check."""
        return pd.DataFrame(self._checks).set_index("name")

    @property
    def likelihood(self) -> pd.Series:
        """Each component and penalty, then the `total`."""
        values = {**self._terms, "total": self.objective}
        return pd.Series(values, name="value").rename_axis("component")

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimate and SD of every element of every parameter and derived quantity."""
        return pd.DataFrame(
            {"estimate": self._values, "sd": self._sds},
            index=pd.Index(self.model._quantities.names, name="name"),
        )

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """The parameters' estimates, ready for `model.with_start`."""
        return self.model._layout.unpack(self._point.copy())

    def estimate(self, name: str) -> Any:
        """A number for a scalar or an element, or a labelled Series or DataFrame."""
        return labelled(self.model._quantities, self._values, name)

    def sd(self, name: str) -> Any:
        """The delta-method SD, in the same form as `estimate`."""
        return labelled(self.model._quantities, self._sds, name)

    def covariance(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        """The covariance of any parameters and derived quantities; by default the parameters'."""
        layout = self.model._quantities
        rows = layout.find_all(self.model.parameters if names is None else names)
        loadings = np.where(np.isnan(self._sds[rows, None]), np.nan, self._loadings[rows])
        labels = [layout.names[row] for row in rows]
        return pd.DataFrame(loadings @ loadings.T, index=labels, columns=labels)

    def correlation(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        covariance = self.covariance(names)
        sds = np.sqrt(np.diag(covariance))
        sds = np.where(sds > 0, sds, np.nan)
        return covariance / np.outer(sds, sds)

    @property
    def _spans(self) -> np.ndarray:
        """Each parameter's SD or, failing a sound one, its scale."""
        sds = self._sds[: self._point.size]
        return np.where((sds > 0) & self.converged, sds, self._scales)

    @cached_property
    def _loadings(self) -> np.ndarray:
        data, dependent = tuple(self.model.data.values()), self._settings.dependent
        return loadings_program(self.model._form, data, dependent, self._point, self._need_root())

    def _need_root(self) -> np.ndarray:
        if self._root is None:
            raise InputError(
                "This needs a fit that kept its covariance. Use jaxrr.fit with standard errors, "
                "from starts where the objective is finite."
            )
        return self._root


def labelled(layout: Layout, vector: np.ndarray, name: str) -> Any:
    values = vector[layout.find(name)]
    if not values.ndim:
        return float(values)
    axes = [list(axis) for axis in layout.axes[name]]
    if values.ndim == 2:
        return pd.DataFrame(values, index=axes[0], columns=axes[1])
    index = pd.Index(axes[0]) if values.ndim == 1 else pd.MultiIndex.from_product(axes)
    return pd.Series(values.ravel(), index=index, name=name)
