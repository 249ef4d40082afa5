"""What a river's counts can determine, and a rough estimate of it, from the model made linear.

The unknowns are each year's log escapement, each log scale, and the logit of each share.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxrr.salmon.rivers import River

_STEP = 1e-6
_DEPENDENT = 1e-8  # of an unknown's information, left once those before it are known
_INVOLVED = 1e-3


class Linear(NamedTuple):
    """The log of the fish that each series is of, and its slopes. Each ends in series and year."""

    ln_fish: np.ndarray
    by_escapement: np.ndarray
    by_others: np.ndarray  # of the log count, with a first axis for the scales and then the shares


def linearise(
    river: River, years: np.ndarray, harvest: np.ndarray, escapement: np.ndarray, logits: np.ndarray
) -> Linear:
    n_shares = len(logits)
    steps = _STEP * np.eye(n_shares + 1, n_shares + 2, 1)[..., None]
    shares = river.shares_by_year(1 / (1 + np.exp(-logits[:, None, None] - steps[1:])), years)
    fish = river.fish(escapement * np.exp(steps[0]), harvest, shares)
    ln_of = {name: np.log(fish[name]) for name in {each.counts for each in river.series}}
    ln_fish = np.stack([ln_of[each.counts] for each in river.series], axis=1)
    slopes = (ln_fish[1:] - ln_fish[0]) / _STEP
    by_scale = np.repeat(-river.scale_matrix.T[..., None], len(years), axis=-1)
    return Linear(ln_fish[0], slopes[0], np.concatenate([by_scale, slopes[1:]]))


class Doubt(NamedTuple):
    """Unknowns that can move together and leave every expected count as it was."""

    last: str  # the last of them: with it held, the others are determined
    scales: list[str]
    shares: list[str]
    years: list[int]  # whose escapements move too


class Design:
    """Where a river has counts. Harvest is left out: it sets the scale too weakly to rely on."""

    def __init__(self, river: River, years: np.ndarray, seen: np.ndarray) -> None:
        self.river, self.years, self.seen = river, years, seen
        logits = np.cos(np.arange(len(river.shares)))  # any values that differ will do
        unfished = np.zeros((len(river.named("fishery")), 1))
        slopes = linearise(river, years, unfished, np.ones(len(years)), logits).by_others * seen
        self._per_year = np.maximum(seen.sum(axis=0), 1)
        self._yearly = slopes.sum(axis=1) / self._per_year
        # Each year's escapement absorbs whatever that year's counts have in common.
        self._within = ((slopes - self._yearly[:, None]) * seen).reshape(len(slopes), seen.size)

    def doubts(self) -> list[Doubt]:
        scales, shares = self.river.scales, [share.label for share in self.river.shares]
        information = self._within @ self._within.T
        doubts = []
        known: list[int] = []
        for at, name in enumerate([*scales, *shares]):
            move = np.eye(len(information))[at]
            move[known] = -np.linalg.solve(
                information[np.ix_(known, known)], information[known, at]
            )
            if move @ information @ move > _DEPENDENT:
                known.append(at)
                continue
            moving = abs(move) > _INVOLVED
            doubts.append(
                Doubt(
                    name,
                    [each for each, moves in zip(scales, moving, strict=False) if moves],
                    [
                        each
                        for each, moves in zip(shares, moving[len(scales) :], strict=True)
                        if moves
                    ],
                    self.years[abs(move @ self._yearly) > _INVOLVED].tolist(),
                )
            )
        return doubts

    def spare_counts(self) -> np.ndarray:
        """Each series' residual degrees of freedom, when every year's run is free."""
        inverse = np.linalg.pinv(self._within @ self._within.T, _DEPENDENT, hermitian=True)
        leverage = (self._within * (inverse @ self._within)).sum(axis=0).reshape(self.seen.shape)
        return ((1 - 1 / self._per_year - leverage) * self.seen).sum(axis=1)
