"""A model's derivatives by its random effects: written into a traced program, or run from Python.

The fixed effects are constants here, so whatever depends on them alone, such as the factor of a
covariance, is computed once and never differentiated along an effect.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrr.engine.compile.program import Program
from jaxrr.engine.model.derivatives import UNCONSTRAINED, Constraint, Derivatives, Task, flattened
from jaxrr.engine.model.evaluator import Evaluator, Kernel, explaining_derivatives
from jaxrr.engine.optimise.problem import Evaluation, Stage

_IN_CACHE, _IN_MEMORY = 2**17, 2**22  # numbers in an array, for directions taken together
_FEWEST_TOGETHER, _FEW_ROWS, _ROWS_A_CALL = 8, 4, 32


class Given(NamedTuple):
    """The objective of the random effects, given the fixed ones."""

    evaluate: Callable[[Any], Evaluation]
    products: Callable[[Any, Any], Any]  # (effects, rows) → the Hessian times each row


def directions_together(task: Task) -> int:
    largest = task.form.likelihood.cost.largest
    if task.form.directions_at_once > 1:
        return task.form.directions_at_once
    return max(_IN_CACHE // largest, min(_IN_MEMORY // largest, _FEWEST_TOGETHER), 1)


class EffectDerivatives:
    def __init__(self, derivatives: Derivatives, width: int) -> None:
        self._derivatives, self._width = derivatives, width
        self._parts = derivatives.task.form.parts

    def given(self, values: Any, stage: Stage, constraint: Constraint = UNCONSTRAINED) -> Given:
        total = self._total(values, stage, constraint)

        def evaluate(effects: Any) -> Evaluation:
            (value, penalty), gradient = jax.value_and_grad(total, has_aux=True)(effects)
            return Evaluation(value, penalty, gradient)

        def products(effects: Any, rows: Any) -> Any:
            gradient = jax.grad(lambda at: total(at)[0])
            if len(rows) <= self._width:
                return jax.vmap(lambda row: jax.jvp(gradient, (effects,), (row,))[1])(rows)
            found = lax.map(jax.vmap(jax.linearize(gradient, effects)[1]), self._in_blocks(rows))
            return found.reshape(-1, effects.size)[: len(rows)]

        return Given(evaluate, products)

    def trace_gradient(self, values: Any, stage: Stage, seeds: Any, weights: Any) -> Any:
        """The gradient of Σ wᵀ H s over the rows w and s, by all the parameters."""

        def trace(values: Any) -> Any:
            total, effects = self._total(values, stage), self._parts.effects(values)

            def of_block(block: tuple[Any, Any]) -> Any:
                return jax.vmap(lambda *rows: _bend(lambda x: total(x)[0], effects, *rows))(
                    *block
                ).sum()

            if len(seeds) <= self._width:
                return of_block((seeds, weights))
            blocks = self._in_blocks(seeds), self._in_blocks(weights)
            return lax.map(jax.checkpoint(of_block, prevent_cse=False), blocks).sum()

        return jax.grad(trace)(values)

    def fixed_gradient(self, values: Any, stage: Stage, share: Any, along: Any) -> Any:
        """By the fixed effects, of a share of the objective plus its slope along some effects."""
        effects = self._parts.effects(values)

        def combined(fixed: Any) -> Any:
            total = self._total(self._parts.joined(fixed, effects), stage)
            value, slope = jax.jvp(lambda at: total(at)[0], (effects,), (along,))
            return share * value + slope

        return jax.grad(combined)(self._parts.fixed(values))

    def quantity_gradients(self, values: Any, rows: Any) -> Any:
        """By the effects, of each row's combination of the quantities."""
        back = jax.vjp(self._quantities(values), self._parts.effects(values))[1]
        return jax.vmap(lambda row: back(row)[0])(rows)

    def quantity_bends(self, values: Any, seeds: Any, weights: Any) -> Any:
        """Σ wᵀ Q s over the rows w and s, for each quantity's Hessian Q by the effects."""
        quantities, effects = self._quantities(values), self._parts.effects(values)
        return jax.vmap(lambda *rows: _bend(quantities, effects, *rows))(seeds, weights).sum(axis=0)

    def _total(
        self, values: Any, stage: Stage, constraint: Constraint = UNCONSTRAINED
    ) -> Callable[[Any], tuple[Any, Any]]:
        (task, data, dependent), fixed = self._derivatives, self._parts.fixed(values)
        objective = task.form.objective_given(data, dependent, values, stage.phase)

        def total(effects: Any) -> tuple[Any, Any]:
            likelihood, penalty = objective(whole := self._parts.joined(fixed, effects))
            if constraint.target.size:
                likelihood += constraint.cost(self._derivatives.constrained(constraint)(whole))
            return likelihood + stage.weight * penalty, penalty

        return total

    def _quantities(self, values: Any) -> Callable[[Any], Any]:
        (task, data, dependent), fixed = self._derivatives, self._parts.fixed(values)
        evaluate = task.form.quantities(data, dependent, range(len(task.form.likelihood.derived)))
        return lambda effects: flattened(evaluate(self._parts.joined(fixed, effects))[0])

    def _in_blocks(self, rows: Any) -> Any:
        count = -(-len(rows) // self._width)
        return jnp.pad(rows, [(0, -len(rows) % count), (0, 0)]).reshape(count, -1, rows.shape[1])


def _bend(function: Callable[[Any], Any], at: Any, first: Any, second: Any) -> Any:
    return jax.jvp(lambda x: jax.jvp(function, (x,), (first,))[1], (at,), (second,))[1]


@Program
def _run(kernel: Kernel, data: Any, dependent: Any, *given: Any) -> Any:
    effects = EffectDerivatives(Derivatives(kernel.task, data, dependent), kernel.task.width)
    if kernel.name in Given._fields:
        return getattr(effects.given(*given[:3]), kernel.name)(*given[3:])
    return getattr(effects, kernel.name)(*given)


class EffectEvaluator:
    """The same methods, at an evaluator's tier. Rows go in blocks, so that few programs serve."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, task = evaluator, evaluator.task
        self._task = (
            task if evaluator.interpreted else task._replace(width=directions_together(task))
        )
        largest = max(task.form.likelihood.cost.largest, evaluator.spec.quantities.size)
        self.block = min(max(_IN_MEMORY // largest, 1), _ROWS_A_CALL, len(task.form.random))

    def given(self, values: Any, stage: Stage, constraint: Constraint = UNCONSTRAINED) -> Given:
        def call(name: str, *more: Any) -> Any:
            return self._call(name, values, stage, constraint, *more, held=constraint.target.size)

        def products(effects: np.ndarray, rows: np.ndarray) -> np.ndarray:
            found = [call("products", effects, block) for block in self._blocks(rows)]
            return np.concatenate(found)[: len(rows)]

        return Given(lambda effects: call("evaluate", effects), products)

    def trace_gradient(self, values: Any, stage: Stage, seeds: Any, weights: Any) -> Any:
        blocks = zip(self._blocks(seeds), self._blocks(weights), strict=True)
        return sum(self._call("trace_gradient", values, stage, *block) for block in blocks)

    def fixed_gradient(self, *given: Any) -> Any:
        return self._call("fixed_gradient", *given)

    def quantity_gradients(self, values: Any, rows: Any) -> Any:
        found = [self._call("quantity_gradients", values, block) for block in self._blocks(rows)]
        return np.concatenate(found)[: len(rows)]

    def quantity_bends(self, values: Any, seeds: Any, weights: Any) -> Any:
        blocks = zip(self._blocks(seeds), self._blocks(weights), strict=True)
        return sum(self._call("quantity_bends", values, *block) for block in blocks)

    def _blocks(self, rows: np.ndarray) -> list[np.ndarray]:
        size = self.block
        if len(rows) <= min(size, _FEW_ROWS):
            size = len(rows) if self._evaluator.interpreted else min(size, _FEW_ROWS)
        if spare := -len(rows) % size:
            rows = np.concatenate([rows, np.zeros((spare, rows.shape[1]))])
        return list(rows.reshape(-1, size, rows.shape[1]))

    def _call(self, name: str, *given: Any, held: int = 0) -> Any:
        evaluator, task = (
            self._evaluator,
            self._task if held else self._task._replace(constrained=()),
        )
        kernel, given = Kernel(name, task), (evaluator.dependent, *given)
        with explaining_derivatives(evaluator.spec):
            return _run(kernel, evaluator.spec.data, *given, interpreted=evaluator.interpreted)
