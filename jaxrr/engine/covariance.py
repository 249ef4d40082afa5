"""From the Hessian at a solution to a covariance, leaving out bounds and flat directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxrr.engine import laplace
from jaxrr.engine.model import Model
from jaxrr.engine.settings import Settings
from jaxrr.engine.solve import Solution, solve

# A direction is flat when its curvature is below this share of its parameters' own.
_FLAT = 1e-8
_FLAT_BY_DIFFERENCES = 1e-6


class Covariance(NamedTuple):
    root: np.ndarray  # root @ root.T is the covariance of the parameters
    flat: np.ndarray  # a column for each direction that the data do not determine
    flat_members: list[np.ndarray]  # the elements that take part in each of those
    downhill: bool  # one of them curves downward
    on_bound: np.ndarray
    distance: np.ndarray  # from each parameter to the optimum, in SDs


def covariance(model: Model, settings: Settings, solution: Solution) -> Covariance:
    own = np.diag(solution.curvature)
    # On a bound the transform supplies the curvature, since the slope there is zero.
    bounded = np.isfinite(settings.lower) | np.isfinite(settings.upper)
    on_bound = bounded & (solution.bend > 1e3 * np.abs(own)) & (solution.bend > 0)
    limit = _FLAT_BY_DIFFERENCES if model._form.random else _FLAT
    root = solution.root
    variance = np.einsum("ij,ij->i", root, root)
    members: list[np.ndarray] = []
    flat, downhill = np.zeros((own.size, 0)), False
    if solution.shift > 0 or not np.max(variance * own) < 0.1 / limit:
        root, flat, members, downhill = _without_flat(model, settings, solution, on_bound, limit)
        variance = np.einsum("ij,ij->i", root, root)
    step = np.abs(root @ (solution.gradient @ root))
    distance = step / np.sqrt(np.where(variance > 0, variance, np.inf))
    slope = np.where(on_bound, 0.0, solution.slope)[:, None]
    root, flat = slope * root, slope * flat
    if model._form.random:
        root = laplace.follow(solution.mode, root) + solution.mode.root
        flat = laplace.follow(solution.mode, flat)
    root = model._form.complete_rows(root, settings.dependent)
    return Covariance(root, flat, members, downhill, on_bound, distance)


def _without_flat(
    model: Model, settings: Settings, solution: Solution, on_bound: np.ndarray, limit: float
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray], bool]:
    size = on_bound.size
    own = np.abs(np.diag(solution.curvature))
    if model._form.penalties and not model._form.random:
        # A stiff penalty would make every direction that runs along it look flat.
        there = settings._replace(start=solution.values)
        unpenalised = solve(model, there, max_evaluations=0, weight=0.0)[1]
        likelihood_alone = np.abs(np.diag(unpenalised.curvature))
        own = np.where(likelihood_alone > 0, likelihood_alone, own)
    kept = np.flatnonzero((solution.slope != 0) & ~on_bound)
    scale = 1 / np.sqrt(np.where(own[kept] > 0, own[kept], 1.0))
    hessian = np.nan_to_num(solution.curvature[np.ix_(kept, kept)], posinf=0.0, neginf=0.0)
    curvatures, directions = np.linalg.eigh(hessian * scale[:, None] * scale)
    firm = curvatures > max(limit, 1e-15 * curvatures.max(initial=0.0))

    root = np.zeros((size, size))
    root[np.ix_(kept, kept[firm])] = (
        scale[:, None] * directions[:, firm] / np.sqrt(curvatures[firm])
    )
    loose = _sparse_basis(directions[:, ~firm])
    flat = np.zeros((size, loose.shape[1]))
    flat[kept] = scale[:, None] * loose
    members = [kept[np.abs(column) > 0.01 * np.abs(column).max()] for column in loose.T]
    return root, flat, members, bool(curvatures.min(initial=0.0) < -1e-4)


def _sparse_basis(basis: np.ndarray) -> np.ndarray:
    """The same span by Gauss-Jordan elimination, which pulls unrelated directions apart."""
    basis = basis.copy()
    for column in range(basis.shape[1]):
        row = np.argmax(np.abs(basis[:, column]))
        pivot = basis[:, column] / basis[row, column]
        basis -= np.outer(pivot, basis[row])
        basis[:, column] = pivot
    return basis
