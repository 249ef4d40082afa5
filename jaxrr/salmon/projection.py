"""A stock carried forward from draws of its parameters and of the broods now at sea."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from jaxrr.salmon.curve_names import Curve
from jaxrr.salmon.curves import Floats, ln_recruits_per_spawner


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """What is known of a stock at the end of its last year. The last axis is the draw.

    Time goes in steps: years, or generations for a line of pink salmon.
    """

    curve: Curve
    ln_alpha: Floats
    beta: Floats
    sigma: Floats
    phi: Floats
    sigma_walk: Floats  # of the steps that ln α goes on taking
    residual: Floats  # of the last brood that has begun to return
    spawners: Floats  # of each brood since, earliest first: as many as the youngest age
    recruits: Floats  # by brood, ending with that last one
    maturity: Floats  # by those broods and by age

    @property
    def n_draws(self) -> int:
        return self.ln_alpha.size


class Population:
    """The draws of an outlook, a step at a time.

    `spawn` may be given a row for each harvest rule. Every row then meets the same chance events.
    """

    def __init__(self, outlook: Outlook, rng: np.random.Generator) -> None:
        self._outlook, self._rng = outlook, rng
        self._ln_alpha, self._residual = outlook.ln_alpha, outlook.residual
        self._spawners = deque(outlook.spawners)
        broods = zip(outlook.recruits, outlook.maturity, strict=True)
        self._at_sea = deque(broods, maxlen=outlook.maturity.shape[1])

    def next_run(self) -> list[Floats]:
        """The fish of each age that return at the next step."""
        stock, rng, n = self._outlook, self._rng, self._outlook.n_draws
        self._ln_alpha = self._ln_alpha + stock.sigma_walk * rng.standard_normal(n)
        self._residual = stock.phi * self._residual + stock.sigma * rng.standard_normal(n)
        spawners = self._spawners.popleft()
        ln_rate = ln_recruits_per_spawner(stock.curve, self._ln_alpha, stock.beta, spawners)
        # A new brood matures as one of the past ones did, in the same draw.
        maturity = stock.maturity[rng.integers(len(stock.maturity), size=n), :, np.arange(n)].T
        self._at_sea.append((spawners * np.exp(ln_rate + self._residual), maturity))
        return [fish * shares[age] for age, (fish, shares) in enumerate(reversed(self._at_sea))]

    def spawn(self, escapement: Floats) -> None:
        self._spawners.append(escapement)


def forecast_runs(outlook: Outlook, rng: np.random.Generator) -> Floats:
    """Fish by step, age and draw, for the runs whose parents have all spawned already."""
    population = Population(outlook, rng)
    return np.array([population.next_run() for _ in outlook.spawners])
