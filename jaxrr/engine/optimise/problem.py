"""What a minimiser is given, and what it knows of a point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxrr.engine.compile.flow import is_traced, xp


class Stage(NamedTuple):
    """Which of a sequence of objectives is being minimised."""

    phase: Any
    weight: Any  # on the penalties


class Evaluation(NamedTuple):
    value: Any  # with the weighted penalty
    penalty: Any  # unweighted
    gradient: Any
    memory: Any = ()  # the problem's own, carried from one point to the next


class Problem(NamedTuple):
    """An objective of the parameters on their own scale."""

    # (values, stage, memory) → Evaluation
    evaluate: Callable[[Any, Stage, Any], Evaluation]
    # (values, stage, directions) → the Hessian times each row. A row of zeros costs nothing.
    hessian_products: Callable[[Any, Stage, Any], Any] | None = None
    # Failing that, memory → a rough diagonal of the Hessian, to set steps for differencing
    rough_curvature: Callable[[Any], Any] | None = None


class Point(NamedTuple):
    free: Any  # the coordinates that the minimiser moves in; see `bounds`
    value: Any
    penalty: Any
    natural: Any  # the gradient by the parameters themselves
    gradient: Any  # and by the free coordinates
    bend: Any  # what the bounds' transforms add to the Hessian's diagonal
    memory: Any


def central_differences(gradient: Callable[[Any], Any], steps: Any) -> Any:
    """Half the change in a gradient between minus and plus each row of `steps`."""
    if not is_traced():
        rows = [(gradient(step) - gradient(-step)) / 2 if step.any() else step for step in steps]
        return xp.array(rows).reshape(steps.shape)
    from jax import lax

    # One loop serves both signs, so that the gradient is compiled once.
    both = lax.map(
        lambda step: lax.cond(step.any(), gradient, lambda zeros: zeros, step),
        xp.concatenate([steps, -steps]),
    )
    return (both[: len(steps)] - both[len(steps) :]) / 2
