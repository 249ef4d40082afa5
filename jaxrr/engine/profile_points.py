"""Minimising a model with one or two quantities held at given values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine import descent
from jaxrr.engine.checks import OK
from jaxrr.engine.fitting import named_terms
from jaxrr.engine.quantities import evaluate
from jaxrr.engine.results import Fit
from jaxrr.engine.settings import arrange
from jaxrr.engine.solve import NO_PULL, Pull, solve, strays
from jaxrr.engine.transforms import off_bounds
from jaxrr.errors import InputError, ModelError

CONVERGED, FAILED, UNREACHABLE = "converged", "not converged", "unreachable"
_STIFFNESS = 10.0  # a spring this many times as tight as the quantity's SD
_TIGHTEST = 1e6  # times as tight again, before a value counts as out of reach


class Point(NamedTuple):
    at: np.ndarray  # the held quantities
    objective: float
    status: str
    terms: dict[str, float]
    values: np.ndarray  # the parameters
    guide: np.ndarray | None  # a root of the inverse Hessian, if a neighbour may start from it
    slack: (
        np.ndarray
    )  # how far each spring's anchor lay beyond its quantity, at the usual stiffness
    bounded: bool  # some parameter is at or close to a bound


class Holder:
    """Holds quantities still: a fixed effect exactly, and anything else by a spring.

    Wherever a spring leaves its quantity, the rest of the model is at its optimum for that value,
    so every solve is an exact point of the profile. To reach a set value the anchor is moved, as
    in the augmented Lagrangian method.
    """

    def __init__(self, fit: Fit, names: Sequence[str]) -> None:
        if not fit.converged:
            raise InputError(f"Only a converged fit can be profiled.\n{fit!r}")
        self.fit, self.model = fit, fit.model
        layout, size = self.model._quantities, self.model._layout.size
        self.positions = np.array([layout.find_one(name) for name in names])
        self.names = [layout.names[position] for position in self.positions]
        self.estimates = fit._values[self.positions]
        self.sprung = (self.positions >= size) | np.isin(self.positions, self.model._form.random)
        self._exact = self.positions[~self.sprung]
        self.lower, self.upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
        self.lower[~self.sprung] = self.model._lower[self._exact]
        self.upper[~self.sprung] = self.model._upper[self._exact]
        self._held = self.model._fixed.copy()
        for name, position, estimate in zip(
            self.names, self.positions, self.estimates, strict=True
        ):
            if not math.isfinite(estimate):
                raise InputError(f"{name} is not defined at the estimate, so it has no profile.")
            if position < size and self._held[position]:
                raise InputError(f"{name} is fixed, so it has no profile.")
        self._held[self._exact] = True

        start, scales = _footing(fit)
        self.scales = np.minimum(scales[self.positions], self.upper - self.lower)
        if not self.scales.all():
            raise InputError(f"{self.names[np.argmin(self.scales)]} depends only on fixed values.")

        derived = [name for name, _ in self.model._form.derived]
        owners = [layout.owner(position) for position in self.positions[self.sprung]]
        self._arrays = tuple(sorted({derived.index(name) for name in owners if name in derived}))
        offered = layout.find_all([*self.model.parameters, *(derived[i] for i in self._arrays)])
        self._elements = np.searchsorted(offered, self.positions[self.sprung])

        bounded = any(check.name == "bounds" and check.status != OK for check in fit._checks)
        guide = None if self.sprung.any() or fit._guide is None else self._conditional(fit)
        slack = np.zeros(self._elements.size)
        self.optimum = Point(
            self.estimates, fit.objective, CONVERGED, fit._terms, start, guide, slack, bounded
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
        """The optimum with the quantities at `targets`, starting in line with two neighbours."""
        targets = np.atleast_1d(np.asarray(targets, dtype=float))
        if np.any((targets < self.lower) | (targets > self.upper)):
            return self._nothing(targets, near, UNREACHABLE)
        start, slack = near.values, near.slack
        if before is not None:
            last = (near.at - before.at) / self.scales
            ahead = np.clip(
                (targets - near.at) / self.scales @ last / (last @ last + 1e-300), -1, 2
            )
            start = start + ahead * (near.values - before.values)
            slack = slack + ahead * (near.slack - before.slack)
        # Only an exact Hessian can tell whether a parameter should leave its bound.
        point = self._reach(targets, start, near.guide, slack, exactly, verify or near.bounded)
        if point.status == FAILED:
            point = self._reach(targets, near.values, None, near.slack, exactly, True)
        return point

    def _reach(
        self, targets: Any, start: Any, guide: Any, slack: Any, exactly: bool, verify: bool
    ) -> Point:
        scales, missed, tightness, stalled = self.scales[self.sprung], np.inf, 1.0, False
        for _ in range(40):
            point = self._minimise(targets, start, guide, slack, verify, tightness)
            miss = (targets - point.at)[self.sprung]
            distance = np.abs(miss / scales).max(initial=0.0)
            if point.status != CONVERGED and stalled:
                break
            if point.status != CONVERGED or not exactly or distance == 0:
                return point
            if distance * tightness < 1e-5:
                # The spring's force is the profile's slope, which carries it the last hair.
                rise = (_STIFFNESS / scales) ** 2 * point.slack @ miss
                return point._replace(at=targets, objective=point.objective + rise)
            if (stalled := distance > 0.95 * missed) and tightness == _TIGHTEST:
                break
            start, guide, slack = point.values, point.guide, point.slack
            # Progress is slow where the profile is far steeper than it is at the optimum.
            if distance > 0.25 * missed:
                tightness, guide = min(10 * tightness, _TIGHTEST), None
            missed = distance
        return self._nothing(targets, point, UNREACHABLE)

    def _minimise(
        self, targets: Any, start: Any, guide: Any, slack: Any, verify: bool, tightness: float
    ) -> Point:
        model, pull = self.model, NO_PULL
        start = off_bounds(start, model._lower, model._upper)
        start = np.where(model._fixed, model._settings.start, start)
        start[self._exact] = targets[~self.sprung]
        if self.sprung.any():
            stiffness = tightness * _STIFFNESS / self.scales[self.sprung]
            pull = Pull(self._elements, targets[self.sprung] + slack / tightness**2, stiffness)
        try:
            settings = arrange(model, start, self._held, prefer=self.fit._settings.dependent)
        except ModelError:
            return self._nothing(targets, self.optimum, UNREACHABLE)
        if (settings.dependent != self.fit._settings.dependent).any():
            guide = None
        settings, solution = solve(
            model,
            settings._replace(phase=np.minimum(settings.phase, 1)),
            self._arrays,
            pull=pull,
            guide=guide,
            tolerance=1e-9 if self.sprung.any() or verify else 1e-7,
            verify=verify or guide is None,
        )
        terms = named_terms(model, evaluate(model, solution.values)[1], solution)
        at = targets.copy()
        at[self.sprung] = solution.pulled
        remaining = np.sum((solution.gradient @ solution.guide) ** 2)
        found = solution.status != descent.NOT_FINITE and remaining < 1e-6
        status = CONVERGED if found and not strays(settings, solution.values).any() else FAILED
        # A wall's curvature would hide the gradient from a neighbour that has left the wall.
        walled = any(terms[name] > 0 for name in model._form.penalties)
        guide = None if walled or tightness > 1 else solution.guide
        slack = (pull.target - solution.pulled) * tightness**2
        bounded = bool(np.any(np.abs(solution.bend) * np.sum(solution.guide**2, axis=1) > 0.1))
        return Point(at, sum(terms.values()), status, terms, solution.values, guide, slack, bounded)

    def _conditional(self, fit: Fit) -> np.ndarray | None:
        """The fit's inverse Hessian, given the held parameters."""
        if not fit.trusted or any(fit._terms[name] > 0 for name in self.model._form.penalties):
            return None
        guide = np.array(fit._guide)
        for position in self._exact:
            row = guide[position].copy()
            if not row.any():
                return None
            guide -= np.outer(guide @ row, row / (row @ row))
            guide[position] = 0
        return guide

    def _nothing(self, targets: np.ndarray, near: Point, status: str) -> Point:
        terms = dict.fromkeys(near.terms, math.nan)
        return near._replace(at=targets, objective=math.nan, status=status, terms=terms)


def _footing(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Where the parameters start from, and each quantity's SD or some stand-in for it."""
    model, size = fit.model, fit._point.size
    # A parameter that ran off to infinity is brought back from where nothing has a slope.
    away = np.abs(model._settings.start - fit._point)
    runaway = np.isnan(fit._sds[:size]) & (away > 1) & (fit._spans > 1e3 * away)
    start = np.where(runaway, model._settings.start, fit._point)
    spans = np.where(runaway, 0.0, fit._spans)
    inward = np.where(start - model._lower < model._upper - start, spans, -spans)
    uneven = 1 + np.sin(np.arange(size)) / 2  # so that the steps cannot cancel in a difference
    moved = np.where(
        model._fixed, start, np.clip(start + inward * uneven, model._lower, model._upper)
    )
    change = np.nan_to_num(np.abs(evaluate(model, moved)[0] - fit._values), nan=1.0, posinf=1.0)
    scales = np.concatenate([spans, fit._sds[size:]])
    return start, np.where(scales > 0, scales, change)
