"""Named checks of a fit, each with advice on what it found."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.engine import descent
from jaxrr.engine.covariance import Covariance
from jaxrr.engine.model import Model
from jaxrr.engine.program import Program
from jaxrr.engine.settings import Settings
from jaxrr.engine.solve import Solution, strays
from jaxrr.engine.tracing import Form

OK, WARNING, FAILED = "ok", "warning", "failed"
CLOSE_ENOUGH = 1e-3  # SDs from the optimum


class Check(NamedTuple):
    name: str
    status: str
    message: str


def check_finite(
    model: Model, values: np.ndarray, terms: Mapping[str, float], finite: bool
) -> Check:
    if finite:
        return Check("finite", OK, "The objective and its gradient are finite.")
    if broken := [name for name, value in terms.items() if not np.isfinite(value)]:
        if not (broken := [name for name in broken if name != "laplace"]):
            message = (
                "The random effects have no single optimum at the starting values. Give each a "
                "proper density in the likelihood, and try other starts for their SDs."
            )
        else:
            gaps = [name for name, array in model.data.items() if np.isnan(array).any()]
            message = (
                f"Not finite at the starting values: {', '.join(broken)}"
                ". Look there for the log of zero or of a negative number (posfun guards against "
                "that), or try other starts."
                + (f" These data have missing values: {', '.join(gaps)}." if gaps else "")
            )
        return Check("finite", FAILED, message)
    gradients = _term_gradients(model._form, tuple(model.data.values()), values)
    names = [
        name for name, row in zip(terms, gradients, strict=False) if not np.isfinite(row).all()
    ]
    elements = model._layout.listing(np.flatnonzero(~np.isfinite(gradients).all(axis=0)))
    return Check(
        "finite",
        FAILED,
        f"The objective is finite, but the gradient of {', '.join(names) or 'the objective'} by "
        f"{elements or 'the parameters'} is not. jnp.where passes NaN from the branch it does not "
        "choose into the gradient, so make the input safe first: safe = jnp.where(ok, x, 1.0), "
        "then jnp.where(ok, jnp.log(safe), 0.0). A square root or a power of zero does the same.",
    )


@Program
def _term_gradients(form: Form, data: Sequence[Array], values: Array) -> Array:
    # One graph for each term, so that a NaN in one cannot leak into another's gradient.
    functions = [form.graph.bind(data, [term]) for term in range(form.n_terms)]
    return jnp.stack([jax.grad(lambda at, f=f: f(at)[0])(values) for f in functions])


def check_indices(model: Model, values: np.ndarray) -> list[Check]:
    """JAX takes the last element for an index past the end, so a model that indexes is checked."""
    if not model._form.graph.indexes:
        return []
    error = _index_checker(model._form)(tuple(model.data.values()), values).get()
    if error is None:
        return [Check("indices", OK, "Every index is in range.")]
    found = error.partition("\n")[0].strip(". ")
    return [Check("indices", FAILED, f"An index is past an array's end ({found}). Count from 0.")]


@functools.lru_cache(maxsize=64)
def _index_checker(form: Form) -> Callable[..., Any]:
    from jax.experimental import checkify

    def everything(data: Sequence[Array], values: Array) -> Any:
        return form.graph.bind(data, range(form.n_terms + len(form.derived)))(values)

    checked = checkify.checkify(everything, errors=checkify.index_checks)
    return jax.jit(lambda data, values: checked(data, values)[0])


def check_strays(model: Model, settings: Settings, values: np.ndarray) -> Check | None:
    """A failed gradient check, if an element of a sum-to-zero vector ended out of bounds."""
    if names := model._layout.listing(np.flatnonzero(strays(settings, values))):
        return Check("gradient", FAILED, f"No optimum was found with {names} inside its bounds.")
    return None


def check_gradient(model: Model, solution: Solution, distance: np.ndarray) -> Check:
    # The distance leaves out flat directions, along which the objective may still be falling.
    falling = np.abs(solution.gradient @ solution.root).max() > 30 * CLOSE_ENOUGH
    if distance.max() < CLOSE_ENOUGH and not falling:
        return Check("gradient", OK, f"Within {max(distance.max(), 1e-12):.0e} SD of the optimum.")
    size = (
        np.abs(solution.gradient) * np.linalg.norm(solution.root, axis=1) if falling else distance
    )
    worst = np.argsort(-np.nan_to_num(size, nan=np.inf))[:3]
    advice = (
        "It ran out of evaluations: allow more, or start closer."
        if solution.status == descent.OUT_OF_EVALUATIONS
        else "Look for a kink or a jump in the objective (abs, maximum, rounding), or for a "
        "parameter running off to infinity that needs a bound."
    )
    if model._form.random:
        advice += " The Laplace approximation may have broken down; sampling does not need it."
    names = model._layout.listing(worst[size[worst] != 0])
    return Check(
        "gradient", FAILED, f"The optimiser stopped short, most of all for {names}. {advice}"
    )


def check_bounds(model: Model, values: np.ndarray, on_bound: np.ndarray) -> Check:
    if not on_bound.any():
        return Check("bounds", OK, "No parameter is on a bound.")
    found = ", ".join(
        f"{model._layout.names[i]} = {values[i] + 0.0:.6g}" for i in np.flatnonzero(on_bound)
    )
    return Check(
        "bounds",
        WARNING,
        f"On a bound: {found}. These have no SD, and the other SDs treat them as known. Widen a "
        "bound that is arbitrary, or use a profile for the interval.",
    )


def check_penalties(model: Model, terms: Mapping[str, float]) -> Check:
    active = [name for name in model._form.penalties if terms[name] > 0]
    if not active:
        return Check("penalties", OK, "No penalty is active.")
    return Check(
        "penalties",
        WARNING,
        f"Active: {', '.join(active)}. The constraint, not the data, sets some estimates, and "
        "their SDs are too small. Check that the constraint is meant.",
    )


def check_hessian(model: Model, solution: Solution, found: Covariance) -> Check:
    if not np.isfinite(solution.curvature).all():
        names = model._layout.listing(np.flatnonzero(~np.isfinite(np.diag(solution.curvature))))
        return Check("hessian", FAILED, f"The second derivatives are not finite for {names}.")
    if not found.flat_members:
        return Check("hessian", OK, "The data determine every parameter.")
    groups = "; ".join(f"({model._layout.listing(each, 6)})" for each in found.flat_members[:4])
    more = f" and {len(found.flat_members) - 4} more" if len(found.flat_members) > 4 else ""
    if found.downhill:
        message = f"Not a minimum: the objective is flat or falls along {groups}{more}."
        return Check("hessian", FAILED, f"{message} Try other starts.")
    return Check(
        "hessian",
        FAILED,
        f"The data do not determine the flat directions {groups}{more}. Whatever depends on them "
        "has no SD; the other SDs stand. Fix or bound a parameter of each, or add data.",
    )
