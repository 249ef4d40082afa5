"""Where the built-in models start: rough estimates, and the values no data can move."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrr import Model


def mean_where_seen(values: np.ndarray, otherwise: Any) -> np.ndarray:
    """The mean of the finite values along the last axis, or `otherwise` where there are none."""
    seen = np.isfinite(values)
    count = seen.sum(axis=-1)
    mean = np.where(seen, values, 0.0).sum(axis=-1) / np.maximum(count, 1)
    return np.where(count > 0, mean, otherwise)


def rough_broods(run: np.ndarray, proportions: np.ndarray, sample_size: np.ndarray) -> np.ndarray:
    """Returns by age and brood. Small samples lean on the mean; unseen years copy the nearest."""
    n_ages, n_years = proportions.shape
    fish = np.nan_to_num(proportions) * sample_size
    usual = (fish.sum(axis=1) + 1) / (fish.sum() + n_ages)
    shares = (fish + 3 * usual[:, None]) / (fish.sum(axis=0) + 3)
    year = np.arange(n_years + n_ages - 1) - np.arange(n_ages)[::-1, None]
    nearest = np.clip(year, 0, n_years - 1)
    share = np.where(year == nearest, np.take_along_axis(shares, nearest, axis=1), usual[:, None])
    return share * run[nearest]


def rough_ricker(spawners: np.ndarray, recruits: np.ndarray) -> tuple[float, float, float, float]:
    """ln α, β, φ and σ by regression, kept to values that a fit can move away from."""
    productivity = np.log(recruits / spawners)
    centred = spawners - spawners.mean()
    slope = centred @ productivity / max(centred @ centred, 1e-300)
    beta = max(-slope, 0.2 / spawners.mean())
    ln_alpha = productivity.mean() + beta * spawners.mean()
    residuals = productivity - ln_alpha + beta * spawners
    phi = np.clip(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300), -0.7, 0.7)
    return max(ln_alpha, 0.3), beta, phi, max(residuals.std(), 0.1)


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
