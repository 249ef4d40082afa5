"""Which parameters the objective's curvature determines, in a way that no unit or origin sways.

A tiny pivot in a Hessian may mean a flat direction, or only a covariate far from zero. So weak
directions are measured again, along themselves, where nothing cancels. Curvature then counts as
real only if the gradient a small fraction of an SD away agrees with it: that fails on a curved
ridge, in rounding error, and for a parameter that is running off to infinity.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from jaxrr.engine.fit.solve import Solution, Solver
from jaxrr.engine.optimise.newton import DIFFERENCE_STEP
from jaxrr.engine.optimise.problem import central_differences


class Precision(NamedTuple):
    """How far a Hessian can be believed. Pivots are shares of a parameter's own curvature."""

    sound_pivot: float  # gives an SD to six digits if exact, and to three if from differences
    least_pivot: float  # below this, even its size is not known
    measurements: int  # enough to reach the greatest inflation
    probe: float  # SDs to step in a secant test: well above the noise in a gradient

    def probes(self, count: int) -> np.ndarray:
        """One for each direction, with signs that follow no pattern."""
        return self.probe * _signs(count)


@functools.lru_cache(maxsize=16)
def _signs(count: int) -> np.ndarray:
    return np.where(np.sin(np.arange(count) ** 2) > 0, 1.0, -1.0)


EXACT = Precision(sound_pivot=1e-7, least_pivot=1e-10, measurements=3, probe=1e-4)
DIFFERENCED = Precision(sound_pivot=3e-3, least_pivot=1e-5, measurements=5, probe=3e-3)
# A variance this many times the conditional one cannot be told from an infinite one. A stiff
# penalty adds to a parameter's own curvature, so it allows more.
_MOST_INFLATION, _MOST_UNDER_PENALTY = 1e14, 1e22
_DOWNHILL = -1e-4  # a pivot that is surely negative
_NEWTON_STEPS, _LONGEST_PROBE = 4, 0.1  # a probe passes where a runaway's curvature has gone
PROBE_ERROR = 0.02  # allowed in the gradient's change, when every direction is probed at once
_SECANT_ERROR = 0.3  # as a share of the curvature
_STEEPENING = 3.0  # times the curvature, a few Newton steps behind a runaway
_APART = 0.1  # a correlation below which two parameters' faults are separate


class Curvature(NamedTuple):
    basis: np.ndarray  # a column for each determined parameter; basis @ basis.T is the covariance
    held: np.ndarray  # parameters that must be held still for the rest to be determined
    running: np.ndarray  # those of them that are running off to infinity
    downhill: bool


