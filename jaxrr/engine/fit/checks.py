"""Named checks of a fit, each with advice on what it found."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from jaxrr.engine.fit.covariance import Covariance
from jaxrr.engine.fit.solve import Solution
from jaxrr.engine.laplace.quadrature import Quadrature
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.model.specification import Settings, Specification
from jaxrr.engine.optimise.lbfgs import GRADIENT_LIMIT
from jaxrr.engine.optimise.stopping import OUT_OF_EVALUATIONS

OK, WARNING, FAILED = "ok", "warning", "failed"
_STILL_FALLING = 0.03  # a slope along a flat direction, in units of its shifted curvature


class Check(NamedTuple):
    name: str
    status: str
    message: str


class Evidence(NamedTuple):
    """What the checks are given. A fit that took no Hessian has no solution or covariance."""

    spec: Specification
    settings: Settings
    point: np.ndarray
    values: np.ndarray  # as reported
    terms: Mapping[str, float]
    gradient: np.ndarray  # by the free coordinates
    finite: bool
    on_bound: np.ndarray
    solution: Solution | None = None
    covariance: Covariance | None = None


Finding = tuple[str, str] | None  # a status and a message; None where the check does not apply


def _finite(found: Evidence) -> Finding:
    spec = found.spec
    if found.finite:
        return OK, "The objective and its gradient are finite."
    broken = [name for name, value in found.terms.items() if not np.isfinite(value)]
    if broken == ["laplace"]:
        assert found.solution and found.solution.marginal
        loosest = spec.layout.listing(found.solution.marginal.loosest(found.solution.mode))
        return FAILED, (
            "The random effects have no single optimum at the starting values. Give each a proper "
            "density in the likelihood, or fix it, and try other starts for their SDs."
            + (f" The least determined: {loosest}." if loosest else "")
        )
    if broken:
        gaps = [name for name, array in spec.named_data.items() if np.isnan(array).any()]
        return FAILED, (
            f"Not finite at the starting values: {', '.join(n for n in broken if n != 'laplace')}. "
            "Look there for the log of zero or of a negative number (posfun guards against that), "
            "or try other starts."
            + (f" These data have missing values: {', '.join(gaps)}." if gaps else "")
        )
    sound = np.isfinite(Evaluator(spec).term_gradients(found.point))
    names = [name for name, row in zip(found.terms, sound, strict=False) if not row.all()]
    elements = spec.layout.listing(np.flatnonzero(~sound.all(axis=0)))
    return FAILED, (
        f"The objective is finite, but the gradient of {', '.join(names) or 'the objective'} by "
        f"{elements or 'the parameters'} is not. jnp.where passes NaN from the branch it does not "
        "choose into the gradient, so make the input safe first: safe = jnp.where(ok, x, 1.0), "
        "then jnp.where(ok, jnp.log(safe), 0.0). A square root or a power of zero does the same, "
        "and so does a missing value that multiplies a parameter."
    )


def _indices(found: Evidence) -> Finding:
    spec, likelihood = found.spec, found.spec.form.likelihood
    if not (likelihood.indexes and spec.checks_indices):
        return None
    fault = likelihood.index_fault(spec.data.arrays, found.point, spec.form.last_phase)
    return (FAILED, fault) if fault else (OK, "Every index is in range.")


def _gradient(found: Evidence) -> Finding:
    layout, solution, covariance = found.spec.layout, found.solution, found.covariance
    if not found.finite:
        return None
    if (strays := found.settings.strays(found.point)).any():
        names = layout.listing(np.flatnonzero(strays))
        return FAILED, f"No optimum was found with {names} inside its bounds."
    if solution is None or covariance is None:
        steepest = np.argmax(np.abs(found.gradient))
        size = abs(found.gradient[steepest])
        message = f"The largest gradient is {size:.1e}, for {layout.names[steepest]}."
        if size < GRADIENT_LIMIT:
            return OK, message
        return FAILED, f"{message} Run longer, or start closer."
    # The distance leaves out flat directions, along which the objective may still be falling.
    falling = np.abs(solution.gradient @ solution.root).max() > _STILL_FALLING
    distance = covariance.distance
    if covariance.is_close and not falling:
        return OK, f"Within {max(distance.max(), 1e-12):.0e} SD of the optimum."
    if falling:
        distance = np.abs(solution.gradient) * np.linalg.norm(solution.root, axis=1)
        distance = found.spec.form.parts.widened(distance)
    worst = np.argsort(-np.nan_to_num(distance, nan=np.inf))[:3]
    advice = (
        "It ran out of evaluations: allow more, or start closer."
        if solution.status == OUT_OF_EVALUATIONS
        else "Look for a kink or a jump in the objective (abs, maximum, rounding), or for a "
        "parameter running off to infinity that needs a bound."
    )
    if found.spec.form.random:
        advice += " The Laplace approximation may have broken down; sampling does not need it."
    names = layout.listing(worst[distance[worst] != 0])
    return FAILED, f"The optimiser stopped short, most of all for {names}. {advice}"


def _bounds(found: Evidence) -> Finding:
    if not found.finite:
        return None
    if not found.on_bound.any():
        return OK, "No parameter is on a bound."
    names, places = found.spec.layout.names, np.flatnonzero(found.on_bound)
    listed = ", ".join(f"{names[i]} = {found.values[i] + 0.0:.6g}" for i in places)
    return WARNING, (
        f"On a bound: {listed}. These have no SD, and the other SDs treat them as known. Widen a "
        "bound that is arbitrary, or use a profile for the interval."
    )


def _penalties(found: Evidence) -> Finding:
    if not found.finite:
        return None
    active = [name for name in found.spec.form.likelihood.penalties if found.terms[name] > 0]
    if not active:
        return OK, "No penalty is active."
    return WARNING, (
        f"Active: {', '.join(active)}. The constraint, not the data, sets some estimates, and "
        "their SDs are too small. Check that the constraint is meant."
    )


def _hessian(found: Evidence) -> Finding:
    layout, solution, covariance = found.spec.layout, found.solution, found.covariance
    if solution is None or covariance is None:
        return None
    if not np.isfinite(solution.curvature.sum()):
        broken = found.spec.form.parts.widened(~np.isfinite(solution.curvature.diagonal()))
        names = layout.listing(np.flatnonzero(broken))
        return FAILED, f"The second derivatives are not finite for {names}."
    if not covariance.flat_members:
        return OK, "The data determine every parameter."

    def listed(running: bool | None) -> str:
        pairs = zip(covariance.flat_members, covariance.running, strict=True)
        groups = [f"({layout.listing(each, 6)})" for each, runs in pairs if running in (None, runs)]
        return "; ".join(groups[:4]) + (f" and {len(groups) - 4} more" if len(groups) > 4 else "")

    if covariance.downhill:
        return FAILED, (
            f"Not a minimum: the objective is flat or falls along {listed(None)}. Try other starts."
        )
    parts = []
    if groups := listed(True):
        parts.append(
            f"Running off to infinity: {groups}. The fit stopped where the objective reaches its "
            "limit. Use the simpler model that is that limit, or a profile for the interval."
        )
    if groups := listed(False):
        parts.append(
            f"The data do not determine the flat directions {groups}. Fix or bound a parameter of "
            "each, or add data."
        )
    return FAILED, f"{' '.join(parts)} Whatever depends on them has no SD; the other SDs stand."


def _laplace(found: Evidence) -> Finding:
    if found.solution is None or not isinstance(marginal := found.solution.marginal, Quadrature):
        return None
    names = found.spec.layout.listing(np.array(marginal.grid.elements))
    return WARNING, (
        f"The data allow more than one mode for {names}, where the Laplace approximation breaks "
        "down, so quadrature took its place there. The fixed effects and their SDs are sound. "
        "Take intervals for the effects concerned from jaxrr.sample; profiles may fail."
    )


CHECKS: dict[str, Callable[[Evidence], Finding]] = {
    "finite": _finite,
    "indices": _indices,
    "gradient": _gradient,
    "bounds": _bounds,
    "penalties": _penalties,
    "hessian": _hessian,
    "laplace": _laplace,
}


def run_checks(evidence: Evidence) -> tuple[Check, ...]:
    findings = ((name, check(evidence)) for name, check in CHECKS.items())
    return tuple(Check(name, *finding) for name, finding in findings if finding is not None)
