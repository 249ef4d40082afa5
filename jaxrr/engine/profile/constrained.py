"""Minimising a model with one or two quantities held at given values.

A fixed effect is held exactly. Anything else is held by the augmented Lagrangian method, in
Powell's form (Nocedal and Wright, section 17.3): a quadratic penalty whose target is shifted by the
estimate of the multiplier. Wherever the penalty leaves its quantity, the rest of the model is at
its optimum for that value, so every minimisation gives an exact point of the profile.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.fit.checks import OK
from jaxrr.engine.fit.delta_method import terms_of
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.fit.solve import Solver
from jaxrr.engine.model.derivatives import UNCONSTRAINED, Constraint
from jaxrr.engine.optimise.bounds import off_bounds
from jaxrr.engine.optimise.stopping import NOT_FINITE
from jaxrr.engine.profile.footing import footing
from jaxrr.errors import InputError, ModelError

CONVERGED, FAILED, UNREACHABLE = "converged", "not converged", "unreachable"
_STIFFNESS = 10.0  # the penalty costs ½ at this fraction of the quantity's scale
_MOST_STIFFENING = 1e6  # times as stiff again, before a value counts as out of reach
_MOST_UPDATES = 40  # of the multipliers
_FEASIBLE = 1e-5  # a violation, in scales, that the multiplier's linear correction takes up
_SLOW, _STALLED = 0.25, 0.95  # shares of the last violation that remain
_ROUGH_TOLERANCE, _TOLERANCE, _STATIONARY = 1e-7, 1e-9, 1e-6  # squared Newton steps, in SDs
_LONG_STRIDE = 4.0  # in scales: past this, a neighbour's Hessian may hide a slope
_NEAR_BOUND = 0.1  # the share of a parameter's curvature that comes from its bound's transform


class Point(NamedTuple):
    at: np.ndarray  # the held quantities
    objective: float
    status: str
    terms: dict[str, float]
    values: np.ndarray  # the parameters
    guide: np.ndarray | None  # a root of the inverse Hessian, if a neighbour may start from it
    slope: np.ndarray  # of the profile, by each penalised quantity: its Lagrange multiplier
    scales: np.ndarray  # over which each quantity changes the objective by about ½
    bounded: bool  # some parameter is at or close to a bound


class ConstrainedFits:
    """Minimisations of one fitted model, with these quantities held."""

    def __init__(self, fit: Fit, names: Sequence[str]) -> None:
        if not fit.converged:
            raise InputError(f"Only a converged fit can be profiled.\n{fit!r}")
        self._spec, self._fitted = spec, fitted = fit.model.spec, fit.optimum
        layout, size = spec.quantities, spec.layout.size
        positions = np.array([layout.find_one(name) for name in names])
        self.names = [layout.names[position] for position in positions]
        leaders = spec.form.tied(np.arange(size))
        positions = np.array([leaders[each] if each < size else each for each in positions])
        self.estimates = fitted.values[positions]
        for name, position in zip(self.names, positions, strict=True):
            if not math.isfinite(fitted.values[position]):
                raise InputError(f"{name} is not defined at the estimate, so it has no profile.")
            if position < size and spec.fixed[position]:
                raise InputError(f"{name} is fixed, so it has no profile.")
        self.penalised = (positions >= size) | np.isin(positions, spec.form.random)
        self._exact = positions[~self.penalised]
        self._held = spec.fixed | np.isin(np.arange(size), self._exact)
        self.lower, self.upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
        self.lower[~self.penalised] = spec.lower[self._exact]
        self.upper[~self.penalised] = spec.upper[self._exact]

        start, scales, self.seeds = footing(fit, positions)
        self.scales = np.minimum(scales, self.upper - self.lower)
        if not self.scales.all():
            raise InputError(
                f"{self.names[np.argmin(self.scales)]} depends only on fixed values, or changes "
                "nowhere near the estimate, so it has no profile."
            )

        derived = [name for name, _ in spec.form.likelihood.derived]
        owners = [layout.owner(position) for position in positions[self.penalised]]
        arrays = tuple(sorted({derived.index(name) for name in owners if name in derived}))
        offered = layout.find_all([*spec.layout.axes, *(derived[index] for index in arrays)])
        self._elements = np.searchsorted(offered, positions[self.penalised])
        self._arrays = arrays if owners else None

        self.optimum = Point(
            at=self.estimates,
            objective=fit.objective,
            status=CONVERGED,
            terms=dict(fitted.terms),
            values=start,
            guide=None if owners else self._conditional_guide(),
            slope=np.zeros(len(owners)),
            scales=self.scales,
            bounded=any(each.name == "bounds" and each.status != OK for each in fitted.checks),
        )

    def solve(
        self,
        targets: Any,
        near: Point,
        before: Point | None = None,
        *,
        exactly: bool = True,
        verify: bool = False,
    ) -> Point:
        """The optimum with the quantities at `targets`, starting in line with two neighbours.

        Unless `exactly`, a penalised quantity may end a little short of its target.
        """
        targets = np.atleast_1d(np.asarray(targets, dtype=float))
        if np.any((targets < self.lower) | (targets > self.upper)):
            return _without_result(targets, near, UNREACHABLE)
        if self.seeds is not None:
            return self._best_of_seeds(targets, near)
        # Far out, a quantity may move much more freely than it does at the estimate.
        stride = np.abs(targets - near.at)
        guess = near = near._replace(scales=np.maximum(self.scales, stride * self.penalised))
        if np.any(stride > _LONG_STRIDE * self.scales) and before is not None:
            guess = near = near._replace(guide=None)
        if before is not None:
            last = (near.at - before.at) / self.scales
            ahead = (targets - near.at) / self.scales @ last / (last @ last + 1e-300)
            ahead = min(max(ahead, -1), 2)
            guess = near._replace(
                values=near.values + ahead * (near.values - before.values),
                slope=near.slope + ahead * (near.slope - before.slope),
            )
        # Only an exact Hessian can tell whether a parameter should leave its bound.
        point = self._reach(targets, guess, exactly, verify or near.bounded)
        if point.status == FAILED:
            point = self._reach(targets, near._replace(guide=None), exactly, True)
        return point

    def _best_of_seeds(self, targets: np.ndarray, near: Point) -> Point:
        """Where the estimate gives no slope to follow, each way out of it is tried."""
        assert self.seeds is not None
        if not (side := int(np.sign(targets[0] - self.estimates[0]))):
            return self.optimum
        starts = [*self.seeds[side], *([] if near is self.optimum else [near.values])]
        guesses = [self.optimum._replace(values=values) for values in starts]
        points = [self._reach(targets, guess, True, True) for guess in guesses]
        solved = [point for point in points if point.status == CONVERGED]
        otherwise = points[0] if points else _without_result(targets, near, UNREACHABLE)
        return min(solved, key=lambda point: point.objective, default=otherwise)

    def _reach(self, targets: np.ndarray, guess: Point, exactly: bool, verify: bool) -> Point:
        """Update the multipliers, and stiffen the penalty, until the constraint is met."""
        last, stiffening, stalled, start = np.inf, 1.0, False, guess.values
        for _ in range(_MOST_UPDATES):
            point = self._minimise(targets, guess, verify, stiffening)
            gap = (targets - point.at)[self.penalised]
            violation = np.abs(gap / guess.scales[self.penalised]).max(initial=0.0)
            if point.status != CONVERGED and stalled:
                break
            if point.status != CONVERGED or not exactly or violation == 0:
                return point
            if violation * stiffening < _FEASIBLE:
                return point._replace(at=targets, objective=point.objective + point.slope @ gap)
            if (stalled := violation > _STALLED * last) and stiffening == _MOST_STIFFENING:
                break
            # A minimisation may fall to where the quantity is level, and nothing draws it back.
            guess = point._replace(values=start) if stalled and self.seeds else point
            # Progress is slow where the profile is far steeper than it is at the optimum.
            if violation > _SLOW * last:
                stiffening, guess = (
                    min(10 * stiffening, _MOST_STIFFENING),
                    guess._replace(guide=None),
                )
            last = violation
        return _without_result(targets, point, UNREACHABLE)

    def _minimise(
        self, targets: np.ndarray, guess: Point, verify: bool, stiffening: float
    ) -> Point:
        spec, dependent, constraint = self._spec, self._fitted.settings.dependent, UNCONSTRAINED
        start = off_bounds(guess.values, spec.lower, spec.upper)
        start = np.where(spec.fixed, spec.settings.start, start)
        start[self._exact] = targets[~self.penalised]
        if self.penalised.any():
            stiffness = stiffening * _STIFFNESS / guess.scales[self.penalised]
            shifted = targets[self.penalised] + guess.slope / stiffness**2
            constraint = Constraint(self._elements, shifted, stiffness)
        try:
            settings = spec.starting_at(start, self._held, prefer=dependent)
        except ModelError:
            return _without_result(targets, self.optimum, UNREACHABLE)
        guide = guess.guide if (settings.dependent == dependent).all() else None
        solver = Solver(spec, self._arrays)
        solution = solver.solve(
            spec.in_last_phase(settings),
            constraint=constraint,
            guide=guide,
            tolerance=_TOLERANCE if self.penalised.any() or verify else _ROUGH_TOLERANCE,
            verify=verify or guide is None,
        )
        terms = terms_of(solver, solution)
        at = targets.copy()
        at[self.penalised] = solution.constrained
        stationary = np.sum((solution.gradient @ solution.guide) ** 2) < _STATIONARY
        inside = not solution.settings.strays(solution.values).any()
        # A wall's curvature would hide the gradient from a neighbour that has left the wall.
        reusable = stiffening == 1 and not solution.penalty > 0
        variances = np.vecdot(solution.guide, solution.guide)
        return Point(
            at=at,
            objective=sum(terms.values()),
            status=CONVERGED if solution.status != NOT_FINITE and stationary and inside else FAILED,
            terms=terms,
            values=solution.values,
            guide=solution.guide if reusable else None,
            slope=(constraint.target - solution.constrained) * constraint.stiffness**2,
            scales=guess.scales,
            bounded=bool(np.any(np.abs(solution.bend) * variances > _NEAR_BOUND)),
        )

    def _conditional_guide(self) -> np.ndarray | None:
        """The fit's inverse Hessian, given the held parameters."""
        fitted, penalties = self._fitted, self._spec.form.likelihood.penalties
        if fitted.guide is None or fitted.failures or any(fitted.terms[n] > 0 for n in penalties):
            return None
        guide = np.array(fitted.guide)
        for position in np.cumsum(~self._spec.form.parts.is_random)[self._exact] - 1:
            row = guide[position].copy()
            if not row.any():
                return None
            guide -= np.outer(guide @ row, row / (row @ row))
            guide[position] = 0
        return guide


def _without_result(targets: np.ndarray, near: Point, status: str) -> Point:
    terms = dict.fromkeys(near.terms, math.nan)
    return near._replace(at=targets, objective=math.nan, status=status, terms=terms)
