"""Asking an array its shape, filling it, and taking it apart."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from jaxrr.tpl.faults import TemplateError
from jaxrr.tpl.kinds import INT, VOID, Type
from jaxrr.tpl.library.registry import MATRIX, VECTOR, first, offer, ranked
from jaxrr.tpl.runtime import arrays
from jaxrr.tpl.runtime.arrays import Array, assign, check_alike, pick
from jaxrr.tpl.runtime.paths import put
from jaxrr.tpl.runtime.scalars import Number, truncate


def zero_of(kind: Type) -> Any:
    return "" if kind.base == "text" else 0 if kind.whole else 0.0


def _as(kind: Type, value: Number) -> Number:
    return truncate(value) if kind.whole else value * 1.0


def _element(types: Sequence[Type]) -> Type:
    return Type(types[0].base, types[0].rank - 1)


def _level(array: Array, rank: int) -> Array:
    while array.rank > rank:
        array = array.cells[array.lo] if len(array) else Array(rank=array.rank - 1)
    return array


for _stem, _rank in {"index": 9, "hslice": 4, "slice": 3, "row": 2, "col": 1}.items():
    offer(f"{_stem}min", INT, on="array")(lambda x, *, rank=_rank: _level(x, rank).lo)
    offer(f"{_stem}max", INT, on="array")(lambda x, *, rank=_rank: _level(x, rank).hi)
    offer(f"{_stem}size", INT, on="array")(lambda x, *, rank=_rank: len(_level(x, rank)))
offer("size", INT, on="array")(lambda x: len(x))
offer("allocated", INT)(lambda x: int(len(x) > 0))
offer("allocated", INT, on="array")(lambda x: int(len(x) > 0))
offer("shift rowshift", first, on="array")(arrays.shift)
offer("sub", first, on="array")(arrays.part)
offer("deallocate", VOID, on="array")(lambda x: x.become(Array(rank=x.rank)))
offer("initialize", VOID, on="array", typed=True)(lambda types, x: assign(x, zero_of(types[0])))
# std::vector
offer("clear", VOID, on="array")(lambda x: x.become(Array(rank=x.rank)))
offer("empty", INT, on="array")(lambda x: int(not len(x)))
offer("front", _element, on="array")(lambda x: pick(x, x.lo))
offer("back", _element, on="array")(lambda x: pick(x, x.hi))
offer("at", _element, on="array")(lambda x, index: pick(x, index))
offer("begin", INT, on="array")(lambda x: 0)
offer("end", INT, on="array")(lambda x: len(x))
offer("erase", VOID, on="array")(
    lambda x, at, end=None: x.become(
        Array(0, [*list(x)[:at], *list(x)[at + 1 if end is None else end :]], x.rank)
    )
)
offer("pop_back", VOID, on="array")(lambda x: x.become(Array(0, list(x)[:-1], x.rank)))
offer("initialize", VOID, on="number", changes=(0,))(lambda cell: cell.set(0.0))


@offer("push_back", VOID, on="array", typed=True)
def _push_back(types: Sequence[Type], x: Array, value: Any) -> None:
    """One of ADMB's vectors is copied as it always is, so that it shares its storage."""
    if types[1] == _element(types):
        value = arrays.alias(value) if x.rank > 1 else value
    elif types[0].numeric:
        value = arrays.each(lambda each: _as(types[0], each), value)
    x.become(Array(0, [*x, value], x.rank))


@offer("colshift", VOID, on="array")
def _colshift(matrix: Array, lo: int) -> None:
    for row in matrix:
        arrays.shift(row, lo)


@offer("allocate", VOID, on="array", typed=True)
def _allocate(types: Sequence[Type], array: Array, *bounds: Any) -> None:
    zero, bounds = zero_of(types[0]), tuple(b for b in bounds if type(b) is not str)
    if len(bounds) == 1:
        array.become(arrays.each(lambda _: zero, bounds[0]))
    else:
        array.become(arrays.allocate(array.rank, zero, *bounds))


def listed(text: str) -> list[float]:
    """The numbers in text such as "{1,2,3}"."""
    try:
        if "{" not in text:
            raise ValueError
        return [float(word) for word in re.findall(r"[^\s{},]+", text)]
    except ValueError:
        raise TemplateError(
            f'{text[:40]!r} is not a list of numbers such as "{{1,2,3}}".'
        ) from None


@offer("fill", VOID, on="array", typed=True)
def _fill(types: Sequence[Type], array: Array, text: str) -> None:
    values = listed(text)
    if len(values) != len(array.flat()):
        raise TemplateError(f"{len(values)} values are given for {len(array.flat())} elements.")
    remaining = iter(values)
    for row in array.rows():
        row.store([_as(types[0], next(remaining)) for _ in row.indices])


def _sequence(count: int, start: Number, step: Number) -> list[Number]:
    values = [start * 1.0]
    for _ in range(count - 1):
        values.append(values[-1] + step)
    return values


@offer("fill_seqadd", VOID, on="array", typed=True)
def _fill_seqadd(types: Sequence[Type], x: Array, start: Number, step: Number) -> None:
    x.store(
        [_as(types[0], v) for v in _sequence(len(x), _as(types[0], start), _as(types[0], step))]
    )


@offer("colfill", VOID, on="array")
def _colfill(matrix: Array, column: int, values: Array) -> None:
    for index in matrix.indices:
        put(matrix.cells[index].cells, column, values.cells[index] * 1.0)


@offer("rowfill", VOID, on="array")
def _rowfill(matrix: Array, row: int, values: Array) -> None:
    assign(pick(matrix, row), values)


@offer("colfill_seqadd", VOID, on="array")
def _colfill_seqadd(matrix: Array, column: int, start: Number, step: Number) -> None:
    _colfill(matrix, column, Array(matrix.lo, _sequence(len(matrix), start, step)))


@offer("rowfill_seqadd", VOID, on="array")
def _rowfill_seqadd(matrix: Array, row: int, start: Number, step: Number) -> None:
    (target := pick(matrix, row)).store(_sequence(len(target), start, step))


@offer("column extract_column", lambda types: Type(types[0].base, 1))
def _column(matrix: Array, column: Number) -> Array:
    return Array(matrix.lo, [pick(row, truncate(column)) for row in matrix])


@offer("row extract_row", lambda types: Type(types[0].base, 1))
def _row(matrix: Array, row: Number) -> Array:
    return Array((found := pick(matrix, truncate(row))).lo, found)


@offer("diagonal extract_diagonal", VECTOR)
def diagonal(matrix: Array) -> Array:
    for row in matrix:
        check_alike(Array(matrix.lo, matrix), row)
    return Array(matrix.lo, [matrix.cells[index].cells[index] for index in matrix.indices])


@offer("identity_matrix", Type("real", 2))
def identity(lo: int, hi: int) -> Array:
    matrix = arrays.allocate(2, 0.0, lo, hi, lo, hi)
    for index in matrix.indices:
        matrix.cells[index].cells[index] = 1.0
    return matrix


@offer("outer_prod", MATRIX)
def _outer_prod(a: Array, b: Array) -> Array:
    arrays.check_size(len(a) * len(b))
    return Array(a.lo, [Array(b.lo, [x * 1.0 * y for y in b]) for x in a], 2)


offer("use_shape", first)(lambda x: arrays.each(lambda _: 0.0, x))
offer("trans", ranked(2, "int"))(arrays.transpose)
offer("column_vector", MATRIX)(lambda x: Array(x.lo, [Array(1, [value]) for value in x], 2))
offer("row_vector", MATRIX)(lambda x: Array(1, [Array(x.lo, x)], 2))
