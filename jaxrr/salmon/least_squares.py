"""Least-squares spawner-recruit fits of many data sets at once, one data set to a row.

Given the curve's shape and φ, its height has a closed form. The plain Ricker fit has one for the
shape too; the others search over shape and φ by Levenberg-Marquardt.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jaxrr.salmon.curves import Curve, Floats, ln_recruits_per_spawner

Error = Literal["multiplicative", "additive"]

# A Beverton-Holt curve whose half-saturation is this far below the mean escapement is flat.
_FLATTEST = 1 - 1e-6
_MOST_PHI = 0.999


class Solution(NamedTuple):
    ln_alpha: Floats
    beta: Floats
    phi: Floats
    sum_of_squares: Floats  # of the innovations
    misfit: Floats  # what was minimised: the same, unless errors are autocorrelated
    flat: np.ndarray  # Beverton-Holt fits that ran to α = ∞
    converged: np.ndarray


@dataclass(frozen=True, eq=False)
class Regression:
    """A curve and its error structure. The response is ln R, or R for additive error."""

    curve: Curve
    error: Error
    ar1: bool
    years: np.ndarray  # of the broods; in generations, if they are that far apart

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.years) - 2 - self.ar1

    def response(self, recruits: Floats) -> Floats:
        return np.log(recruits) if self.error == "multiplicative" else recruits

    def predict(self, ln_alpha: float, beta: float, spawners: Floats) -> Floats:
        ln_rate = ln_recruits_per_spawner(self.curve, ln_alpha, beta, spawners)
        return self.response(spawners * np.exp(ln_rate))

    def whiten(self, residuals: Floats, phi: Floats | float) -> Floats:
        """AR(1) innovations, with a stationary start and any gaps between years allowed for."""
        if not self.ar1:
            return residuals
        carried, spread = self._memory(phi)
        return (residuals - carried * np.roll(residuals, 1, axis=-1)) / spread

    def colour(self, innovations: Floats, phi: float) -> Floats:
        """The inverse of `whiten`."""
        if not self.ar1:
            return innovations
        carried, spread = self._memory(phi)
        residuals = innovations * spread
        for at in range(1, len(self.years)):
            residuals[..., at] += carried[at] * residuals[..., at - 1]
        return residuals

    def solve(
        self, spawners: Floats, response: Floats, start: tuple[float, float] | None = None
    ) -> Solution:
        """Fit each row of `response`; `spawners` is one row for all, or one for each.

        `start` is a nearby (β, φ). Without one there must be a single row, and a grid supplies it.
        """
        if self.curve == "ricker" and self.error == "multiplicative" and not self.ar1:
            return _straight_line(spawners, response - np.log(spawners))
        spawners = np.broadcast_to(spawners, response.shape)
        scale = spawners.mean(axis=1)
        spawners = spawners / scale[:, None]
        if start is None:
            shapes = np.linspace(-1, 8 if self.curve == "ricker" else 0.999, 46)
            point = self._best_of(shapes, spawners, response)
        else:
            shape = start[0] * scale
            shape = shape if self.curve == "ricker" else shape / (1 + shape)
            point = np.column_stack([shape, np.full_like(shape, start[1])])
        point, converged = self._descend(point, spawners, response)
        shape, phi = point.T
        height, innovations, weight = self._profile(point, spawners, response)
        if self.error == "additive":
            height = np.log(np.maximum(height, 1e-300))
        stretch = 1.0 if self.curve == "ricker" else 1 - shape
        squares = (innovations**2).sum(axis=1)
        return Solution(
            ln_alpha=height - np.log(scale * stretch),
            beta=shape / stretch / scale,
            phi=phi,
            sum_of_squares=squares,
            misfit=squares * weight[:, 0] ** 2,
            flat=(shape >= _FLATTEST) & (self.curve != "ricker"),
            converged=converged,
        )

    def misfit_without_density_dependence(self, spawners: Floats, response: Floats) -> float:
        """The least misfit of one data set when β is held at 0."""
        data = spawners[None] / spawners.mean(), response[None]
        point = self._best_of(np.zeros(1), *data, phis=2000)
        return float((self._errors(point, *data) ** 2).sum())

    def _memory(self, phi: Floats | float) -> tuple[Floats, Floats]:
        carried = np.power(phi, np.diff(self.years, prepend=self.years[0]))
        carried[..., 0] = 0.0
        return carried, np.sqrt((1 - carried**2) / (1 - np.square(phi)))

    def _profile(
        self, point: Floats, spawners: Floats, response: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The best height at each (shape, φ), its innovations, and their likelihood weight."""
        shape, phi = point[:, :1], point[:, 1:]
        if self.curve == "ricker":
            ln_curve = np.log(spawners) - shape * spawners
        else:
            ln_curve = np.log(spawners / (1 - shape + shape * spawners))
        if self.error == "multiplicative":
            x, y = np.ones_like(ln_curve), response - ln_curve
        else:
            x, y = np.exp(ln_curve), response
        x, y = self.whiten(x, phi), self.whiten(y, phi)
        height = (x * y).sum(axis=1) / (x * x).sum(axis=1)
        weight = np.ones_like(phi)
        if self.ar1:
            # With this factor, least squares is exact maximum likelihood.
            weight = np.exp(np.log(self._memory(phi)[1]).mean(axis=1, keepdims=True))
        return height, y - height[:, None] * x, weight

    def _errors(self, point: Floats, spawners: Floats, response: Floats) -> Floats:
        """NaN where the curve is not positive at every escapement."""
        with np.errstate(all="ignore"):
            _, innovations, weight = self._profile(point, spawners, response)
        return innovations * weight

    def _best_of(
        self, shapes: Floats, spawners: Floats, response: Floats, phis: int = 40
    ) -> Floats:
        grid = np.meshgrid(shapes, np.linspace(-0.99, 0.99, phis) if self.ar1 else 0.0)
        points = np.column_stack([axis.ravel() for axis in grid])
        return points[[np.nanargmin((self._errors(points, spawners, response) ** 2).sum(axis=1))]]

    def _descend(
        self, point: Floats, spawners: Floats, response: Floats
    ) -> tuple[Floats, np.ndarray]:
        free = np.eye(2)[: 1 + self.ar1]
        low = np.array([-np.inf, -_MOST_PHI])
        high = np.array([np.inf if self.curve == "ricker" else _FLATTEST, _MOST_PHI])
        point = np.clip(point, low, high)
        # A start borrowed from another data set may put this one's pole among its escapements.
        point[np.isnan(self._errors(point, spawners, response)).any(axis=1), 0] = 0.0
        errors = self._errors(point, spawners, response)
        damping, moving = np.full(len(point), 1e-3), np.arange(len(point))
        for _ in range(500):
            at, error, data = point[moving], errors[moving], (spawners[moving], response[moving])
            slopes = (
                np.stack([self._errors(at + 1e-7 * e, *data) - error for e in free], axis=1) / 1e-7
            )
            gradient = np.einsum("rpn,rn->rp", slopes, error)
            pinned = ((at >= high) @ free.T > 0) & (gradient < 0)
            pinned |= ((at <= low) @ free.T > 0) & (gradient > 0)
            slopes[pinned], gradient[pinned] = 0.0, 0.0
            curvature = np.einsum("rpn,rqn->rpq", slopes, slopes)
            diagonal = np.einsum("rpp->rp", curvature)  # a view
            diagonal += damping[moving, None] * diagonal + 1e-300
            step = -np.linalg.solve(curvature, gradient[..., None])[..., 0] @ free
            trial = np.clip(at + step, low, high)
            trial_errors = self._errors(trial, *data)
            gain = (error**2).sum(axis=1) - (trial_errors**2).sum(axis=1)
            better = gain > 0
            point[moving[better]], errors[moving[better]] = trial[better], trial_errors[better]
            # Damp steps that gain far less than promised too: they zigzag across the minimum.
            promised = -np.einsum("rp,rp->r", gradient, step @ free.T)
            damping[moving] *= np.where(gain > 0.4 * promised, 0.5, 5.0)
            moving = moving[~(np.abs(step).max(axis=1) <= 1e-8)]
            if not len(moving):
                break
        return point, ~np.isin(np.arange(len(point)), moving)


def _straight_line(spawners: Floats, ln_rate: Floats) -> Solution:
    n = ln_rate.shape[1]
    mean_spawners, mean_rate = spawners.mean(axis=-1), ln_rate @ np.full(n, 1 / n)
    x, y = spawners - mean_spawners[..., None], ln_rate - mean_rate[:, None]
    product = np.einsum("...n,...n->...", x, y)
    slope = product / np.einsum("...n,...n->...", x, x)
    squares = np.maximum(np.einsum("rn,rn->r", y, y) - slope * product, 0.0)
    never = np.zeros(len(slope), dtype=bool)
    ln_alpha = mean_rate - slope * mean_spawners
    return Solution(ln_alpha, -slope, np.zeros_like(slope), squares, squares, never, ~never)
