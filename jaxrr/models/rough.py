"""Where the built-in models start: rough estimates, and the values no data can move."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrr import Model


def mean_where_seen(values: np.ndarray, otherwise: Any) -> np.ndarray:
    """The mean of the finite values along the last axis, or `otherwise` where there are none."""
    seen = np.isfinite(values)
    if values.ndim == 1:
        return np.add.reduce(kept) / kept.size if (kept := values[seen]).size else otherwise
    ones = np.ones(values.shape[-1])
    count = seen @ ones
    return np.where(count, np.where(seen, values, 0.0) @ ones / np.maximum(count, 1), otherwise)


def rough_broods(run: np.ndarray, proportions: np.ndarray, sample_size: np.ndarray) -> np.ndarray:
    """Returns by age and brood. Small samples lean on the mean; unseen years copy the nearest."""
    n_ages, n_years = proportions.shape
    fish = np.fmax(proportions, 0.0) * sample_size
    by_age = fish.sum(axis=1, keepdims=True) + 1
    usual = by_age / by_age.sum()
    shares = (fish + 3 * usual) / (fish.sum(axis=0) + 3)
    age, nearest, seen = _returns_of_broods(n_ages, n_years)
    return np.where(seen, shares[age, nearest], usual) * run[nearest]


@functools.lru_cache(maxsize=16)
def _returns_of_broods(n_ages: int, n_years: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By age and brood: the age, the year nearest to that of return, and whether it is that one."""
    age = np.arange(n_ages)[:, None]
    year = np.arange(n_years + n_ages - 1) - age[::-1]
    nearest = np.clip(year, 0, n_years - 1)
    return age, nearest, year == nearest


def rough_ricker(spawners: np.ndarray, recruits: np.ndarray) -> tuple[float, float, float, float]:
    """ln α, β, φ and σ by regression, kept to values that a fit can move away from."""
    productivity, typical = np.log(recruits / spawners), spawners.sum() / spawners.size
    centred = spawners - typical
    slope = centred @ productivity / max(centred @ centred, 1e-300)
    beta = max(-slope, 0.2 / typical)
    ln_alpha = productivity.sum() / spawners.size + beta * typical
    residuals = productivity - ln_alpha + beta * spawners
    squares = max(residuals @ residuals, 1e-300)
    phi = min(max(residuals[1:] @ residuals[:-1] / squares, -0.7), 0.7)
    return max(ln_alpha, 0.3), beta, phi, max((squares / spawners.size) ** 0.5, 0.1)


def hold_uninformed(model: Model, informed: Mapping[str, Any]) -> Model:
    """Fix, at their starts, the elements marked False: no data bear on them."""
    start = model.start
    held: dict[str, Any] = {}
    for name, known in informed.items():
        labels = model.parameters[name].labels
        axes = labels if np.ndim(known) > 1 else [labels]
        for place in np.argwhere(~np.atleast_1d(known)):
            if labels is None:
                held[name] = start[name]
            else:
                label = ",".join(str(axis[index]) for axis, index in zip(axes, place, strict=True))
                zero = model.parameters[name].sum_to_zero
                held[f"{name}[{label}]"] = 0.0 if zero else start[name][tuple(place)]
    return model.with_fixed(held) if held else model
