"""A fit or a posterior as the files that the authors' program writes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from jaxrr import Fit, Posterior
from jaxrr.admb.formats import text_layouts
from jaxrr.admb.formats.binary import psv_bytes
from jaxrr.admb.formats.uncertainty import Uncertainty
from jaxrr.admb.yukon.tpl import DEVIATIONS, Tpl
from jaxrr.inputs.data import MAIN_SERIES

# ADMB leaves the mean m of a deviation vector free, at a cost of 10,000·m².
_VARIANCE_OF_MEAN = 1 / (2 * 10_000)


class TplFit:
    """A fit in the TPL's terms. `given` holds the values of the fixed parameters."""

    def __init__(self, tpl: Tpl, fit: Fit, given: np.ndarray) -> None:
        self.tpl, self.fit = tpl, fit
        elements, size = tpl.elements, len(tpl.parameters)
        self.values = fit.estimates["estimate"][elements["name"]].to_numpy() * elements["scale"]
        inside = np.clip(self.values.iloc[:size], tpl.lower, tpl.upper)
        self.values.iloc[:size] = np.where(tpl.active, inside, given)
        self.parameters = self.values.to_numpy()[:size]
        # The .std file's rows: the active parameters, then the reported values.
        self._listed = np.concatenate([tpl.active, np.ones(len(elements) - size, dtype=bool)])
        stand_ins = fit.likelihood[["ln_r0_bounds", "recruit_dev_bounds"]]  # for ADMB's bounds
        self.objective = fit.objective - stand_ins.sum()

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of every element, as ADMB has it. NaN where no SD can be given."""
        elements, scale = self.tpl.elements, self.tpl.elements["scale"].to_numpy()
        matrix = self.fit.covariance(elements["name"]).to_numpy() * np.outer(scale, scale)
        unknown = ~(np.diag(matrix) > 0)
        if self.tpl.is_fixed("ln_mu_R0") or self.fit.likelihood["ln_r0_bounds"] > 0:
            row = elements.index.get_loc("ln_mu_R0")
            if not unknown[row]:
                matrix -= np.outer(matrix[row], matrix[row]) / matrix[row, row]
            unknown[row] = True
        for part in ((elements["block"] == block).to_numpy() for block in DEVIATIONS):
            matrix[np.ix_(part, part)] += _VARIANCE_OF_MEAN
        return np.where(unknown[:, None] | unknown, np.nan, matrix)

    @property
    def sds(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    def par(self) -> str:
        blocks, active = self.tpl.split(self.parameters), int(self.tpl.active.sum())
        return text_layouts.par_text(blocks, active, self.objective, self.fit.max_gradient)

    def rep(self) -> str:
        residuals, terms = self.fit.estimate("residual").to_numpy(), self.fit.likelihood
        main = dict(zip(MAIN_SERIES, residuals, strict=False))
        weirs, aerials = np.split(residuals[len(main) :], [self.tpl.data.weirs.shape[1]])

        def by_series(rows: np.ndarray, sd: str) -> np.ndarray:
            ln_sd = self.values[sd]
            return np.nansum(ln_sd + (rows / np.exp(ln_sd)) ** 2 / 2, axis=-1)

        forks = np.array([main["andreafsky_east_aerial"], main["andreafsky_west_aerial"]])
        lower_river = [terms["andreafsky_weir"], *by_series(forks, "ln_raS")]
        return text_layouts.rep_text(
            {
                "f": self.objective,
                "tfw": by_series(weirs, "ln_rwS"),
                "tfa": by_series(aerials, "ln_raS"),
                "tfr": [*lower_river, terms["pilot_station"], terms["anvik_sonar"]],
                "tf": terms[["age_composition", "recruit_deviation", "maturity_deviation"]],
                "N_ta": self.fit.estimate("run_by_age"),
            }
        )

    def uncertainty(self, stem: str) -> dict[str, str | bytes]:
        """The .std, .cor, admodel.hes and admodel.cov files."""
        tpl, listed = self.tpl, self._listed
        values, covariance = self.values.to_numpy()[listed], self.covariance[np.ix_(listed, listed)]
        names, bounds = tpl.elements["block"][listed].tolist(), (tpl.lower, tpl.upper)
        return Uncertainty(names, values, covariance, *(b[tpl.active] for b in bounds)).files(stem)


def psv(tpl: Tpl, posterior: Posterior) -> bytes:
    rows = posterior.draws(tpl.parameters["name"]).to_numpy() * tpl.scale
    return psv_bytes(np.clip(rows, tpl.lower, tpl.upper)[:, tpl.active])
