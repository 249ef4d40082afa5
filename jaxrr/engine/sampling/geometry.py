"""A first guess at the posterior's location and shape, from the Hessian at the fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.engine.compile.flow import tracing
from jaxrr.engine.compile.program import Data, Program
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.laplace.conditional import Conditional
from jaxrr.engine.laplace.factor import Factor, Structure
from jaxrr.engine.model.parts import Parts
from jaxrr.engine.model.specification import Specification
from jaxrr.engine.sampling.target import Inputs, Target

_FAR_FROM_BOUNDS = 12  # SDs
_MOST_DENSE = 500  # random effects
_VOLUME_ERROR = 1e-6  # in a log density


class Geometry(NamedTuple):
    """Position = centre + root @ (a vector that is about standard normal)."""

    centre: np.ndarray
    root: np.ndarray  # a column for each free element; the rows of the others are zero
    # Many random effects have no columns there. Their part of the vector comes after the rest,
    # and goes through the sparse factor of their Hessian: a structure's arrays, and a `Factor`.
    effects: Any = ()

    @property
    def size(self) -> int:
        return int(self.root.shape[1] + (self.effects[1].scales.size if self.effects else 0))

    def place(self, vector: Array, parts: Parts) -> tuple[Array, Any]:
        """The position; and a log density for any of the vector that moves nothing."""
        position = self.centre + self.root @ vector[: self.root.shape[1]]
        if not self.effects:
            return position, 0.0
        noise, (arrays, factor) = vector[self.root.shape[1] :], self.effects
        position += parts.joined(0 * parts.fixed(self.centre), _unwhiten(arrays, factor, noise))
        return position, -jnp.sum(jnp.where(factor.scales == 0, noise**2, 0.0)) / 2


@jax.custom_vjp
def _unwhiten(arrays: Any, factor: Factor, noise: Array) -> Array:
    with tracing():
        return Structure(arrays).unwhiten(factor, noise)


def _whiten(given: Any, slopes: Array) -> tuple[None, None, Array]:
    with tracing():
        return None, None, Structure(given[0]).whiten(given[1], slopes)


_unwhiten.defvjp(lambda *given: (_unwhiten(*given), given[:2]), _whiten)


def may_be_sparse(spec: Specification) -> bool:
    return len(spec.form.random) > _MOST_DENSE and spec.hints.transform is None


def sparse_effects(fit: Fit) -> Conditional | None:
    """The random effects' conditional distribution, if they are too many for a dense matrix."""
    if (given := fit.optimum.conditional) is None or not may_be_sparse(fit.model.spec):
        return None
    sums_to_zero = given.parts.effects(fit.optimum.settings.dependent).any()
    return given if np.isfinite(given.mode.correction) and not sums_to_zero else None


def sampling_inputs(fit: Fit, hyperparameters: Sequence[np.ndarray]) -> Inputs:
    """The dependent element's bounds are a hard wall, so it is the one furthest from them."""
    model, point = fit.model, fit.optimum.point
    with np.errstate(invalid="ignore", divide="ignore"):
        room = fit.optimum.settings.room(point) / fit.optimum.sds[: point.size]
    room = np.where(model.spec.fixed, -1.0, np.nan_to_num(room))
    furthest, far = np.zeros((2, point.size), dtype=bool)
    for first, stop in model.spec.form.zero_sums:
        furthest[first + np.argmax(room[first:stop])] = True
        far[first:stop] = room[first:stop] > _FAR_FROM_BOUNDS
    settings = model.spec.starting_at(point, model.spec.fixed, furthest)
    return Inputs(settings, far | settings.dependent, hyperparameters)


def natural_geometry(fit: Fit, inputs: Inputs, given: Conditional | None = None) -> Geometry:
    """On the parameters' own scale, moved off any bounds, with a guess for each missing SD."""
    values, lower, upper, phase, dependent = inputs.settings
    free, width = np.flatnonzero(phase * ~given.parts.is_random if given else phase), upper - lower
    known = (fit.optimum.sds[: values.size] > 0) & fit.converged
    sds = fit.optimum.spans
    margin = np.where(phase > 0, np.minimum(sds / 2, width / 10), 0.0)
    values = np.clip(values, lower + margin, upper - margin)

    root = fit.optimum.needed_root() if given else fit.optimum.deviations(np.eye(values.size)).T
    scaled = np.where(known[:, None], root / sds[:, None], 0.0)[free]
    correlation = scaled @ scaled.T + np.diag(~known[free] * 1.0)
    # A flat prior between bounds confines a parameter, however wide its likelihood.
    limit = np.diag((sds / _logit_slope(values, lower, upper, np.inf))[free] ** 2 / 2)
    correlation = np.linalg.solve(np.eye(free.size) + correlation @ limit, correlation)
    root = np.zeros((values.size, free.size))
    root[free] = sds[free, None] * square_root(correlation)
    if given:
        root = given.follow(given.parts.fixed(root.T).T)
    complete = fit.model.spec.form.complete_rows
    return Geometry(complete(values, dependent), complete(root, dependent))


