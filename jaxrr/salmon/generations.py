"""Time in generations, for a line such as odd-year pink salmon that skips the years between."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def generation_time(years: ArrayLike) -> int:
    """The step that every gap between these years is a multiple of: 1 for most stocks."""
    return max(int(np.gcd.reduce(np.diff(np.asarray(years, dtype=int)))), 1)


def generations(years: ArrayLike) -> np.ndarray:
    """Each year as a count of steps from the first."""
    whole = np.asarray(years, dtype=int)
    return (whole - whole.min()) // generation_time(whole)
