"""The compiled minimisation of a model, which fits, profiles and batches all run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.engine import laplace, newton
from jaxrr.engine.derivatives import exact_problem
from jaxrr.engine.model import Model
from jaxrr.engine.program import Program
from jaxrr.engine.settings import Settings, arrange
from jaxrr.engine.tracing import Form
from jaxrr.engine.transforms import to_bounded

_TOLERANCE = 1e-12
# Any tighter, and a variance whose optimum is zero is driven to where its derivatives are noise.
_LAPLACE_TOLERANCE = 1e-9
MAX_EVALUATIONS = 3000


@dataclass(frozen=True)
class Task:
    """A form, and which of its derived arrays a `Pull` may act on."""

    form: Form
    pulled: tuple[int, ...] = ()

    @property
    def portable(self) -> bool:
        return self.form.portable


class Pull(NamedTuple):
    """Adds ½(stiffness·(element − target))² for elements of the parameters and pulled arrays."""

    element: Any
    target: Any
    stiffness: Any


NO_PULL = Pull(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))


class Solution(NamedTuple):
    values: Any
    objective: Any  # the pulls included
    pulled: Any  # the pulled elements' values
    natural: Any  # the gradient by the parameters themselves
    gradient: Any  # by the free coordinates, as are the matrices
    slope: Any
    bend: Any
    curvature: Any  # the Hessian, less the transforms' bend
    root: Any
    shift: Any
    guide: Any  # like the root, but kept current since the last Hessian
    status: Any
    evaluations: Any
    hessians: Any
    mode: Any  # a laplace.Mode, or () without random effects


def _solve(
    task: Task,
    data: Sequence[Array],
    settings: Settings,
    controls: newton.Controls,
    guide: Array,
    pull: Pull,
) -> Solution:
    form = task.form
    start, lower, upper, phase, dependent = map(jnp.asarray, settings)
    objective = form.objective(data, dependent)
    quantities = form.quantities(data, dependent, task.pulled)

    def pulled(values: Array) -> Array:
        return jnp.concatenate(quantities(values)[0])[pull.element]

    def sprung(values: Array) -> tuple[Array, Array]:
        likelihood, penalty = objective(values)
        stretch = pull.stiffness * (pulled(values) - pull.target)
        return likelihood + jnp.sum(stretch**2) / 2, penalty

    memory: Any = ()
    if form.random:
        spring = sprung if pull.target.size else None
        problem = laplace.marginal_problem(objective, spring, form.random, phase)
        phase, memory = phase.at[np.array(form.random)].set(0), laplace.first_mode(start)
    else:
        problem = exact_problem(sprung if pull.target.size else objective)
    values, state = newton.minimise(problem, start, lower, upper, phase, guide, memory, controls)
    point = state.point
    if form.random:
        values = point.memory.pulled
    return Solution(
        values=form.complete(values, dependent),
        objective=point.value,
        pulled=pulled(values),
        natural=point.natural,
        gradient=point.gradient,
        slope=jnp.where(phase > 0, to_bounded(point.free, lower, upper).slope, 0.0),
        bend=point.bend,
        curvature=jnp.where((phase > 0)[:, None] & (phase > 0), state.curvature, 0.0),
        root=state.factor.root,
        shift=state.factor.shift,
        guide=state.root,
        status=state.status,
        evaluations=state.evaluations,
        hessians=state.hessians,
        mode=point.memory,
    )


solve_program = Program(_solve)


def solver_arguments(
    model: Model,
    settings: Settings,
    *,
    guide: np.ndarray | None = None,
    pull: Pull = NO_PULL,
    tolerance: float | None = None,
    max_evaluations: int = MAX_EVALUATIONS,
    verify: bool = True,
    weight: float = 1.0,
) -> tuple[Any, ...]:
    reuse = guide is not None
    if tolerance is None:
        tolerance = _LAPLACE_TOLERANCE if model._form.random else _TOLERANCE
    controls = newton.Controls(float(tolerance), int(max_evaluations), verify, reuse, weight)
    guide = np.zeros((model._layout.size,) * 2) if guide is None else guide
    return tuple(model.data.values()), settings, controls, guide, pull


def solve(
    model: Model, settings: Settings, pulled: tuple[int, ...] = (), **controls: Any
) -> tuple[Settings, Solution]:
    """Minimise from these settings. The ones returned may name other dependent elements."""
    task = Task(model._form, pulled)
    solution = solve_program(task, *solver_arguments(model, settings, **controls))
    for _ in range(2 * int(settings.dependent.sum()) + 2):
        if not strays(settings, solution.values).any():
            break
        held = (settings.phase == 0) & ~settings.dependent
        settings = arrange(model, solution.values, held)
        controls["guide"] = None
        solution = solve_program(task, *solver_arguments(model, settings, **controls))
    return settings, solution


def restarted(settings: Settings, solution: Solution) -> Settings:
    """Settings that carry on from a solution, in the last phase."""
    return settings._replace(start=solution.values, phase=np.minimum(settings.phase, 1))


def strays(settings: Settings, values: np.ndarray) -> np.ndarray:
    """Dependent elements that ended outside their bounds, which only free elements obey."""
    outside = (values < settings.lower - 1e-9) | (values > settings.upper + 1e-9)
    return settings.dependent & outside
