"""Simulated observations, with the same gaps as the real ones."""

from __future__ import annotations

from typing import Any

import numpy as np


def lognormal_like(
    observed: np.ndarray, median: np.ndarray, sd: Any, rng: np.random.Generator
) -> np.ndarray:
    drawn = median * np.exp(sd * rng.standard_normal(observed.shape))
    return np.where(np.isnan(observed), np.nan, drawn)


def multinomial_like(
    observed: np.ndarray, by_age: np.ndarray, sample_size: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Age proportions by year, from samples of the effective size."""
    fish = np.maximum(np.rint(sample_size), 1).astype(int)
    drawn = rng.multinomial(fish, (by_age / by_age.sum(axis=0)).T).T / fish
    return np.where(np.isnan(observed) | (sample_size == 0), observed, drawn)
