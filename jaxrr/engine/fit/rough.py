"""A minimum that only has to give a later fit its start."""

from __future__ import annotations

import numpy as np

from jaxrr.engine.fit.solve import Solver
from jaxrr.engine.model.model import Model

_TOLERANCE = 1e-6


def rough_minimum(model: Model, max_evaluations: int) -> tuple[dict[str, np.ndarray], float, float]:
    """The parameters, the objective and the largest gradient, with no checks and no SDs."""
    spec, limits = model.spec, {"tolerance": _TOLERANCE, "max_evaluations": max_evaluations}
    with np.errstate(all="ignore"):
        found = Solver(spec).solve(spec.settings, verify=False, **limits)  # type: ignore[arg-type]
    largest = float(np.abs(found.gradient).max())
    return spec.layout.unpack(found.values), float(found.objective), largest
