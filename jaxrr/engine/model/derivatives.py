"""A model's objective, derivatives and quantities, as they are written into a traced program."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrr.engine.compile.graph import Graph, needed
from jaxrr.engine.compile.internals import record
from jaxrr.engine.compile.linear import preaccumulated
from jaxrr.engine.model.likelihood import Form
from jaxrr.engine.optimise.problem import Evaluation, Problem, Stage

_MANY_DIRECTIONS = 16  # enough to repay simplifying a derivative before the loop over them


class Task(NamedTuple):
    """What a program is compiled for."""

    form: Form
    constrained: tuple[int, ...] = ()  # the derived arrays that a `Constraint` may act on
    width: int = 1  # the directions that are differentiated along together

    @property
    def portable(self) -> bool:
        return self.form.portable

    def simplifies(self, directions: int) -> bool:
        return self.width == 1 and directions >= _MANY_DIRECTIONS


class Constraint(NamedTuple):
    """Adds ½(stiffness·(element − target))² for elements of the parameters and derived arrays."""

    element: Any
    target: Any
    stiffness: Any

    def cost(self, held: Any) -> Any:
        return jnp.sum((self.stiffness * (held - self.target)) ** 2) / 2


UNCONSTRAINED = Constraint(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))


class Derivatives(NamedTuple):
    """Each method returns functions, and is called outside any loop that uses them."""

    task: Task
    data: Sequence[Any]
    dependent: Any

    def problem(self, constraint: Constraint, along_axes: bool = False) -> Problem:
        """To minimise the likelihood, its weighted penalty and the constraint's cost.

        Products with the Hessian are quicker if they will only be `along_axes`. Along a weak
        direction, that shortcut would multiply terms out before they had cancelled.
        """
        fixed = (self.dependent, *constraint, *self.data)
        task = self.task if constraint.target.size else Task(self.task.form)
        graph = _gradient_graph(task._replace(width=1), tuple((x.shape, x.dtype) for x in fixed))
        everything, gradient = graph.bind(fixed, range(4)), graph.bind(fixed, [2])

        def evaluate(values: Any, stage: Stage, memory: Any) -> Evaluation:
            return Evaluation(*everything(values, *_typed(stage)))

        def hessian_products(values: Any, stage: Stage, directions: Any) -> Any:
            push, _ = self._pushforward(
                lambda at: (gradient(at, *_typed(stage))[0], ()), values, directions
            )
            push = self._simplified(push, directions) if along_axes else push
            return self._along(push, directions)

        return Problem(evaluate, hessian_products)

    def constrained(self, constraint: Constraint) -> Callable[[Any], Any]:
        """The values of the constrained elements."""
        quantities = self.task.form.quantities(self.data, self.dependent, self.task.constrained)
        return lambda values: flattened(quantities(values)[0])[constraint.element]

    def report(self, values: Any) -> tuple[Any, Any]:
        """The quantities, and the objective's terms."""
        quantities, terms = self.task.form.quantities(self.data, self.dependent)(values)
        return flattened(quantities), jnp.stack(terms)

    def variances(self, values: Any, rows: Any) -> tuple[Any, Any, Any]:
        """The same, and the quantities' delta-method variances under the covariance rowsᵀ rows."""
        push, (quantities, terms) = self._push_quantities(values, rows)

        def of_block(block: Any) -> list[Any]:
            if block.ndim == 1:
                return [each**2 for each in push(block)]
            return [jnp.sum(each**2, axis=0) for each in jax.vmap(push)(block)]

        variances = self._summed(of_block, rows)
        return flattened(quantities), jnp.stack(terms), flattened(variances)

    def loadings(self, values: Any, rows: Any) -> Any:
        """How each quantity (a column) moves along each row."""
        push, _ = self._push_quantities(values, rows)
        return self._along(lambda row: flattened(push(row)), rows)

    def heights(self, rows: Any) -> Any:
        """The objective at each row of parameter values."""
        objective = self.task.form.objective(self.data, self.dependent)
        return self._each(lambda row: sum(objective(row)), rows)

    def quantities(self, rows: Any) -> Any:
        """The quantities at each row of parameter values."""
        form = self.task.form
        evaluate = form.quantities(self.data, self.dependent, range(len(form.likelihood.derived)))
        return self._each(lambda row: flattened(evaluate(row)[0]), rows)

    def term_gradients(self, values: Any) -> Any:
        # One graph for each term, so that a NaN in one cannot leak into another's gradient.
        form, phase = self.task.form, np.int64(self.task.form.last_phase)
        terms = [form.likelihood.bind(self.data, [term]) for term in range(len(form.terms))]
        return jnp.stack([jax.grad(lambda at, f=f: f(at, phase)[0])(values) for f in terms])

    def _push_quantities(self, values: Any, rows: Any) -> tuple[Callable[[Any], Any], Any]:
        evaluate = self.task.form.quantities(self.data, self.dependent)
        push, found = self._pushforward(lambda at: ((made := evaluate(at))[0], made), values, rows)
        return self._simplified(push, rows), found

    def _simplified(self, linear: Callable[[Any], Any], rows: Any) -> Callable[[Any], Any]:
        return preaccumulated(linear, rows[0]) if self.task.simplifies(len(rows)) else linear

    def _pushforward(self, function: Any, at: Any, rows: Any) -> tuple[Callable[[Any], Any], Any]:
        """The derivative of a function's first result along a row; and its second result."""
        if self.task.width < len(rows):  # a loop over the rows must not evaluate it again
            return jax.linearize(function, at, has_aux=True)[1:]
        return lambda row: jax.jvp(function, (at,), (row,), has_aux=True)[1], function(at)[1]

    def _each(self, function: Callable[[Any], Any], rows: Any) -> Any:
        if self.task.width >= len(rows):
            return jax.vmap(function)(rows)
        return lax.map(function, rows, batch_size=self.task.width if self.task.width > 1 else None)

    def _along(self, linear: Callable[[Any], Any], rows: Any) -> Any:
        """A linear function of each row, skipping zeros. On a CPU a loop beats vectorising."""
        if self.task.width >= len(rows):
            return jax.vmap(linear)(rows)
        linear, blocks, zeros = self._in_blocks(
            jax.vmap(linear) if self.task.width > 1 else linear, rows
        )
        found = lax.map(lambda block: lax.cond(block.any(), linear, lambda _: zeros, block), blocks)
        return found.reshape(-1, found.shape[-1])[: len(rows)]

    def _summed(self, function: Callable[[Any], Any], rows: Any) -> Any:
        """The sum of a function of a row, or of a block of rows, that is zero at zero."""
        if self.task.width >= len(rows):
            return function(rows)
        function, blocks, zeros = self._in_blocks(function, rows)

        def add(total: Any, block: Any) -> tuple[Any, None]:
            return jax.tree.map(jnp.add, total, function(block)), None

        return lax.scan(add, zeros, blocks)[0]

    def _in_blocks(self, function: Callable[[Any], Any], rows: Any) -> tuple[Any, Any, Any]:
        """The function traced once, its arguments (rows or blocks), and zeros like a result."""
        if (width := self.task.width) > 1:
            rows = jnp.pad(rows, [(0, -len(rows) % width), (0, 0)]).reshape(
                -1, width, rows.shape[1]
            )
        function = jax.jit(function)
        return function, rows, jax.tree.map(jnp.zeros_like, jax.eval_shape(function, rows[0]))


