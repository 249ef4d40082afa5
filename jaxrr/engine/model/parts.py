"""Where the fixed effects and the random ones lie among the parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from jaxrr.engine.compile.flow import xp


class Parts:
    """Takes the last axis of an array apart, and puts it together, in Python or traced.

    With no fixed effect, the first random one stands in for them: an optimiser needs an element.
    """

    def __init__(self, random: tuple[int, ...], size: int) -> None:
        places = np.array(random, dtype=np.int64)
        breaks = np.flatnonzero(np.diff(places) > 1) + 1
        self.runs = [
            (int(run[0]), int(run[-1]) + 1) for run in np.split(places, breaks) if run.size
        ]
        edges = [0, *(edge for run in self.runs for edge in run), size]
        self._gaps, self._count = list(zip(edges[::2], edges[1::2], strict=True)), places.size
        self.random, self.size = random, size
        self.is_random = np.isin(np.arange(size), places)

    def fixed(self, array: Any) -> Any:
        if not self.runs:
            return array
        return array[..., :1] if self.size == self._count else _gathered(array, self._gaps)

    def effects(self, array: Any) -> Any:
        return _gathered(array, self.runs)

    def joined(self, fixed: Any, effects: Any) -> Any:
        pieces, used, taken = [], 0, 0
        for (gap, first), (_, stop) in zip(self._gaps, self.runs, strict=False):
            pieces += [fixed[..., used : (used := used + first - gap)]]
            pieces += [effects[..., taken : (taken := taken + stop - first)]]
        pieces += [fixed[..., used : self.size - self._count]]
        return xp.concatenate([each for each in pieces if each.shape[-1]], axis=-1)

    def widened(self, fixed: np.ndarray) -> np.ndarray:
        """With zeros for the random effects."""
        if not self.runs:
            return fixed
        return self.joined(fixed, np.zeros((*fixed.shape[:-1], self._count), dtype=fixed.dtype))


def _gathered(array: Any, runs: Any) -> Any:
    pieces = [array[..., first:stop] for first, stop in runs]
    pieces = [each for each in pieces if each.shape[-1]]
    return pieces[0] if len(pieces) == 1 else xp.concatenate(pieces, axis=-1)
