"""A check of the Laplace approximation by simulation, as by TMB's `checkConsistency`.

At the true parameters, the gradient of an exact likelihood averages zero over data sets. What is
left on average is the approximation's error, and one Newton step turns that into a bias.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxrr.engine.batch.simulation import Simulation, simulate
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.fit.solve import Solver
from jaxrr.errors import InputError


@dataclass(frozen=True, eq=False)
class LaplaceCheck:
    """How far the Laplace approximation moves the estimates.

    Attributes:
        biases: For each estimated fixed effect: its `bias`, that figure's Monte Carlo error
            `bias_se`, and `bias_in_sds`.
        p_value: Of Hotelling's test that every bias is zero. With enough data sets any
            approximation fails it, so judge by the sizes.
        used, left_out: Data sets. One is left out if its effects have no optimum.
    """

    biases: pd.DataFrame
    p_value: float
    used: int
    left_out: int


def check_laplace(fit: Fit, n: int = 200, *, seed: int = 0) -> LaplaceCheck:
    """Evaluate `n` simulated data sets at the estimate. Nothing is refitted.

    The model's `simulate` must draw new random effects from their density, and then the data.
    """
    from scipy.stats import f

    spec = fit.model.spec
    if not spec.form.random:
        raise InputError(f"{fit.model.name} has no random effects, so its likelihood is exact.")
    root = spec.form.parts.fixed(fit.optimum.needed_root().T).T
    root = root[:, root.any(axis=0)]
    if not (count := root.shape[1]):
        raise InputError("No fixed effect has an SD, so there is no bias to look for.")
    scores = np.array([_score(fit, each) for each in simulate(fit, n, seed=seed)])
    scores = scores[np.isfinite(scores).all(axis=1)] @ root
    if (used := len(scores)) < count + 2:
        raise InputError(
            f"{count} fixed effects need at least {count + 2} data sets, and {used} of these {n} "
            "could be evaluated."
        )
    mean, steps = scores.mean(axis=0), -scores @ root.T
    distance = used * mean @ np.linalg.pinv(np.atleast_2d(np.cov(scores.T))) @ mean
    p_value = f.sf(distance * (used - count) / (count * (used - 1)), count, used - count)
    shown = root.any(axis=1) & spec.form.parts.fixed(fit.optimum.sds[: spec.layout.size] > 0)
    positions = spec.form.parts.fixed(np.arange(spec.layout.size))[shown]
    bias, error = steps.mean(axis=0)[shown], steps.std(axis=0, ddof=1)[shown] / np.sqrt(used)
    biases = pd.DataFrame(
        {"bias": bias, "bias_se": error, "bias_in_sds": bias / fit.optimum.sds[positions]},
        index=pd.Index([spec.layout.names[each] for each in positions], name="name"),
    )
    return LaplaceCheck(biases, float(p_value), used, n - used)


def _score(fit: Fit, simulation: Simulation) -> np.ndarray:
    spec, fitted = simulation.model.spec, fit.optimum
    truth = spec.layout.assigned(fitted.point, "true value", simulation.parameters)
    if np.allclose(*(spec.form.parts.effects(each) for each in (truth, fitted.point))):
        raise InputError(
            "This check needs new random effects for each data set. Draw them in the model's "
            "simulate, and return them among the true values."
        )
    settings = spec.in_last_phase(spec.starting_at(truth, spec.fixed, fitted.settings.dependent))
    found = Solver(spec).solve(settings, max_evaluations=0, verify=False)
    return found.natural if np.isfinite(found.objective) else found.natural * np.nan
