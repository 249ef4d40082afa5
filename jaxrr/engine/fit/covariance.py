"""From a solution to a covariance, leaving out bounds and what the data do not determine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxrr.engine.fit.curvature import DIFFERENCED, EXACT, PROBE_ERROR, Curvature, Neighbourhood
from jaxrr.engine.fit.solve import MAX_EVALUATIONS, Solution, Solver
from jaxrr.engine.laplace.conditional import Conditional
from jaxrr.engine.model.specification import Settings
from jaxrr.engine.optimise.stopping import CONVERGED, OUT_OF_EVALUATIONS, STALLED

CLOSE_ENOUGH = 1e-3  # SDs, from the optimum or from a bound
_NEAR_BOUND = 1e-3  # of the range
# The transforms' bend holds a parameter on its bound once it is this many times the curvature;
# and it leaves the optimiser's factor fit for SDs if it is overwhelming, or negligible.
_PRESSED, _HELD_FAST, _NEGLIGIBLE_BEND = 1e3, 1e4, 1e-5
_ARRIVED = 1e-4  # a parameter left with this share of its starting room has gone to its bound
_PROBE_NOISE = 1e-7  # allowed in the objective
_POLISHED, _MOST_POLISHES = 1e-10, 30  # the squared Newton step, in SDs; and how many are taken
_EARLY_STOP = 1e-3  # a tolerance: at most this much of a runaway's fall is left
_TAKES_PART = 0.05  # in a flat direction, beside its largest part, in conditional SDs


class Covariance(NamedTuple):
    """Its arrays have a row for each parameter."""

    root: np.ndarray  # root @ root.T is their covariance, apart from the conditional one
    conditional: Conditional | None
    flat: np.ndarray  # a column for each direction that the data do not determine
    flat_members: list[np.ndarray]  # the elements that take part in each of those
    running: list[bool]  # whether the optimum along each is at infinity
    downhill: bool  # one of them curves downward
    on_bound: np.ndarray
    distance: np.ndarray  # from each parameter to the optimum, in SDs

    @property
    def is_close(self) -> bool:
        return bool(self.distance.max() < CLOSE_ENOUGH)


def covariance(solver: Solver, solution: Solution) -> tuple[Solution, Covariance]:
    """A doubtful solution is examined, and may be moved nearer to the optimum."""
    on_bound = _on_bound(solver, solution)
    root = np.where(on_bound, 0.0, solution.slope)[:, None] * solution.root
    if _is_regular(solver, solution, on_bound, root):
        return solution, _completed(solver, solution, root, on_bound)
    solution, found = _examined(solver, solution)
    cut_short = solution.status == OUT_OF_EVALUATIONS and solution.evaluations < MAX_EVALUATIONS
    doubtful = found.flat_members or not found.is_close or solution.status != CONVERGED
    if (doubtful or _has_sunk(solver, solution, found)) and not cut_short:
        return _short_of_rounding_error(solver, solution, found)
    return solution, found


def _short_of_rounding_error(
    solver: Solver, solution: Solution, found: Covariance
) -> tuple[Solution, Covariance]:
    """Fit again, and stop early, if that shows a runaway to be what spoilt the first fit.

    As a dispersion runs off to infinity, a density becomes the small difference of huge numbers,
    and then rounding error with minima of its own. The objective nears its limit long before.
    """
    early = solver.solve(solver.spec.settings, tolerance=_EARLY_STOP, wary=True)
    if early.status not in (CONVERGED, STALLED):
        return solution, found
    early, shown = _examined(solver, early)
    evaluations = early.evaluations + solution.evaluations
    if shown.is_close and _has_sunk(solver, early, shown):
        return early._replace(evaluations=evaluations), shown
    if not (shown.is_close and any(shown.running)):
        return solution, found
    if found.is_close and solution.status == CONVERGED and not found.downhill:
        now, before = _row_squares(shown.root), _row_squares(found.root)
        # What the first fit went on to determine was only crossing a plain.
        crossed = np.count_nonzero(before) > np.count_nonzero(now) and before[now > 0].all()
        level = abs(early.objective - solution.objective) < _EARLY_STOP
        if crossed or (level and np.allclose(now, before, 1e-3, 0)):
            # So far out that nothing changes, a runaway looks like any flat direction.
            pairs = zip(shown.flat_members, shown.running, strict=True)
            runaways = [tuple(members) for members, runs in pairs if runs]
            pairs = zip(found.flat_members, found.running, strict=True)
            running = [runs or tuple(members) in runaways for members, runs in pairs]
            # And what else seems to move with it there is rounding error.
            same = runaways == list(map(tuple, found.flat_members)) and all(shown.running)
            return solution, found._replace(
                running=running, flat=shown.flat if same else found.flat
            )
    return early._replace(evaluations=evaluations), shown


def _is_regular(solver: Solver, solution: Solution, on_bound: np.ndarray, root: np.ndarray) -> bool:
    """Converged and well conditioned, and the gradient one small step away is as predicted."""
    precision = DIFFERENCED if solver.spec.form.random else EXACT
    own, variance = solution.curvature.diagonal(), _row_squares(solution.root)
    held, unbent = solution.bend > _HELD_FAST * np.abs(own), np.abs(solution.bend) * variance
    if solution.status != CONVERGED or solution.shift > 0:
        return False
    if not np.where(on_bound, held, unbent < _NEGLIGIBLE_BEND).all():
        return False
    if not np.max(variance * own) * precision.sound_pivot < 1:
        return False
    free = (solution.slope != 0) & ~on_bound
    whitened = free * precision.probes(free.size)
    step = root @ whitened
    if not np.all(solution.limits.room(solution.point + step)[free] > 0):
        return False
    value, gradient = solver.evaluate(solution, solution.point + step)
    error = np.abs((gradient - solution.natural) @ root - whitened).max()
    unexplained = abs(value - solution.objective - (gradient + solution.natural) @ step / 2)
    return bool(error < PROBE_ERROR * precision.probe and unexplained < _PROBE_NOISE)


def _examined(solver: Solver, solution: Solution) -> tuple[Solution, Covariance]:
    """Examine the curvature, and take Newton steps in the directions that it determines."""
    for left in range(_MOST_POLISHES, -1, -1):
        near, on_bound = Neighbourhood(solver, solution), _on_bound(solver, solution)
        curvature = near.examine(near.moving & ~on_bound)
        if not left or solution.status == OUT_OF_EVALUATIONS:
            break
        if (values := _newton_step(near, curvature.basis)) is None:
            break
        if (parts := solver.spec.form.parts).runs:
            values = parts.joined(values, parts.effects(solution.values))
        moved = solver.solve(
            solver.spec.in_last_phase(solution.settings, values), max_evaluations=0
        )
        evaluations = solution.evaluations + moved.evaluations
        solution = moved._replace(status=solution.status, evaluations=evaluations)
    return solution, _with_flat(solver, near, curvature, on_bound)


def _newton_step(near: Neighbourhood, basis: np.ndarray) -> np.ndarray | None:
    whitened = near.solution.natural @ basis
    if not (gain := whitened @ whitened) > _POLISHED * (1 if near.precision is EXACT else 100):
        return None
    for length in 0.25 ** np.arange(6):
        step = -length * basis @ whitened
        value, gradient = near.evaluate(step)
        flatter = np.sum((gradient @ basis) ** 2) < gain / 4
        if value < near.solution.objective + (_PROBE_NOISE if flatter else -length * gain / 10):
            return near.point + step
    return None


def _with_flat(
    solver: Solver, near: Neighbourhood, curvature: Curvature, on_bound: np.ndarray
) -> Covariance:
    basis, held = curvature.basis, np.flatnonzero(curvature.held)
    flat = np.eye(on_bound.size)[:, held] - basis @ (basis.T @ near.hessian[:, held])
    flat *= near.scales[held]
    sizes = np.abs(flat / near.scales[:, None])
    takes_part = sizes > _TAKES_PART * sizes.max(axis=0, initial=0.0)
    # A runaway moves other parameters only by what is left of its fall, which does not count.
    flat = np.where(curvature.running[held] & ~takes_part, 0.0, flat)
    root = np.zeros_like(near.hessian)
    root[:, np.flatnonzero(basis.any(axis=1))] = basis
    found = _completed(solver, near.solution, root, on_bound)
    return found._replace(
        flat=found.conditional.follow(flat) if found.conditional else flat,
        flat_members=list(map(np.flatnonzero, solver.spec.form.parts.widened(takes_part.T))),
        running=curvature.running[held].tolist(),
        downhill=curvature.downhill,
    )


def _completed(
    solver: Solver, solution: Solution, root: np.ndarray, on_bound: np.ndarray
) -> Covariance:
    """From the fixed effects' root to that of every parameter."""
    settings, variance = solution.settings, _row_squares(root)
    step = np.abs(root @ (solution.natural @ root))
    distance = step / np.sqrt(np.where(variance > 0, variance, np.inf))
    if conditional := solver.conditional(solution):
        widened = solver.spec.form.parts.widened
        root, on_bound, distance = conditional.follow(root), widened(on_bound), widened(distance)
    if solver.spec.form.zero_sums:
        root = solver.spec.form.complete_rows(root, settings.dependent)
        on_bound, dependent = on_bound.copy(), settings.dependent
        reach = CLOSE_ENOUGH * np.sqrt(_row_squares(root[dependent])) + 1e-9
        on_bound[dependent] |= settings.room(solution.values)[dependent] <= reach
    return Covariance(
        root, conditional, np.zeros((len(root), 0)), [], [], False, on_bound, distance
    )