class Neighbourhood:
    """The objective of the fixed effects around a solution, on their own scale."""

    def __init__(self, solver: Solver, solution: Solution) -> None:
        self.solution, self.settings, self.point = solution, solution.limits, solution.point
        self.problem, self.stage = solver.problem(solution), solver.last_stage(solution.settings)
        self.precision = DIFFERENCED if solver.spec.form.random else EXACT
        self.moving = solution.slope != 0
        slope = np.where(self.moving, solution.slope, 1.0)
        self.hessian = _finite(solution.curvature / slope[:, None] / slope)
        own = np.abs(np.diag(self.hessian))
        self.scales = 1 / np.sqrt(np.where(own > 0, own, 1.0))  # conditional SDs

    def evaluate(self, step: np.ndarray, weight: float = 1.0) -> tuple[float, np.ndarray]:
        values, stage = self.point + step, self.stage._replace(weight=np.float64(weight))
        if not np.all(self.settings.room(values)[self.moving] >= 0):
            return np.nan, np.full(step.size, np.nan)
        value, _, gradient, _ = self.problem.evaluate(values, stage, self.solution.mode)
        return value, np.where(self.moving, gradient, 0.0)

    def examine(self, active: np.ndarray) -> Curvature:
        held = active & ~self.hessian[:, active].any(axis=1)
        running, downhill = np.zeros_like(held), False
        while True:
            basis, singular, falls = self._whiten(active & ~held)
            held, downhill = held | singular, downhill or falls
            if singular.any():
                continue
            if not (faults := self._secant_faults(basis)):
                return Curvature(basis, held, running, downhill)
            # Of the parameters in one fault, the least determined is held and the rest tried again.
            sds = np.linalg.norm(basis, axis=1)
            chosen: list[int] = []
            for index in sorted(faults, key=lambda i: -sds[i] / self.scales[i]):
                if np.all(np.abs(basis[chosen] @ basis[index]) < _APART * sds[chosen] * sds[index]):
                    chosen.append(index)
                    held[index], running[index] = True, faults[index]

    def _whiten(self, active: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """A basis in which the Hessian is the identity; or else the parameters that prevent one."""
        order, precision = np.flatnonzero(active), self.precision
        basis = np.eye(active.size)[:, order] * self.scales[order]
        matrix = self.hessian[np.ix_(order, order)] * self.scales[order, None] * self.scales[order]
        most = _MOST_UNDER_PENALTY if self.solution.penalty > 0 else _MOST_INFLATION
        singular, downhill, rank = np.zeros_like(active), False, 0
        for count in range(precision.measurements if order.size else 0):
            matrix = self._measure(basis) if count else matrix
            change, pivots, rank, rest = _pivoted_cholesky(matrix, precision)
            basis, order = basis[:, pivots] @ change, order[pivots]
            if not count and rest.size:
                downhill = bool(np.linalg.eigvalsh(rest)[0] < _DOWNHILL)
            inflation = (basis[order, np.arange(order.size)] / self.scales[order]) ** 2
            singular[order[inflation > most]] = True
            if singular.any() or (rank == order.size and (count or precision is EXACT)):
                return basis, singular, downhill
        singular[order[rank:]] = True
        return basis, singular, downhill

    def _measure(self, basis: np.ndarray, weight: float = 1.0) -> np.ndarray:
        """The Hessian in a basis whose columns are about one SD long."""
        if self.problem.hessian_products is not None:
            stage = self.stage._replace(weight=np.float64(weight))
            rows = self.problem.hessian_products(self.point, stage, basis.T)
        else:
            lengths = np.minimum(DIFFERENCE_STEP, self._reach(basis.T) / 2)[:, None]
            rows = central_differences(lambda step: self.evaluate(step)[1], basis.T * lengths)
            rows = rows / lengths
        matrix = _finite(np.where(self.moving, rows, 0.0) @ basis)
        return (matrix + matrix.T) / 2

    def _reach(self, rows: np.ndarray) -> np.ndarray:
        """How many of each step, either way, fit within the bounds."""
        room = self.settings.room(self.point)
        return np.where(rows != 0, room / np.abs(rows), np.inf).min(axis=-1)

    def _is_quadratic_unwalled(self, basis: np.ndarray) -> bool:
        """Without penalties, one probe along every direction at once finds what is predicted."""
        assert self.problem.hessian_products is not None
        step = basis @ self.precision.probes(basis.shape[1])
        stage = self.stage._replace(weight=np.float64(0))
        predicted = self.problem.hessian_products(self.point, stage, step[None])[0]
        change = self.evaluate(step, 0.0)[1] - self.evaluate(0 * step, 0.0)[1]
        error = (change - np.where(self.moving, predicted, 0.0)) @ basis
        return bool(np.all(np.abs(error) < PROBE_ERROR * self.precision.probe))

    def _secant_faults(self, basis: np.ndarray) -> dict[int, bool]:
        """The parameters whose SDs the gradient nearby denies, and whether each is running off."""
        sds = np.linalg.norm(basis, axis=1)
        indices, slopes = np.flatnonzero(sds), self.solution.natural
        directions, expected = basis[indices] @ basis.T / sds[indices, None], np.ones(indices.size)
        weight = 0.0 if self.solution.penalty > 0 else 1.0
        if not weight:  # a step along a stiff wall soon runs into it, so the wall is taken away
            settled = np.all(_NEWTON_STEPS * np.abs(directions @ slopes) < self.precision.probe)
            if self.precision is DIFFERENCED or (settled and self._is_quadratic_unwalled(basis)):
                return {}
            expected = np.diag(self._measure(directions.T, 0.0))
        before = slopes if weight else self.evaluate(0 * slopes, 0.0)[1]
        faults = {}
        for index, direction, curvature in zip(indices, directions, expected, strict=True):
            slope = slopes @ direction
            length = min(max(_NEWTON_STEPS * abs(slope), self.precision.probe), _LONGEST_PROBE)
            # Near bounds the probe may be shorter, but not by so much that it sees nothing.
            length = max(min(length, self._reach(direction) / 2), length / 100)
            unsettled = length > self.precision.probe
            secants = []
            for step in (-length, length) if slope < 0 else (length, -length):  # uphill first
                change = self.evaluate(step * direction, weight)[1] - before
                secants.append(change @ direction / step)
                # A kink or a wall may lie on one side. But ahead of a runaway lies only noise.
                noise = unsettled and len(secants) == 2 and secants[0] > _STEEPENING
                if abs(secants[-1] - curvature) < _SECANT_ERROR and not noise:
                    break
            else:
                faults[int(index)] = _is_running(*secants)
        return faults


def _is_running(behind: float, ahead: float) -> bool:
    """From the secants on each side. A valley steepens alike both ways, and a plain not at all."""
    valley = min(ahead, behind) > max(1.0, ahead / 2, behind / 2)
    plain = abs(ahead) < 1e-3 and abs(behind) < 1e-3
    return not (valley or plain or (np.isnan(ahead) and np.isnan(behind)))


def _pivoted_cholesky(
    matrix: np.ndarray, precision: Precision
) -> tuple[np.ndarray, np.ndarray, int, np.ndarray]:
    """The change of basis that whitens the sound pivots, and frees and rescales the rest.

    Also the order of the pivots, how many are sound, and the Schur complement of the rest.
    """
    from scipy.linalg import lapack, solve_triangular

    factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=precision.sound_pivot)
    rank = rank if matrix.diagonal().max() > precision.sound_pivot else 0
    pivots = pivots - 1 if rank else np.arange(len(matrix))
    matrix, change = matrix[np.ix_(pivots, pivots)], np.eye(len(matrix))
    if rank:
        change[:rank, :rank] = solve_triangular(factor[:rank, :rank], np.eye(rank))
    shared = change[:rank, :rank].T @ matrix[:rank, rank:]
    rest = matrix[rank:, rank:] - shared.T @ shared
    change[:rank, rank:] = -change[:rank, :rank] @ shared
    change[:, rank:] /= np.sqrt(np.maximum(np.abs(rest.diagonal()), precision.least_pivot))
    return change, pivots, rank, rest


def _finite(array: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(array), array, 0.0)