def flattened(arrays: list[Any]) -> Any:
    return jnp.concatenate(arrays, axis=None)


def _typed(stage: Stage) -> tuple[Any, Any]:
    return jnp.asarray(stage.phase, dtype=int), jnp.asarray(stage.weight, dtype=float)


@functools.lru_cache(maxsize=32)
def _gradient_graph(task: Task, types: tuple[Any, ...]) -> Graph:
    """An `Evaluation`, whose memory is the terms. Every other derivative starts from this graph."""

    def differentiated(values: Any, phase: Any, weight: Any, dependent: Any, *rest: Any) -> Any:
        constraint, data = Constraint(*rest[:3]), rest[3:]
        each_term = task.form.each_term(data, dependent)

        def total(at: Any) -> tuple[Any, Any]:
            likelihood, penalty = task.form.totals(terms := each_term(at, phase))
            if constraint.target.size:
                held = Derivatives(task, data, dependent).constrained(constraint)(at)
                likelihood += constraint.cost(held)
            return likelihood + weight * penalty, (penalty, terms)

        (value, (penalty, terms)), gradient = jax.value_and_grad(total, has_aux=True)(values)
        return [value, penalty, gradient, jnp.stack(terms)]

    varying = [(types[0][0], np.float64), ((), np.int64), ((), np.float64)]
    body = record(differentiated, *(jax.ShapeDtypeStruct(*each) for each in (*varying, *types)))
    return Graph(needed(body))
