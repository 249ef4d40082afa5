"""ADMB's arrays: any index range, ragged rows, and storage that copies and subvectors share."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from itertools import repeat
from operator import add, mul
from typing import Any

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, TemplateError, Unsupported
from jaxrr.tpl.runtime.choices import decided
from jaxrr.tpl.runtime.paths import PATHS, fork, put
from jaxrr.tpl.runtime.scalars import Number, select, truncate
from jaxrr.tpl.runtime.tape import Var

_WORTH_COUNTING = 10_000


class Window:
    """Part of another array's storage, perhaps under other indices."""

    __slots__ = ("hi", "lo", "offset", "store")

    def __init__(self, cells: Any, lo: int, hi: int, offset: int) -> None:
        if isinstance(cells, Window):
            cells, offset = cells.store, offset + cells.offset
        self.store: dict[int, Any] = cells
        self.offset: int = offset
        self.lo, self.hi = lo, hi

    def cell(self, index: int) -> tuple[dict[int, Any], int]:
        if not self.lo <= index <= self.hi:
            raise KeyError(index)
        return self.store, index + self.offset

    def __getitem__(self, index: int) -> Any:
        if not self.lo <= index <= self.hi:
            raise KeyError(index)
        return self.store[index + self.offset]

    def __setitem__(self, index: int, value: Any) -> None:
        self.store[self.cell(index)[1]] = value

    def values(self) -> Iterable[Any]:
        return map(self.store.__getitem__, range(self.lo + self.offset, self.hi + self.offset + 1))


class Overrun(Window):
    """A C array, which templates often index from 1. The element past its end works, and warns."""

    __slots__ = ("warn",)

    def __init__(self, array: Array, warn: Callable[[str], None]) -> None:
        super().__init__(array.cells | {array.hi + 1: array.cells[0]}, 0, array.hi, 0)
        self.warn = warn

    def cell(self, index: int) -> tuple[dict[int, Any], int]:
        if index != self.hi + 1:
            return super().cell(index)
        self.warn(f"index {index} is just past the end of a C array. Make it one longer.")
        return self.store, index

    def __getitem__(self, index: int) -> Any:
        return self.store[self.cell(index)[1]]


def lenient(warn: Callable[[str], None], array: Array) -> Array:
    for row in filter(len, array.rows()):
        row.cells = Overrun(row, warn)
    return array


class Array:
    """Elements by index in `cells`. Those of a matrix are its rows. If none, it is unallocated."""

    __slots__ = ("born", "cells", "hi", "lo", "rank")

    def __init__(self, lo: int = 1, items: Iterable[Any] = (), rank: int = 1) -> None:
        self.cells: Any = dict(enumerate(items, lo))
        self.lo, self.hi, self.rank, self.born = lo, lo + len(self.cells) - 1, rank, PATHS.clock

    def __len__(self) -> int:
        return self.hi - self.lo + 1

    def __iter__(self) -> Iterator[Any]:
        return iter(self.cells.values())

    @property
    def indices(self) -> range:
        return range(self.lo, self.hi + 1)

    @property
    def span(self) -> str:
        return f"{self.lo} to {self.hi}" if len(self) else "nothing (it is not allocated)"

    def rows(self) -> list[Array]:
        """The vectors at the bottom."""
        return [self] if self.rank == 1 else [row for part in self for row in part.rows()]

    def flat(self) -> list[Any]:
        return [value for row in self.rows() for value in row]

    def merged(self, test: Number, other: Array) -> Array:
        return combine(lambda yes, no: select(test, yes, no), self, other)

    def become(self, other: Array) -> Array:
        """Share the other's storage, and take its indices."""
        if PATHS.live is not True and self.born < PATHS.opened:
            raise Unsupported(
                "an array is allocated or shifted in a branch on a parameter's value. "
                "Do that before the branch."
            )
        self.cells, self.lo, self.hi = other.cells, other.lo, other.hi
        return self

    def store(self, values: Iterable[Any]) -> None:
        cells = self.cells
        if PATHS.depth or type(cells) is not dict:
            for index, value in zip(self.indices, values, strict=False):
                put(cells, index, value)
        else:
            cells.update(zip(self.indices, values, strict=False))


def alias(array: Array) -> Array:
    return Array(rank=array.rank).become(array)


