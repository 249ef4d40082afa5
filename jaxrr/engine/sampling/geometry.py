"""A first guess at the posterior's location and shape, from the Hessian at the fit."""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxrr.engine.model import Settings, arrange
from jaxrr.engine.program import Program
from jaxrr.engine.results import Fit
from jaxrr.engine.sampling.target import Inputs, Target


class Geometry(NamedTuple):
    """Position = centre + root @ (a vector that is about standard normal)."""

    centre: np.ndarray
    root: np.ndarray  # a column for each free element; the rows of the others are zero


class Unbounded(NamedTuple):
    values: np.ndarray  # the fit's estimates, moved off their bounds
    geometry: Geometry  # of their logits or logs
    slope: np.ndarray  # of the values by those


def sampling_settings(fit: Fit) -> Settings:
    """The dependent element's bounds are a hard wall, so it is the one furthest from them."""
    model, point = fit.model, fit._point
    sds = np.nan_to_num(fit._sds[: point.size], nan=np.inf)
    with np.errstate(invalid="ignore", divide="ignore"):
        room = np.nan_to_num(np.minimum(point - model._lower, model._upper - point) / sds)
    prefer = np.zeros(point.size, dtype=bool)
    for first, stop in model._form.zero_sums:
        prefer[first + np.argmax(np.where(model._fixed, -1, room)[first:stop])] = True
    return arrange(model, point, model._fixed, prefer)


def unbounded_geometry(fit: Fit, settings: Settings) -> Unbounded:
    values, lower, upper, phase, _ = settings
    free, root = np.flatnonzero(phase), fit._need_root()
    known = np.isfinite(fit._sds[: values.size]) & (fit._sds[: values.size] > 0)
    width = upper - lower
    sds = np.where(known, fit._sds[: values.size], np.where(np.isfinite(width), width / 20, 0.1))
    margin = np.where(phase > 0, np.minimum(sds / 2, width / 10), 0.0)
    values = np.clip(values, lower + margin, upper - margin)
    for first, stop in fit.model._form.zero_sums:
        values[first:stop] -= settings.dependent[first:stop] * values[first:stop].sum()

    above = np.where(np.isfinite(lower) & (phase > 0), values - lower, np.nan)
    below = np.where(np.isfinite(upper) & (phase > 0), upper - values, np.nan)
    bounded = ~np.isnan(above) | ~np.isnan(below)
    gap = np.where(np.isnan(above), below, np.where(np.isnan(below), above, above / below))
    centre = np.where(bounded, np.log(gap), values)
    slope = 1 / np.where(bounded, np.nansum([1 / above, 1 / below], axis=0), 1.0)

    scaled = np.where(known[:, None], root / slope[:, None], 0.0)[free]
    covariance = scaled @ scaled.T + np.diag(np.where(known[free], 0.0, 1.0))
    # A flat prior between bounds already confines the logit, however wide the likelihood.
    limit = np.diag(np.where(bounded[free], 0.5, 0.0))
    covariance = np.linalg.solve(np.eye(free.size) + covariance @ limit, covariance)
    full = np.zeros((values.size, free.size))
    full[free] = square_root(covariance)
    return Unbounded(values, Geometry(centre, full), slope)


def square_root(covariance: np.ndarray) -> np.ndarray:
    """A matrix whose square is the covariance, with any vanishing directions propped open."""
    sds = np.sqrt(np.diag(covariance))
    spreads, directions = np.linalg.eigh(covariance / np.outer(sds, sds))
    return sds[:, None] * directions * np.sqrt(np.maximum(spreads, 1e-6))


def hinted_geometry(target: Target, inputs: Inputs, geometry: Geometry) -> Geometry:
    """The same guess in the coordinates of the model's own transform, by Newton's method."""
    position = geometry.centre
    for _ in range(200):
        image, jacobian = _transform(target, inputs.data, position)
        step = np.linalg.solve(jacobian, geometry.centre - image)
        position = position + step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-9:
            break
    root = np.linalg.solve(jacobian, geometry.root)
    return Geometry(position, root * (inputs.settings.phase > 0)[:, None])


@Program
def _transform(target: Target, data: tuple[Array, ...], position: Array) -> tuple[Array, Array]:
    function = target.transform.bind(data, [0])
    return function(position)[0], jax.jacfwd(function)(position)[0]