def _row_squares(matrix: np.ndarray) -> np.ndarray:
    return np.vecdot(matrix, matrix)


def _on_bound(solver: Solver, solution: Solution) -> np.ndarray:
    found = _pressed(solver, solution)
    return found | _sunk(solver, solution, ~found) if solver.spec.form.random else found


def _has_sunk(solver: Solver, solution: Solution, found: Covariance) -> bool:
    if not (found.conditional and found.on_bound.any()):
        return False
    return bool(np.any(found.conditional.parts.fixed(found.on_bound) > _pressed(solver, solution)))


def _pressed(solver: Solver, solution: Solution) -> np.ndarray:
    """Pressed against a bound, or within a thousandth of an SD of one."""
    settings, values = solution.limits, solution.point
    first = solver.spec.form.parts.fixed(solver.spec.settings.start)
    own, room = np.abs(solution.curvature.diagonal()), settings.room(values)
    near = (settings.phase > 0) & (room < _NEAR_BOUND * (settings.upper - settings.lower))
    if not near.any():
        return near
    touching = (own > 0) & (
        own * np.where(near, room, 0) ** 2 <= (CLOSE_ENOUGH * solution.slope) ** 2
    )
    found = near & (touching | (solution.bend > _PRESSED * own))
    # A runaway's SD dwarfs the way back to its bound, but the objective there is far higher.
    for index in np.flatnonzero(found & (room > _ARRIVED * settings.room(first))):
        moved = values.copy()
        moved[index] += (nearer_bounds(settings, values)[index] - values[index]) * (1 - _ARRIVED)
        found[index] = not solver.evaluate(solution, moved)[0] > solution.objective + CLOSE_ENOUGH
    return found


