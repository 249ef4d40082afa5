"""What a reviewer asks of spawner-recruit data: contrast, measurement error, autocorrelation."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon.checks import check_counts, refuse, rows_where
from jaxrr.salmon.generations import generations


def contrast_guidance(spawners: pd.Series, recruits: pd.Series) -> str:
    """The Chinook Technical Committee's (1999) reading of the contrast in spawners."""
    contrast = spawners.max() / spawners.min()
    if contrast < 4:
        return f"Spawner contrast is {contrast:.2f}, under 4: expect a poor estimate of S_msy."
    verdict = (
        "over 8: the best case for estimating S_msy"
        if contrast > 8
        else "from 4 to 8: enough to estimate S_msy if measurement error is modest"
    )
    large = spawners > spawners.median()
    failed = int((recruits < spawners)[large].sum())
    proviso = (
        f"and {failed} of the {large.sum()} larger escapements failed to replace themselves"
        if failed
        else "but that needs some large escapements to fail to replace themselves, and none did"
    )
    return f"Spawner contrast is {contrast:.2f}, {verdict}, {proviso}."


def measurement_error_share(spawners: pd.Series, spawner_cv: float | pd.Series) -> float:
    """The share of the variance of ln S that is measurement error: mean(CV²)/var(ln S)."""
    spawners = check_counts(spawners, "spawners").dropna()
    refuse(rows_where(spawners, spawners == 0, "spawners", "it must be above 0"))
    cv = spawner_cvs(spawner_cv, spawners.index)
    return float((cv**2).mean() / np.log(spawners).var())


def spawner_cvs(spawner_cv: float | pd.Series, years: pd.Index) -> pd.Series:
    """A checked CV for each of `years`."""
    if isinstance(spawner_cv, pd.Series):
        cv = check_counts(spawner_cv, "spawner_cv").reindex(years)
        refuse(rows_where(cv, ~(cv <= 2), "spawner_cv", "give a fraction up to 2 (0.2 is 20%)"))
        return cv
    if not 0 <= spawner_cv <= 2:
        raise InputError(f"the spawner CV is {spawner_cv:g}; give a fraction up to 2 (0.2 is 20%)")
    return pd.Series(spawner_cv, index=years, dtype=float)


def autocorrelation(residuals: pd.Series, lags: int | None = None) -> pd.DataFrame:
    """lag, autocorrelation, partial, and the 95% limit for independent residuals.

    Lags are in years, or in generations if the years skip. Residuals on either side of a missing
    brood are not neighbours.
    """
    steps = generations(residuals.index)
    centred = np.zeros(steps.max() + 1)
    centred[steps] = residuals - residuals.mean()
    lags = min(lags or 10, len(residuals) // 2)
    products = np.correlate(centred, centred, "full")[len(centred) - 1 :][: lags + 1]
    values = products / products[0] if products[0] else np.eye(1, lags + 1)[0]
    matrix = values[np.abs(np.subtract.outer(range(lags), range(lags)))]
    orders = range(1, lags + 1)
    return pd.DataFrame(
        {
            "lag": orders,
            "autocorrelation": values[1:],
            "partial": [np.linalg.solve(matrix[:k, :k], values[1 : k + 1])[-1] for k in orders],
            "limit": 1.96 / np.sqrt(len(residuals)),
        }
    )
