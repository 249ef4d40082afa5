"""The tails of a distribution that is known only by its negative log density, up to a constant.

Each value costs a Laplace approximation, so a spline stands in for most. It is exact for a normal
density, and is given more knots wherever it proves wrong.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

_NEGLIGIBLE = 13.0  # a rise in the height, beyond which a tail adds nothing
_TOO_STEEP = 40.0  # a rise from one knot to the next, which would set the spline ringing
_TOLERANCE = 3e-4  # of a tail's mass, before the knot that tests it is added
_MOST_KNOTS, _MOST_HALVINGS, _MOST_SUMMED = 200, 20, 2000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Tails(NamedTuple):
    """Log masses. `at` is −inf unless the values are counts."""

    below: float
    at: float
    above: float

    @property
    def total(self) -> float:
        return float(logsumexp(self))


class NoDistribution(ArithmeticError):
    pass


def tails(height: Callable[[float], float], seen: float, step: float, counts: bool) -> Tails:
    """The mass on each side of the value `seen`. `step` is a guess at the SD."""
    knots = {seen: height(seen)}
    if not math.isfinite(knots[seen]):
        raise NoDistribution("the objective is not finite there")
    for direction in (-1, 1):
        _walk(height, knots, seen, direction * step, counts)
    at = -knots[seen] if counts else -math.inf
    if len(knots) == 1:
        return Tails(-math.inf, at, -math.inf)
    proven: set[tuple[float, float]] = set()
    while True:
        places = sorted(knots)
        spline = CubicSpline(places, [knots[place] for place in places])
        spans = list(pairwise(places))
        masses = np.array([_mass(spline, *span, seen, counts) for span in spans])
        is_below = np.array(places[1:]) <= seen
        below, above = (float(logsumexp([-math.inf, *masses[s]])) for s in (is_below, ~is_below))
        shares = np.exp(masses - np.logaddexp(at, np.where(is_below, below, above)))
        before = len(knots)
        for (first, last), share in zip(spans, shares, strict=True):
            middle = (first + last) // 2 if counts else (first + last) / 2
            if (first, last) in proven or middle in knots or not share > _TOLERANCE / 10:
                continue
            if not math.isfinite(found := height(middle)):
                raise NoDistribution("the objective is not finite for some values near it")
            knots[middle] = found
            if abs(found - spline(middle)) * share < _TOLERANCE:
                proven |= {(first, middle), (middle, last)}
        if len(knots) == before:
            return Tails(below, at, above)
        if len(knots) > _MOST_KNOTS:
            raise NoDistribution("its density is too rough to integrate")


def _walk(
    height: Callable[[float], float],
    knots: dict[float, float],
    here: float,
    step: float,
    counts: bool,
) -> None:
    """Add knots in one direction, until the density fades or its support ends."""
    least, halvings = knots[here], 0
    while knots[here] < least + _NEGLIGIBLE and halvings < _MOST_HALVINGS:
        if counts:
            step = max(math.copysign(max(abs(step) // 1, 1), step), -here)
            if not step:
                return
        found, shortest = height(here + step), counts and abs(step) == 1
        if math.isfinite(found) and (found < knots[here] + _TOO_STEEP or shortest):
            here, step, least = here + step, 1.6 * step + counts * np.sign(step), min(least, found)
            knots[here] = found
        elif shortest:
            return
        else:
            step, halvings = step / 3, halvings + 1
        if len(knots) > _MOST_KNOTS / 2:
            raise NoDistribution("its density does not fall away")


def _mass(spline: CubicSpline, first: float, last: float, seen: float, counts: bool) -> float:
    """Between two knots. Of counts, the end that is nearer to the one seen is left out."""
    if counts:
        first, last = (first, last - 1) if last <= seen else (first + 1, last)
        if last - first < _MOST_SUMMED:
            return float(logsumexp(-spline(np.arange(first, last + 1))))
        first, last = first - 0.5, last + 0.5
    half = (last - first) / 2
    return float(logsumexp(-spline(first + half * (1 + _NODES)), b=half * _WEIGHTS))
