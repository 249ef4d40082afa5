"""Confidence limits from an estimate and its SD."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxrr.errors import InputError


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"A level lies between 0 and 1, such as 0.95; got {level}.")


class IntervalRule(NamedTuple):
    """The scale on which an estimate is nearest to normal, and the regression behind its SD."""

    scale: Literal["natural", "log", "reciprocal"] = "natural"
    observations: float = math.inf
    coefficients: int = 0
    spread: str | None = None  # the parameter that is the regression's residual SD

    def limits(
        self, estimate: ArrayLike, sd: ArrayLike, level: float, spread_cv: ArrayLike = math.nan
    ) -> tuple[np.ndarray, np.ndarray]:
        check_level(level)
        centre = np.asarray(estimate, dtype=float)
        reach = self._multiplier((1 + level) / 2, spread_cv) * np.asarray(sd)
        if self.scale == "natural":
            return centre - reach, centre + reach
        with np.errstate(all="ignore"):
            share = np.where(centre > 0, reach / centre, np.nan)
            if self.scale == "log":
                return centre * np.exp(-share), centre * np.exp(share)
            return centre / (1 + share), centre / np.maximum(1 - share, 0.0)

    def _multiplier(self, probability: float, spread_cv: ArrayLike) -> float | np.ndarray:
        if math.isinf(self.observations):  # so that a plain fit does not wait for SciPy's import
            return NormalDist().inv_cdf(probability)
        from scipy.special import stdtrit

        degrees = np.maximum(self._effective(spread_cv) - self.coefficients, 1.0)
        # Maximum likelihood divides by the observations, and not by the degrees of freedom.
        return stdtrit(degrees, probability) * np.sqrt(1 + self.coefficients / degrees)

    def _effective(self, spread_cv: ArrayLike) -> np.ndarray:
        """How many exact observations would estimate the spread as well (Satterthwaite 1946).

        A spread near zero is poorly known but adds little to any SD, so at least half are counted.
        """
        with np.errstate(all="ignore"):
            matching = np.fmin(0.5 / np.square(spread_cv), self.observations)
        return np.maximum(matching, self.observations / 2)