def unbounded_geometry(fit: Fit, inputs: Inputs) -> Geometry:
    """The same guess in the coordinates that `from_coordinates` takes."""
    values, root, _ = natural_geometry(fit, inputs, given := sparse_effects(fit))
    _, lower, upper, phase, _ = inputs.settings
    for first, stop in fit.model.spec.form.zero_sums:
        if (sharing := inputs.offsetting[first:stop]).any():
            for part in (values[first:stop], root[first:stop]):
                part[sharing] += part[~sharing].sum(axis=0) / sharing.sum()
    plain = inputs.offsetting | (phase == 0)
    lower, upper = np.where(plain, -np.inf, lower), np.where(plain, np.inf, upper)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    above, below = np.where(has_lower, values - lower, 1), np.where(has_upper, upper - values, 1)
    centre = np.where(has_lower, np.log(above / below), np.where(has_upper, np.log(below), values))
    slope = _logit_slope(values, lower, upper, 1.0) * np.where(has_upper & ~has_lower, -1, 1)
    effects = (given.structure.arrays, given.mode.factor) if given else ()
    return Geometry(centre, root / slope[:, None] * (phase > 0)[:, None], effects)


def _logit_slope(
    values: np.ndarray, lower: np.ndarray, upper: np.ndarray, unbounded: float
) -> np.ndarray:
    with np.errstate(divide="ignore"):
        slope = 1 / (1 / (values - lower) + 1 / (upper - values))
    return np.where(np.isfinite(slope), np.where(slope > 0, slope, 1.0), unbounded)


def square_root(covariance: np.ndarray) -> np.ndarray:
    """A matrix whose square is the covariance, with any vanishing directions propped open."""
    sds = np.sqrt(np.diag(covariance))
    spreads, directions = np.linalg.eigh(covariance / np.outer(sds, sds))
    return sds[:, None] * directions * np.sqrt(np.maximum(spreads, 1e-6))


def hinted_geometry(
    target: Target, data: Data, inputs: Inputs, geometry: Geometry
) -> Geometry | None:
    """The same guess in the coordinates of the model's own transform.

    None if its slopes do not give its change of volume, as when it mixes in a fixed element.
    """
    at = partial(_transform, target, data, interpreted=True)
    position, free = _inverse(at, geometry.centre), inputs.settings.phase > 0
    root = np.linalg.solve(at(position).jacobian, geometry.root) * free[:, None]
    noise = np.random.default_rng(0).standard_normal((3, root.shape[1]))
    with np.errstate(all="ignore"):
        errors = [
            np.linalg.slogdet(probe.jacobian[free][:, free])[1] - probe.ln_slopes[free].sum()
            for probe in map(at, position + noise @ root.T)
        ]
        return Geometry(position, root) if np.ptp(errors) < _VOLUME_ERROR else None


class _Image(NamedTuple):
    position: Any
    ln_slopes: Any  # as the transform gives them
    jacobian: Any


def _inverse(at: Callable[[np.ndarray], _Image], goal: np.ndarray) -> np.ndarray:
    """By Newton's method, in steps that are halved until they help."""
    position, image, length = goal, at(goal), 1.0
    for _ in range(200):
        if (gap := np.linalg.norm(goal - image.position)) < 1e-9:
            break
        trial = position + length * np.linalg.solve(image.jacobian, goal - image.position)
        if np.linalg.norm(goal - (found := at(trial)).position) < gap:
            position, image, length = trial, found, min(2 * length, 1.0)
        else:
            length /= 2
    return position


@Program
def _transform(target: Target, data: tuple[Array, ...], position: Array) -> _Image:
    function = target.transform.bind(data, [0, 1])
    jacobian, both = jax.jacfwd(lambda z: ((both := function(z))[0], both), has_aux=True)(position)
    return _Image(both[0], both[1], jacobian)
