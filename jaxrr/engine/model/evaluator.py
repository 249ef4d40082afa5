"""A model's objective, derivatives and quantities, as programs that Python calls."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.devices import on_cpu
from jaxrr.engine.compile.program import Program
from jaxrr.engine.compile.tiers import Ledger, Tier, ledger_for
from jaxrr.engine.model.derivatives import Constraint, Derivatives, Task
from jaxrr.engine.model.specification import Specification
from jaxrr.engine.optimise.problem import Evaluation, Problem, Stage
from jaxrr.errors import JaxrrError, ModelError

_LARGEST_ARRAY = 2**21  # elements, when directions are vectorised
_ROWS_A_CALL = 128  # so that Ctrl-C is heard during a large Hessian
_DRAWS_A_CALL = 250


class Kernel(NamedTuple):
    name: str
    task: Task

    @property
    def portable(self) -> bool:
        return self.task.portable


@Program
def _run(kernel: Kernel, data: Any, dependent: Any, *given: Any) -> Any:
    derivatives = Derivatives(kernel.task, data, dependent)
    match kernel.name:
        case "evaluate":
            return derivatives.problem(given[0]).evaluate(given[1], given[2], ())
        case "hessian_products" | "hessian_columns":
            problem = derivatives.problem(given[0], along_axes=kernel.name == "hessian_columns")
            return problem.hessian_products(*given[1:])  # type: ignore[misc]
        case "constrained":
            return derivatives.constrained(given[0])(given[1])
    return getattr(derivatives, kernel.name)(*given)


def ledger_of(spec: Specification, constrained: tuple[int, ...] | None = None) -> Ledger:
    """For a model's fits or, if any arrays are named, for its minimisations under a constraint."""
    form, key = spec.form, Kernel(f"solve {constrained}", Task(spec.form))
    return ledger_for(key, form.likelihood.cost, spec.layout.size, len(form.random), form.portable)


def width_for(spec: Specification, tier: Tier) -> int:
    """How many directions to differentiate along together."""
    if tier > Tier.INTERPRETED and on_cpu():
        return spec.form.directions_at_once
    return max(_LARGEST_ARRAY // spec.form.likelihood.cost.largest, 1)


@contextmanager
def explaining_derivatives(spec: Specification) -> Iterator[None]:
    try:
        yield
    except JaxrrError:
        raise
    except Exception as error:
        if fault := spec.form.likelihood.derivative_fault():
            raise ModelError(fault) from error
        raise


class Evaluator:
    """The methods of `Derivatives`, for one model and its data, at one tier."""

    def __init__(
        self,
        spec: Specification,
        dependent: np.ndarray | None = None,
        tier: Tier | None = None,
        constrained: tuple[int, ...] = (),
    ) -> None:
        self.spec, size = spec, spec.layout.size
        self.dependent = np.zeros(size, dtype=bool) if dependent is None else dependent
        tier = ledger_of(spec).tier() if tier is None else tier
        self.interpreted = tier == Tier.INTERPRETED
        self.task = Task(spec.form, constrained, width_for(spec, tier))
        self._plain = self.task._replace(constrained=())
        most = self.task.width if self.interpreted else max(_LARGEST_ARRAY // size, 1)
        self._block = min(size, _ROWS_A_CALL, most)

    def problem(self, constraint: Constraint, along_axes: bool = False) -> Problem:
        task = self.task if constraint.target.size else self._plain
        differs = along_axes and task.simplifies(self._block)  # or else one program serves both
        name = "hessian_columns" if differs else "hessian_products"

        def evaluate(values: np.ndarray, stage: Stage, memory: Any) -> Evaluation:
            return self._call("evaluate", task._replace(width=1), constraint, values, stage)

        def hessian_products(values: np.ndarray, stage: Stage, rows: np.ndarray) -> np.ndarray:
            given = (constraint, values, stage)
            return self._by_row(name, task, given, rows, rows.shape[1])

        return Problem(evaluate, hessian_products)

    def constrained(self, constraint: Constraint) -> Callable[[Any], Any]:
        if not constraint.target.size:
            return lambda values: constraint.target
        return lambda values: self._call("constrained", self.task, constraint, values)

    def report(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._call("report", self._plain, values)

    def variances(self, values: np.ndarray, rows: np.ndarray) -> tuple[Any, Any, Any]:
        found = [self._call("variances", self._plain, values, b) for _, b in self._blocks(rows)]
        return found[0][0], found[0][1], sum((each[2] for each in found[1:]), found[0][2])

    def loadings(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._by_row("loadings", self._plain, (values,), rows, self.spec.quantities.size)

    def heights(self, rows: np.ndarray) -> np.ndarray:
        return self._call("heights", self._plain, rows)

    def quantities(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Some quantities for any number of rows, in blocks of one size for one program."""
        result = np.empty((len(rows), columns.size))
        width = min(width_for(self.spec, Tier.INTERPRETED), _DRAWS_A_CALL)
        task = self._plain._replace(width=width)
        for first in range(0, len(rows), width):
            part = rows[first : first + width]
            found = self._call("quantities", task, np.resize(part, (width, rows.shape[1])))
            result[first : first + width] = found[: len(part), columns]
        return result

    def term_gradients(self, values: np.ndarray) -> np.ndarray:
        return self._call("term_gradients", self._plain, values)

    def _call(self, name: str, task: Task, *given: Any) -> Any:
        kernel, data = Kernel(name, task), self.spec.data
        with explaining_derivatives(self.spec):
            return _run(kernel, data, self.dependent, *given, interpreted=self.interpreted)

    def _by_row(self, name: str, task: Task, given: Any, rows: Any, columns: int) -> np.ndarray:
        result = np.zeros((len(rows), columns))
        for places, block in self._blocks(rows):
            result[places] = self._call(name, task, *given, block)[: len(places)]
        return result

    def _blocks(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The rows that are not zero, in blocks of one size, each with its places. Never none."""
        # The rows for a few fixed effects are not padded to the number of the random ones.
        size = min(self._block, max(len(rows), self.spec.layout.size - len(self.spec.form.random)))
        if len(rows) == size:
            yield np.arange(len(rows)), rows
            return
        used = np.flatnonzero(rows.any(axis=1))
        for first in range(0, max(used.size, 1), size):
            places = used[first : first + size]
            block = np.zeros((size, rows.shape[1]))
            block[: places.size] = rows[places]
            yield places, block
