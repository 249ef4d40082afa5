"""The Cholesky factor of the random effects' Hessian, dense or sparse, in Python or traced."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrr.engine.compile.devices import on_cpu
from jaxrr.engine.compile.flow import branch, is_traced, xp
from jaxrr.engine.compile.program import Data, Program
from jaxrr.engine.laplace import loops
from jaxrr.engine.laplace.elimination import Elimination
from jaxrr.engine.laplace.pattern import Pattern
from jaxrr.engine.optimise.cholesky import LAPACK_SIZE, inverse_factor

_ROUNDING = 1e-15  # in a pivot, for each row: all that is left of a singular matrix's last one


class Factor(NamedTuple):
    """Of the Hessian scaled to a unit diagonal, in the order of elimination."""

    scales: Any  # 0 for an effect that is held
    lower: Any  # L below the sparse pivots
    roots: Any  # the reciprocal square roots of those pivots
    block: Any  # the inverse of the dense block's lower factor
    log_determinant: Any  # of the Hessian itself; NaN unless that is positive definite


class _Loop(NamedTuple):
    name: str
    options: tuple[Any, ...]
    portable: bool = True


@Program
def _run_loop(loop: _Loop, plan: Any, *arrays: Any) -> Any:
    return getattr(loops, loop.name)(Elimination(*plan), *arrays, *loop.options)


class Cholesky:
    """Factorising and solving by one plan. A matrix comes as its entry at each of the places."""

    def __init__(self, plan: Elimination) -> None:
        self.plan, self.size, self._sparse = plan, plan.order.size, plan.sparse_columns

    def blank(self) -> Factor:
        width, room = self.plan.block.size, self.plan.by_row.size
        scales, lower, roots = map(xp.zeros, (self.size, room, self._sparse))
        return Factor(scales, lower, roots, xp.zeros((width, width)), xp.full((), np.nan))

    def factorise(self, entries: Any, free: Any, shift: Any) -> Factor:
        """With the diagonal raised by `shift` times each row's size. Past 1, that never fails."""
        plan, room, width = self.plan, self.plan.by_row.size, self.plan.block.size
        own, free = xp.abs(_take(entries, plan.pivots)), _take(free, plan.order)
        scales = xp.where(free, 1 / xp.sqrt(xp.where(own > 0, own, 1.0)), 0.0)
        both = self._by_place(scales)
        entries = xp.where(both == 0, 0.0, entries * both)
        raised = branch(shift > 0, lambda: shift * self._row_sizes(entries), lambda: 0.0 * free)
        raised += ~free
        corner = entries[room + self._sparse :].reshape(width, width)
        corner = corner + xp.diag(raised[self._sparse :])
        lower, pivots = entries[:room], entries[room : room + self._sparse] + raised[: self._sparse]
        if self._sparse:
            entries = self._loop("eliminate", xp.concatenate([lower, pivots, corner.ravel()]))
            pivots = entries[room : room + self._sparse]
            lower = entries[:room] / _take(pivots, plan.columns[:room])
            corner = entries[room + self._sparse :].reshape(width, width)
        roots, works = 1 / xp.sqrt(pivots), xp.array(True)
        if width:
            bordering = is_traced() and width < LAPACK_SIZE and on_cpu()
            corner, works, _ = inverse_factor(corner + xp.triu(corner, 1).T, bordering)
        every = xp.concatenate([roots, xp.diag(corner)])
        works &= xp.all(every**2 * (self.size * _ROUNDING) < 1)
        sds = xp.where(free, every * scales, 1.0)
        log_determinant = xp.where(works, -2 * xp.sum(xp.log(sds)), np.nan)
        return Factor(scales, lower, roots, corner, log_determinant)

    def whiten(self, factor: Factor, values: Any) -> Any:
        """Rᵀ times a vector or some columns, where R Rᵀ is the inverse of the Hessian."""
        values = (_take(values, self.plan.order).T * factor.scales).T
        if not self._sparse:
            return factor.block @ values
        values = self._loop("substitute", factor.lower, values, options=(False,))
        sparse, dense = values[: self._sparse], values[self._sparse :]
        return xp.concatenate([(sparse.T * factor.roots).T, factor.block @ dense])

    def unwhiten(self, factor: Factor, values: Any) -> Any:
        """R times a vector or some columns."""
        dense = (values[self._sparse :].T @ factor.block).T
        if self._sparse:
            values = xp.concatenate([(values[: self._sparse].T * factor.roots).T, dense])
            dense = self._loop("substitute", factor.lower, values, options=(True,))
        return _take((dense.T * factor.scales).T, self.plan.rank)

    def solve(self, factor: Factor, values: Any) -> Any:
        return self.unwhiten(factor, self.whiten(factor, values))

    def scales(self, factor: Factor) -> Any:
        """Each effect's SD, were all the others known."""
        return _take(factor.scales, self.plan.rank)

    def inverse(self, factor: Factor) -> Any:
        """The inverse of the Hessian, at each place of the factor."""
        known = [
            xp.zeros(factor.lower.size),
            factor.roots**2,
            (factor.block.T @ factor.block).ravel(),
        ]
        inverse = xp.concatenate(known)
        if self._sparse:
            lower = xp.concatenate([factor.lower, xp.zeros(inverse.size - factor.lower.size)])
            inverse = self._loop("invert", lower, inverse)
        return inverse * self._by_place(factor.scales)

    def _by_place(self, values: Any) -> Any:
        return _take(values, self.plan.rows) * _take(values, self.plan.columns)

    def _row_sizes(self, entries: Any) -> Any:
        plan, sizes = self.plan, xp.abs(entries) * (self.plan.rows != self.plan.columns)
        if is_traced():
            return jnp.ones(self.size).at[plan.rows].add(sizes).at[plan.columns].add(sizes)
        return 1 + sum(np.bincount(ends, sizes, self.size) for ends in (plan.rows, plan.columns))

    def _loop(self, name: str, *arrays: Any, options: tuple[Any, ...] = ()) -> Any:
        if is_traced():
            return getattr(loops, name)(self.plan, *arrays, *options)
        return _run_loop(_Loop(name, options), self._plan_data, *arrays)

    @cached_property
    def _plan_data(self) -> Data:
        return Data(self.plan)