def allocate(rank: int, zero: Any, *bounds: Any) -> Array:
    """Bounds come in pairs. Any after the first pair may be arrays, which make it ragged."""
    check_size(_count(bounds))
    return _allocate(rank, zero, bounds)


def check_size(elements: int) -> None:
    if elements > limits.ARRAY_ELEMENTS:
        raise LimitReached(f"this array has over {limits.ARRAY_ELEMENTS:,} elements, the limit.")
    # Each element's index is one of Python's blocks, so they count what is in use.
    if elements > _WORTH_COUNTING and sys.getallocatedblocks() + elements > limits.LIVE_ELEMENTS:
        raise LimitReached(f"the arrays have over {limits.LIVE_ELEMENTS:,} elements, the limit.")


def check_work(operations: int) -> None:
    if operations > limits.MATRIX_OPERATIONS:
        raise LimitReached(f"this takes over {limits.MATRIX_OPERATIONS:,} operations, the limit.")


def _inner(bounds: tuple[Any, ...], index: int) -> tuple[Any, ...]:
    for bound in bounds[2:]:
        if type(bound) is Array and not bound.lo <= index <= bound.hi:
            raise TemplateError(f"row {index} has no bound: the bounds run from {bound.span}.")
    return tuple(bound.cells[index] if type(bound) is Array else bound for bound in bounds[2:])


def _count(bounds: tuple[Any, ...]) -> int:
    if not bounds:
        return 1
    lo, hi = int(truncate(bounds[0])), int(truncate(bounds[1]))
    if any(type(bound) is Array for bound in bounds):
        return sum(_count(_inner(bounds, index)) for index in range(lo, hi + 1))
    # A row takes the memory of several elements.
    return max(hi - lo + 1, 0) * (_count(bounds[2:]) + 4 * (len(bounds) > 2))


def _allocate(rank: int, zero: Any, bounds: tuple[Any, ...]) -> Array:
    if not bounds:
        return Array(rank=rank)
    lo, hi = int(bounds[0]), int(bounds[1])
    if hi < lo:
        return Array(rank=rank)
    if rank == 1:
        return Array(lo, [zero] * (hi - lo + 1))
    return Array(
        lo, [_allocate(rank - 1, zero, _inner(bounds, i)) for i in range(lo, hi + 1)], rank
    )


def part(array: Array, lo: Number, hi: Number) -> Array:
    """A subvector, or some of a matrix's rows. It shares their storage."""
    lo, hi = int(lo), int(hi)
    result = Array(rank=array.rank)
    if lo <= hi:
        if lo < array.lo or hi > array.hi:
            raise TemplateError(f"{lo} to {hi} is outside an array that runs from {array.span}.")
        result.lo, result.hi = lo, hi
        if array.rank == 1:
            result.cells = Window(array.cells, lo, hi, 0)
        else:
            result.cells = {index: alias(array.cells[index]) for index in result.indices}
    return result


def shift(array: Array, lo: Number) -> Array:
    moved = Array(rank=array.rank)
    moved.lo, moved.hi = int(lo), int(lo) + len(array) - 1
    moved.cells = Window(array.cells, moved.lo, moved.hi, array.lo - moved.lo)
    return array.become(moved)


def gather(array: Array, indices: Array) -> Array:
    return Array(indices.lo, [pick(array, truncate(index)) for index in indices], array.rank)


def _at_each(array: Array, index: Var, act: Callable[[int], Any], lo: int, hi: int) -> Any:
    if lo == hi:
        return act(lo)
    middle = (lo + hi) // 2
    return fork(
        decided(index <= middle),
        lambda: _at_each(array, index, act, lo, middle),
        lambda: _at_each(array, index, act, middle + 1, hi),
    )


def _by_index(array: Array, index: Number, act: Callable[[int], Any]) -> Any:
    def within(at: int) -> Any:
        if not array.lo <= at <= array.hi:
            shown = "an index that depends on parameters" if type(index) is Var else f"index {at}"
            raise TemplateError(f"{shown} is outside an array that runs from {array.span}.")
        return act(at)

    if type(index) is not Var:
        return within(index)
    return _at_each(array, index, within, array.lo - 1, array.hi + 1)


def pick(array: Array, *indices: Number) -> Any:
    """An element or row, by indices that may depend on parameters."""
    if not indices:
        return array
    return _by_index(array, indices[0], lambda at: pick(array.cells[at], *indices[1:]))


