"""The helpers that translated code calls, by the names it uses."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrr.tpl.faults import TemplateError
from jaxrr.tpl.library.shapes import listed
from jaxrr.tpl.library.text import joined
from jaxrr.tpl.runtime import arrays, paths, scalars
from jaxrr.tpl.runtime.arrays import Array
from jaxrr.tpl.runtime.streams import Doubles
from jaxrr.tpl.runtime.unknown_text import guarded


def _change(
    container: Any, key: Any, function: Callable[..., Any], value: Any, old: bool = False
) -> Any:
    before = container[key]
    after = paths.put(container, key, function(before, value))
    return before if old else after


def _from_list(text: str, rank: int) -> Array:
    if rank == 1:
        return Array(1, listed(text))
    return Array(1, [Array(1, listed("{" + row)) for row in text.split("{")[1:] if row.strip()], 2)


def _braced(array: Array, items: list[Any]) -> Array:
    """A C array with its first elements given."""
    if not len(array):
        return Array(0, items)
    if array.rank > 1 and items and type(items[0]) is list:
        for row, given in zip(array, items, strict=False):
            _braced(row, given)
        return array
    remaining = iter(items)
    for row in array.rows():
        row.store([next(remaining, value) for value in row])
    return array


def _shifted_left(value: int, bits: int) -> int:
    if not 0 <= bits < 64:
        raise TemplateError(f"an integer cannot be shifted by {bits} bits.")
    return scalars.product(value, 1 << bits)


def _settled(array: Array, *indices: Any) -> Any:
    return arrays.pick(array, *map(int, indices))


def _single(x: Any) -> Any:
    """Rounding to a float, which is left out of recorded arithmetic."""
    return float(np.float32(x)) if type(x) is float else x


def _refuse(error: Exception) -> None:
    raise error


SUPPORT: dict[str, Any] = {
    **{
        name: getattr(operator, name)
        for name in ("add", "sub", "mul", "neg", "or_", "and_", "xor", "rshift")
    },
    **{
        name: getattr(scalars, name)
        for name in ("divide", "quotient", "remainder", "product", "truncate", "cut")
    },
    **{
        name: getattr(arrays, name)
        for name in ("alias", "allocate", "assign", "update", "each", "combine")
    },
    **{
        name: getattr(arrays, name)
        for name in ("multiply", "part", "gather", "pick", "change_at", "shift")
    },
    **{name: getattr(paths, name) for name in ("put", "fork", "Exit", "Cell", "ValueOf")},
    "change": _change,
    "from_list": _from_list,
    "braced": _braced,
    "lshift": _shifted_left,
    "refuse": _refuse,
    "settled": _settled,
    "single": _single,
    "joined": joined,
    "guarded": guarded,
    "real": lambda x: x * 1.0,
    "same": lambda x: x,
    "second": lambda _, x: x,
    "step": lambda array, by: arrays.shift(array, array.lo + by),
    "append": lambda array, text: array.become(Array(array.lo, [*array, text])),
    "concatenate": lambda a, b: Array(a.lo, [*a, *b]),
    "good": lambda stream: bool(stream) and stream.good(),
    "character": lambda code: chr(code % 256),
    "of_doubles": Doubles,
    "size": len,
    "advance": next,
}