class Structure(Cholesky):
    """All that follows from a pattern. A Hessian comes as its product with each colour's seed."""

    ARRAYS = 3 + len(Elimination._fields)

    def __init__(self, arrays: Sequence[Any]) -> None:
        super().__init__(Elimination(*arrays[3:]))
        self.arrays = tuple(arrays)
        # Each place's slot among the products, and each slot's place. One past the end is none.
        self.colours, self._slots, self._places = arrays[:3]

    @classmethod
    def of(cls, pattern: Pattern, plan: Elimination) -> Structure:
        shape, used = (pattern.n_products, pattern.colours.size), plan.places(*pattern[:2])
        slots, places = np.full(plan.rows.size, np.prod(shape)), np.full(shape, plan.rows.size)
        slots[used], places.flat[pattern.slots] = pattern.slots, used
        return cls([*(each.astype(np.uint32) for each in (pattern.colours, slots, places)), *plan])

    @property
    def seeds(self) -> Any:
        """For each colour, a row that marks its effects."""
        return self.colours == xp.arange(len(self._places), dtype=np.uint32)[:, None]

    @property
    def effort(self) -> int:
        """About how many gradients, each with a solve, cost as much as a new factor."""
        return 1 + len(self._places) // 2 + self.plan.rows.size // self.size // 4

    def entries(self, products: Any) -> Any:
        return _take(xp.append(products, 0.0), self._slots)

    def trace_weights(self, matrix: Any) -> Any:
        """For a symmetric M given by place: the W with tr(M H) = Σ W × (the products of H)."""
        return _take(xp.append(matrix, 0.0), self._places) * (2.0 - self.seeds)


def _take(array: Any, places: Any) -> Any:
    if is_traced():
        return jnp.asarray(array).at[places].get(mode="promise_in_bounds")
    return array.take(places, axis=0)
