"""Random effects integrated out by the Laplace approximation (Skaug and Fournier 2006).

The marginal objective is f(θ, û) + ½ ln det H − (n/2) ln 2π, where û minimises f and H is its
Hessian by the n random effects. The gradient is exact. As in ADMB and TMB, the Hessian of the
marginal objective comes from differences of that gradient.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.engine.derivatives import exact_problem, summed_over_rows
from jaxrr.engine.newton import Controls, Problem, State, minimise

_DIFFERENCE_STEP = 1e-3  # in conditional SDs


class Mode(NamedTuple):
    """The random effects at their optimum for given fixed effects."""

    values: Array  # all the parameters
    hessian: Array  # of the joint objective, by all the parameters
    root: Array  # root @ root.T is the inverse of the random effects' block
    correction: Array  # the marginal objective minus the joint one
    pulled: Array  # the values again, with the random effects drawn aside by a profile's spring


def first_mode(values: Array) -> Mode:
    empty = jnp.zeros((values.size, values.size))
    return Mode(values, empty, empty, jnp.zeros(()), values)


def follow(mode: Mode, shift: Any) -> Any:
    """A small shift of the fixed effects, with the matching shift of the random effects' mode."""
    return shift - mode.root @ (mode.root.T @ (mode.hessian @ shift))


def marginal_problem(
    objective: Callable[[Array], tuple[Array, Array]],
    sprung: Callable[[Array], tuple[Array, Array]] | None,
    random: tuple[int, ...],
    phase: Array,
) -> Problem:
    """Minimise the marginal objective, for `sprung` in place of `objective` if given.

    A profile's spring moves the random effects but leaves the determinant as it was. The profile
    of a quantity that depends on them then allows for their variance, as its SD does.
    """
    size = phase.size
    integrated = (phase > 0) & np.isin(np.arange(size), random)
    unbounded = jnp.full(size, np.inf)

    def descend(
        function: Any, values: Array, last: Array, weight: Array, root: Array | None
    ) -> tuple[Array, State, Array]:
        warm = root is not None and jnp.any(root != 0)
        values, state = minimise(
            exact_problem(function),
            jnp.where(integrated, last, values),
            -unbounded,
            unbounded,
            integrated * 1,
            jnp.zeros((size, size)) if root is None else root,
            (),
            Controls(tolerance=1e-19, max_evaluations=600, verify=True, reuse=warm, weight=weight),
        )
        remaining = jnp.sum((state.point.gradient @ state.factor.root) ** 2)
        return values, state, (state.factor.shift == 0) & (remaining < 1e-10)

    def evaluate(values: Array, weight: Array, last: Mode) -> tuple[Array, Array, Array, Mode]:
        at_mode, state, found = descend(objective, values, last.values, weight, last.root)
        root, pulled = state.factor.root, at_mode
        hessian = jnp.where((phase > 0)[:, None] & (phase > 0), state.curvature, 0.0)
        if sprung is not None:
            pulled, state, also_found = descend(sprung, values, last.pulled, weight, None)
            found &= also_found
        conditional_sds = jnp.where(integrated, jnp.diag(root) * np.sqrt(2 * np.pi), 1.0)
        correction = jnp.where(found, -jnp.sum(jnp.log(conditional_sds)), np.nan)

        def total(at: Array) -> Array:
            likelihood, penalty = objective(at)
            return likelihood + weight * penalty

        def curvature_along(at: Array, direction: Array) -> Array:
            def slope(point: Array) -> Array:
                return jax.jvp(total, (point,), (direction,))[1]

            return jax.jvp(slope, (at,), (direction,))[1]

        # With the root held still, ½ Σ rᵀH(x)r over its columns has the gradient of ½ ln det H.
        def steepening(direction: Array) -> Array:
            return jax.grad(curvature_along)(at_mode, direction) / 2

        joint = exact_problem(sprung or objective)
        gradient = summed_over_rows(steepening, root.T[np.array(random)])
        gradient += joint.evaluate(pulled, weight, ())[2]
        gradient -= hessian @ (root @ (gradient @ root))
        mode = Mode(at_mode, hessian, root, correction, pulled)
        return state.point.value + correction, state.point.penalty, gradient, mode

    def difference_steps(mode: Mode, slope: Array) -> Array:
        # The joint curvature, less what the random effects take up by moving.
        curvature = jnp.diag(mode.hessian) - jnp.sum((mode.hessian @ mode.root) ** 2, axis=1)
        return _DIFFERENCE_STEP / jnp.sqrt(jnp.maximum(jnp.abs(curvature) * slope**2, 1))

    return Problem(evaluate, difference_steps=difference_steps)
