"""Unused years added to a stock, so that stocks of different lengths share one compiled model."""

from __future__ import annotations

import numpy as np

FIRST_LABEL = 10_000  # of the added years, which no real year can be mistaken for


def padded_labels(years: np.ndarray, n_added: int) -> np.ndarray:
    return np.concatenate([years, FIRST_LABEL + np.arange(n_added)])