def change_at(change: Callable[[Any, int], Any], array: Array, *indices: Number) -> Any:
    """Call `change(cells, index)` for such an element or row."""
    if len(indices) == 1:
        return _by_index(array, indices[0], lambda at: change(array.cells, at))
    return _by_index(array, indices[0], lambda at: change_at(change, array.cells[at], *indices[1:]))


def each(function: Callable[[Any], Any], array: Any) -> Any:
    if type(array) is not Array:
        return function(array)
    if array.rank == 1:
        return Array(array.lo, map(function, array.cells.values()))
    return Array(array.lo, [each(function, row) for row in array], array.rank)


def check_alike(a: Array, b: Array) -> None:
    if (a.lo != b.lo or a.hi != b.hi) and (len(a) or len(b)):
        raise TemplateError(f"the index ranges differ: {a.span}, and {b.span}.")
    if a.rank != b.rank:
        raise TemplateError(f"one array has {a.rank} dimensions, and the other {b.rank}.")


def by_element(function: Callable[..., Number], *given: Any) -> Any:
    """For any number of arguments, of which the arrays are alike."""
    if not (arrays := [each for each in given if type(each) is Array]):
        return function(*given)
    for array in arrays:
        check_alike(arrays[0], array)
    columns = [x if type(x) is Array else repeat(x) for x in given]
    return Array(arrays[0].lo, map(partial(by_element, function), *columns), arrays[0].rank)


def fitted_to(a: Array, b: Array) -> Array:
    """An optimised ADMB reads `b` at the indices of `a`, which is sound if it has them all."""
    if a.lo == b.lo and a.hi == b.hi and a.rank == b.rank:
        return b
    if not (len(a) and b.lo <= a.lo and a.hi <= b.hi and a.rank == b.rank):
        check_alike(a, b)
        return b
    PATHS.warn(f"the index ranges differ: {a.span}, and {b.span}. As in ADMB, the first is used.")
    return part(b, a.lo, a.hi)


def combine(function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """Element by element. Either may be a single number."""
    if type(a) is not Array and type(b) is not Array:
        return function(a, b)
    if type(a) is Array and type(b) is Array:
        b = fitted_to(a, b)
    shape = a if type(a) is Array else b
    left = a.cells.values() if type(a) is Array else repeat(a)
    right = b.cells.values() if type(b) is Array else repeat(b)
    inner = function if shape.rank == 1 else partial(combine, function)
    return Array(shape.lo, map(inner, left, right), shape.rank)


def assign(target: Array, source: Any) -> Array:
    if type(source) is not Array:
        for row in target.rows():
            row.store([source] * len(row))
    elif not len(target):
        target.become(source)
    else:
        source = fitted_to(target, source)
        if target.rank == 1:
            target.store(list(source))
        else:
            for row, values in zip(target, source, strict=True):
                assign(row, values)
    return target


def update(function: Callable[[Any, Any], Any], target: Array, source: Any) -> Array:
    """As in +=. Elements change in turn, so an overlapping source sees the new values."""
    if type(source) is not Array:
        for row in target.rows():
            row.store(list(map(function, row, repeat(source))))
        return target
    source = fitted_to(target, source)
    if target.rank == 1:
        target.store(map(function, target.cells.values(), source.cells.values()))
    else:
        for row, values in zip(target, source, strict=True):
            update(function, row, values)
    return target


def dot(a: Array, b: Array) -> Number:
    return reduce(add, map(mul, a.cells.values(), fitted_to(a, b).cells.values()), 0.0)


def transpose(matrix: Array) -> Array:
    if not len(matrix):
        return Array(rank=2)
    first = matrix.cells[matrix.lo]
    for row in matrix:
        check_alike(first, row)
    return Array(first.lo, [Array(matrix.lo, column) for column in zip(*matrix, strict=True)], 2)


def multiply(a: Array, b: Array) -> Any:
    """ADMB's `*` between arrays: the dot or matrix product."""
    if a.rank == b.rank == 1:
        return dot(a, b)
    if b.rank == 1:
        return Array(a.lo, [dot(row, b) for row in a])
    columns = transpose(b)
    check_work(len(a) * len(b) * len(columns) if a.rank > 1 else 0)
    check_size(len(a) * len(columns) if a.rank > 1 else 0)
    if a.rank == 1:
        return multiply(columns, a)
    return Array(a.lo, [multiply(columns, row) for row in a], 2)
