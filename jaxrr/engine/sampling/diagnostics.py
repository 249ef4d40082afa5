"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021).

This is NumPy because a posterior has hundreds of quantities, and sorting them is many times slower
in XLA on a CPU.
"""

from __future__ import annotations

import functools
from statistics import NormalDist

import numpy as np

FEWEST_DRAWS = 8


def diagnose(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Bulk `ess`, `ess_tail`, `rhat`, and the `mcse` of the mean. NaN for a constant.

    `draws` has the axes (quantity, chain, draw), and may come from any sampler.
    """
    if draws.shape[-1] < FEWEST_DRAWS:
        return {name: np.full(len(draws), np.nan) for name in ("ess", "rhat", "ess_tail", "mcse")}
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    flat = draws.reshape(len(draws), -1)
    with np.errstate(all="ignore"):
        low, median, high = np.quantile(flat, [0.05, 0.5, 0.95], axis=1)[..., None, None]
        scores = _normal_scores(split)
        return {
            "ess": _effective_size(scores),
            "rhat": np.fmax(_rhat(scores), _rhat(_normal_scores(np.abs(split - median)))),
            "ess_tail": np.fmin(_effective_size(split <= low), _effective_size(split <= high)),
            "mcse": flat.std(axis=1, ddof=1) / np.sqrt(_effective_size(split)),
        }


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    flat = draws.reshape(len(draws), -1)
    size = flat.shape[1]
    order = np.argsort(flat, axis=1)
    ordered = np.take_along_axis(flat, order, axis=1)
    # Tied draws share the mean of their first and last places.
    differs, places = ordered[:, 1:] != ordered[:, :-1], np.arange(size)
    starts = np.pad(differs, [(0, 0), (1, 0)], constant_values=True)
    ends = np.pad(differs, [(0, 0), (0, 1)], constant_values=True)
    first = np.maximum.accumulate(np.where(starts, places, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends, places, size)[:, ::-1], axis=1)[:, ::-1]
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, _score_table(size)[first + last], axis=1)
    return scores.reshape(draws.shape)


@functools.lru_cache(maxsize=2)
def _score_table(size: int) -> np.ndarray:
    ranks = 1 + np.arange(2 * size - 1) / 2
    return np.array([NormalDist().inv_cdf(share) for share in (ranks - 0.375) / (size + 0.25)])


def _rhat(draws: np.ndarray) -> np.ndarray:
    length = draws.shape[-1]
    within = draws.var(axis=-1, ddof=1).mean(axis=-1)
    return np.sqrt((length - 1) / length + draws.mean(axis=-1).var(axis=-1, ddof=1) / within)


def _effective_size(draws: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence."""
    _, chains, length = draws.shape
    means = draws.mean(axis=-1, keepdims=True)
    padded = 2 ** int(np.ceil(np.log2(2 * length)))
    spectrum = np.fft.rfft(draws - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, padded)[:, :length] / length
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1
    pairs = correlation[:, : (length - 2) // 2 * 2].reshape(len(draws), -1, 2).sum(axis=-1)
    positive = np.logical_and.accumulate(pairs > 0, axis=1)
    total = np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=positive)
    following = correlation[np.arange(len(draws)), 2 * positive.sum(axis=1)]
    time = np.maximum(2 * total - 1 + np.maximum(following, 0), 1 / np.log10(chains * length))
    return np.where(variance[:, 0] > 0, chains * length / time, np.nan)
