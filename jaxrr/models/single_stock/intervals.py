"""Intervals that hold their level on the few dozen broods that a stock has."""

from __future__ import annotations

import numpy as np

from jaxrr import Model
from jaxrr.engine.model.intervals import IntervalRule
from jaxrr.models.priors import RickerModel

_COEFFICIENTS = ("ln_alpha", "beta", "phi")
_OVER_BETA = ("s_msy", "s_max", "s_eq")


class StockModel(Model):
    """The curve is a regression on the broods, so its intervals are Student's."""

    def _interval_rule(self, name: str) -> IntervalRule:
        if name not in (*_COEFFICIENTS, *_OVER_BETA):
            return IntervalRule()
        layout, fixed = self.spec.layout, self.spec.fixed
        free = sum(not fixed[layout.find(each)] for each in _COEFFICIENTS if each in layout)
        rule = IntervalRule("natural", int(np.sum(self.data["brood_used"])), free, "sigma")
        if fixed[layout.find("sigma")]:
            rule = IntervalRule()
        if name in _OVER_BETA:
            return rule._replace(scale="reciprocal" if isinstance(self, RickerModel) else "log")
        return rule


class RickerStockModel(StockModel, RickerModel):
    """Its escapements are a nearly constant multiple of 1/β, and it is β that is normal."""


def model_class(curve: str) -> type[Model]:
    """A Beverton-Holt curve has no peak, and so no S_max."""
    return RickerStockModel if curve == "ricker" else StockModel
