"""A covariance matrix as ADMB's four files: .std, .cor, admodel.hes and admodel.cov."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from jaxrr.admb.formats import text_layouts
from jaxrr.admb.formats.binary import matrix_bytes


class Uncertainty:
    """The rows start with the active parameters, whose bounds are given. NaN marks a missing SD."""

    def __init__(
        self,
        names: Sequence[str],
        values: np.ndarray,
        covariance: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
    ) -> None:
        self.names, self.values, size = names, values, lower.size
        self.sds = sds = np.sqrt(np.diag(covariance))
        divisors = np.where(sds == 0, np.inf, sds)
        self.correlation = covariance / np.outer(divisors, divisors)
        self.correlation[sds == 0, sds == 0] = 1.0
        inverse, log_determinant = _inverse(self.correlation[:size, :size])
        self.log_determinant = log_determinant - 2 * np.log(sds[:size][sds[:size] > 0]).sum()
        # The slope of ADMB's sine transform, which takes its internal coordinates to the bounds.
        room = np.maximum((values[:size] - lower) * (upper - values[:size]), 0.0)
        self.slope = np.where(np.isfinite(room), np.pi / 2 * np.sqrt(room), 1.0)
        internal_sds = np.where(self.slope * sds[:size] > 0, sds[:size], np.nan) / self.slope
        spread = np.outer(internal_sds, internal_sds)
        self.hessian, self.inverse = inverse / spread, self.correlation[:size, :size] * spread

    def files(self, stem: str, width: int = 11) -> dict[str, str | bytes]:
        rows = (self.names, self.values, self.sds)
        return {
            f"{stem}.std": text_layouts.std_text(*rows, width),
            f"{stem}.cor": text_layouts.cor_text(
                *rows, self.correlation, self.log_determinant, width
            ),
            "admodel.hes": matrix_bytes(self.hessian, self.slope, self.values[: self.slope.size]),
            "admodel.cov": matrix_bytes(self.inverse, self.slope),
        }


def _inverse(correlation: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse among the rows that have an SD, and its log determinant."""
    known = np.ix_(*[np.isfinite(np.diag(correlation))] * 2)
    inverse = np.full(correlation.shape, np.nan)
    spreads, directions = np.linalg.eigh(correlation[known])
    if not spreads.size or spreads.min() <= 0:
        return inverse, np.nan
    inverse[known] = directions / spreads @ directions.T
    return inverse, -np.log(spreads).sum()