def _sunk(solver: Solver, solution: Solution, others: np.ndarray) -> np.ndarray:
    """Those as good as on a bound, by the objective alone: it is level nearby, and then rises.

    As the SD of some random effects nears zero, its derivatives drown in rounding error.
    """
    settings, values = solution.limits, solution.point
    first = settings.room(solver.spec.form.parts.fixed(solver.spec.settings.start))
    room, bounds = settings.room(values), nearer_bounds(settings, values)
    sunk = others & (settings.phase > 0) & (room > 0) & (room < _NEAR_BOUND * first)
    for index in np.flatnonzero(sunk):
        moved, times, rise = values.copy(), 1 / 4, 0.0
        while abs(rise) < CLOSE_ENOUGH and (times := 8 * times) * room[index] < first[index]:
            moved[index] = bounds[index] + times * (values[index] - bounds[index])
            rise = solver.evaluate(solution, moved)[0] - solution.objective
        sunk[index] = times > 2 and rise > CLOSE_ENOUGH
    return sunk


def nearer_bounds(settings: Settings, values: np.ndarray) -> np.ndarray:
    return np.where(
        values - settings.lower < settings.upper - values, settings.lower, settings.upper
    )


def scales(solution: Solution, conditional: Conditional | None) -> np.ndarray:
    """The step at which the objective would rise by about ½, given its slope and curvature."""
    curvature = np.abs(solution.curvature.diagonal()) / solution.slope**2
    curvature, pull = np.where(np.isnan(curvature), 0.0, curvature), np.abs(solution.natural)
    if conditional:
        # Where the Laplace approximation has broken down, the joint Hessian still stands.
        joint = (solution.slope == 0) | (solution.status != CONVERGED)
        curvature = np.where(joint, np.abs(conditional.response.own), curvature)
        of_effects = conditional.structure.scales(solution.mode.factor) ** -2.0
        curvature = conditional.parts.joined(curvature, of_effects)
        pull = conditional.parts.widened(np.where(joint, 0.0, pull))
    step = 1 / (pull + np.sqrt(pull**2 + curvature))
    most = (solution.settings.upper - solution.settings.lower) / 10
    unknown = np.maximum(np.abs(solution.values), 1.0) / 10
    return np.minimum(np.where(np.isfinite(step) & (step > 0), step, unknown), most)
