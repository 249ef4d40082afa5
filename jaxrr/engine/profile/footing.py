"""Where a profile sets out from, and the scale on which its quantities move."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxrr.engine.fit.result import Fit
from jaxrr.engine.model.evaluator import Evaluator

_RUN_OFF = 1e3  # a parameter whose scale is this many times the way that it came
_FLAT = 1e-2  # an SD that is this share of what a step of one SD really does
_RADII = (1.0, 2.0, 4.0, 8.0)  # SDs from the estimate, at which a flat quantity is looked at
_MOST_EFFECTS = 200
_MOST_SEEDS = 4  # on each side


class Footing(NamedTuple):
    start: np.ndarray
    scales: np.ndarray  # for each quantity; usually its SD
    # For a quantity with no slope at the estimate: by side, parameters at which it lies that way.
    seeds: dict[int, list[np.ndarray]] | None


def footing(fit: Fit, positions: np.ndarray) -> Footing:
    spec, fitted, size = fit.model.spec, fit.optimum, fit.optimum.point.size
    # A parameter that ran off to infinity is brought back from where nothing has a slope.
    away = np.abs(spec.settings.start - fitted.point)
    ran = np.isnan(fitted.sds[:size]) & (away > 1) & (fitted.spans > _RUN_OFF * away)
    start = np.where(ran, spec.settings.start, fitted.point)
    spans = np.where(ran, 0.0, fitted.spans)
    scales = np.concatenate([spans, fitted.sds[size:]])[positions]
    one_derived = positions.size == 1 and positions[0] >= size and fitted.root is not None
    if one_derived and scales[0] >= 0 and (flat := _flat_footing(fit, positions, start, scales[0])):
        return flat
    inward = np.where(start - spec.lower < spec.upper - start, spans, -spans)
    uneven = 1 + np.sin(np.arange(size)) / 2  # so that the steps cannot cancel in a difference
    moved = np.where(spec.fixed, start, np.clip(start + inward * uneven, spec.lower, spec.upper))
    change = np.abs(Evaluator(spec).report(moved)[0] - fitted.values)[positions]
    change = np.nan_to_num(change, nan=1.0, posinf=1.0)
    return Footing(start, np.where(scales > 0, scales, change), None)


def _flat_footing(fit: Fit, positions: np.ndarray, start: np.ndarray, sd: float) -> Footing | None:
    """Look along the covariance's axes, each parameter's own, and mixtures of them."""
    spec, size = fit.model.spec, start.size
    evaluator, estimate = Evaluator(spec), fit.optimum.values[positions[0]]
    # Of many random effects, a spread-out few stand for the rest.
    every = -(-len(spec.form.random) // _MOST_EFFECTS) or 1
    looked_at = np.flatnonzero(~spec.form.parts.is_random | (np.arange(size) % every == 0))
    axes = 1.0 * (looked_at[:, None] == np.arange(size))
    mixtures = np.sin(np.outer(np.arange(1, 9), np.arange(1, size + 1) ** 2))
    whitened = np.vstack([axes, fit.optimum.loadings(axes), mixtures])
    whitened *= fit.optimum.loadings(mixtures).any(axis=0)
    lengths = np.linalg.norm(whitened, axis=1, keepdims=True)
    steps = fit.optimum.deviations(whitened / np.where(lengths > 0, lengths, 1))

    def changes(radius: float) -> tuple[np.ndarray, np.ndarray]:
        rows = np.clip(start + radius * np.vstack([steps, -steps]), spec.lower, spec.upper)
        found = evaluator.quantities(rows, positions)[:, 0] - estimate
        return rows, np.nan_to_num(found, posinf=0.0, neginf=0.0)

    # A short step, so that a pole or a steep rise further out is not taken for flatness here.
    if sd > _FLAT * np.abs(changes(0.1)[1]).max() / 0.1:
        return None
    seeds: dict[int, list[np.ndarray]] = {-1: [], 1: []}
    scale = 0.0
    for radius in _RADII:
        rows, change = changes(radius)
        scale = scale or np.abs(change).max() / radius
        for side, kept in seeds.items():
            for best in np.argsort(-side * change)[: 0 if kept else _MOST_SEEDS // 2]:
                if side * change[best] > _FLAT * scale:
                    # Its mirror image may lie on another branch, as for a square.
                    mirror = (best + len(steps)) % len(rows)
                    kept += [rows[i] for i in (best, mirror) if side * change[i] > _FLAT * scale]
    return Footing(start, np.array([scale]), seeds)
