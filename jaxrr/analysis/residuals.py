"""One-step-ahead residuals of the state-space model's counts, and what they show."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from jaxrr import Fit
from jaxrr.analysis.assessment_parts import Finding
from jaxrr.engine.residuals.one_step import residuals_and_totals
from jaxrr.inputs.data import COUNTS

_FALSE_ALARMS = 0.01  # the share of right models that would be warned of


def state_space_residuals(fit: Fit) -> tuple[pd.DataFrame, Finding]:
    # The model's likelihood leaves out its constant, so the densities' totals say nothing.
    found = [residuals_and_totals(fit, name, "log", 0)[0] for name in (*COUNTS, "indices")]
    like = fit.estimate("residual")
    wide = pd.DataFrame(np.vstack(found), like.index, like.columns)
    table = wide.rename_axis("series").reset_index()
    table = table.melt("series", var_name="year", value_name="residual").dropna()
    return table.astype({"year": int}).reset_index(drop=True), _judged(wide)


def _judged(wide: pd.DataFrame) -> Finding:
    scores = {}  # each is standard normal, if the model is right
    for series, row in wide.iterrows():
        for year, residual in row.dropna().items():
            scores[f"The {series} of {year} is far from its prediction"] = residual
        if (pairs := (row * row.shift()).dropna()).size:
            pattern = f"The residuals of {series} depend on those of the year before"
            scores[pattern] = pairs.sum() / np.sqrt((pairs**2).sum())
    worst = max(scores, key=lambda text: abs(scores[text]))
    if abs(scores[worst]) < -special.ndtri(_FALSE_ALARMS / 2 / len(scores)):
        message = "No count is an outlier, and no series' residuals are autocorrelated."
        return Finding("one_step_residuals", "ok", message, "residuals")
    message = f"{worst} (z = {scores[worst]:+.1f}). Check those counts and their CVs."
    return Finding("one_step_residuals", "warning", message, "residuals")
