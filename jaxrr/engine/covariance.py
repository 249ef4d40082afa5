"""From the Hessian at a solution to a covariance, leaving out bounds and flat directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxrr.engine import descent, laplace
from jaxrr.engine.model import Model
from jaxrr.engine.quantities import evaluate
from jaxrr.engine.settings import Settings
from jaxrr.engine.solve import Solution, restarted, solve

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
    scales: np.ndarray  # how far each parameter can move on its own, whether or not it has an SD


def polished(
    model: Model, settings: Settings, solution: Solution
) -> tuple[Settings, Solution, np.ndarray]:
    """Press on from a doubtful optimum; and mark the parameters whose curvature melts away.

    A curved ridge is flat only on its very crest. A parameter that is running off to infinity has
    some curvature wherever it is stopped, but ever less.
    """
    own, runaway = np.diag(solution.curvature), np.zeros(solution.values.size, dtype=bool)
    doubtful = _vague(settings, solution) | (_row_squares(solution.root) * own > 1e5)
    if not doubtful.any():
        return settings, solution, runaway
    if solution.status == descent.CONVERGED:
        tolerance = 1e-13 if model._form.random else 1e-24
        start = restarted(settings, solution)
        moved, further = solve(model, start, tolerance=tolerance, max_evaluations=150)
        if further.objective <= solution.objective + 1e-9:
            runaway = doubtful & (np.diag(further.curvature) < own / 4)
            evaluations = solution.evaluations + further.evaluations
            settings, solution = moved, further._replace(evaluations=evaluations)
    return settings, solution, runaway | _falsely_vague(model, settings, solution)


def _vague(settings: Settings, solution: Solution) -> np.ndarray:
    """Free to move, with an SD over a thousand times the estimate."""
    sd = np.sqrt(_row_squares(solution.root)) * np.abs(solution.slope)
    return (sd > 1e3 * np.abs(solution.values)) & ~_on_bound(settings, solution)


def _falsely_vague(model: Model, settings: Settings, solution: Solution) -> np.ndarray:
    """Parameters whose SD says that zero fits as well as the estimate, when it does not.

    This finds a runaway even when rounding in the objective keeps the optimiser from following it.
    """
    belied = np.zeros(solution.values.size, dtype=bool)
    # A joint objective says little about the marginal one; and flat directions are found later.
    if model._form.random or solution.shift > 0:
        return belied
    firm = _row_squares(solution.root) * np.diag(solution.curvature) < 1 / _FLAT
    for index in np.flatnonzero(_vague(settings, solution) & firm):
        step = solution.slope * (solution.root @ solution.root[index])
        step = model._form.complete_rows(step / step[index], settings.dependent)
        moved = solution.values - solution.values[index] * step
        if np.all((moved >= settings.lower) & (moved <= settings.upper)):
            belied[index] = evaluate(model, moved)[1].sum() > solution.objective + 1e-3
    return belied


def covariance(
    model: Model, settings: Settings, solution: Solution, runaway: np.ndarray
) -> Covariance:
    own, on_bound = np.diag(solution.curvature), _on_bound(settings, solution)
    limit = _FLAT_BY_DIFFERENCES if model._form.random else _FLAT
    root, variance = solution.root, _row_squares(solution.root)
    # The optimiser's factor serves if the transforms' bend either holds a parameter fast or is nil.
    held = solution.bend > 1e4 * np.abs(own)
    plain = np.where(on_bound, held, (np.abs(solution.bend) * variance < 1e-5) & ~runaway)
    members: list[np.ndarray] = []
    flat, downhill = np.zeros((own.size, 0)), False
    if solution.shift > 0 or not (plain.all() and np.max(variance * own) < 0.1 / limit):
        root, flat, members, downhill = _without_flat(
            model, settings, solution, on_bound, runaway, limit
        )
        variance = _row_squares(root)
    step = np.abs(root @ (solution.gradient @ root))
    distance = step / np.sqrt(np.where(variance > 0, variance, np.inf))
    slope = np.where(on_bound, 0.0, solution.slope)[:, None]
    root, flat = slope * root, slope * flat
    if model._form.random:
        root = laplace.follow(solution.mode, root) + solution.mode.root
        flat = laplace.follow(solution.mode, flat)
    root = model._form.complete_rows(root, settings.dependent)
    scales = _scales(settings, solution)
    room = np.minimum(solution.values - settings.lower, settings.upper - solution.values)
    on_bound |= settings.dependent & (room <= 1e-3 * np.sqrt(_row_squares(root)) + 1e-9)
    return Covariance(root, flat, members, downhill, on_bound, distance, scales)


def _row_squares(matrix: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", matrix, matrix)


def _on_bound(settings: Settings, solution: Solution) -> np.ndarray:
    """Pressed against a bound, or within a thousandth of an SD of one."""
    own, width = np.abs(np.diag(solution.curvature)), settings.upper - settings.lower
    room = np.minimum(solution.values - settings.lower, settings.upper - solution.values)
    near = (settings.phase > 0) & (room < 1e-3 * width)
    room = np.where(near, room, 0.0)
    touching = (own > 0) & (own * room**2 <= 1e-6 * solution.slope**2)
    return near & (touching | (solution.bend > 1e3 * own))


def _scales(settings: Settings, solution: Solution) -> np.ndarray:
    """The step at which the objective would rise by about ½, given its slope and curvature."""
    with np.errstate(all="ignore"):
        curvature = np.nan_to_num(np.abs(np.diag(solution.curvature)) / solution.slope**2)
        pull = np.abs(solution.natural)
        if solution.mode:
            # Where the Laplace approximation has broken down, the joint Hessian still stands.
            joint = (solution.slope == 0) | (solution.status != descent.CONVERGED)
            curvature = np.where(joint, np.abs(np.diag(solution.mode.hessian)), curvature)
            pull = np.where(joint, 0.0, pull)
        step = 1 / (pull + np.sqrt(pull**2 + curvature))
    width = settings.upper - settings.lower
    most = np.where(np.isfinite(width), width / 10, np.inf)
    unknown = np.minimum(np.maximum(np.abs(solution.values), 1.0) / 10, most)
    return np.where(np.isfinite(step) & (step > 0), np.minimum(step, most), unknown)


def _without_flat(
    model: Model,
    settings: Settings,
    solution: Solution,
    on_bound: np.ndarray,
    runaway: np.ndarray,
    limit: float,
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray], bool]:
    size = on_bound.size
    own = np.abs(np.diag(solution.curvature))
    if model._form.penalties and not model._form.random:
        # A stiff penalty would make every direction that runs along it look flat.
        unpenalised = solve(model, restarted(settings, solution), max_evaluations=0, weight=0.0)[1]
        likelihood_alone = np.abs(np.diag(unpenalised.curvature))
        own = np.where(likelihood_alone > 0, likelihood_alone, own)
    kept = np.flatnonzero((solution.slope != 0) & ~on_bound)
    scale = 1 / np.sqrt(np.where(own[kept] > 0, own[kept], 1.0))
    hessian = np.nan_to_num(solution.curvature[np.ix_(kept, kept)], posinf=0.0, neginf=0.0)
    hessian[runaway[kept]] = hessian[:, runaway[kept]] = 0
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
