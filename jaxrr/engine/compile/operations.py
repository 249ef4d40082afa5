"""JAX's operations in NumPy. Each takes the operation's arrays, and then its settings by name."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Shape = tuple[int, ...]
Operation = Callable[..., Any]

_SAME = {
    **dict.fromkeys(("add", "add_any"), np.add),
    **dict.fromkeys(("copy", "copy_p", "stop_gradient", "name"), np.asarray),
    **{name: getattr(np, name) for name in ("exp", "exp2", "expm1", "log", "log1p", "sqrt")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("abs", "sign", "floor", "ceil", "square", "cbrt")},
    **{f"a{n}": getattr(np, f"arc{n}") for n in ("sin", "cos", "tan", "tan2", "sinh", "cosh")},
    **{name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge", "xor")},
    "atanh": np.arctanh,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "max": np.maximum,
    "min": np.minimum,
    "rem": np.fmod,
    "pow": np.power,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "not": np.invert,
    "is_finite": np.isfinite,
}
_FOLDS: dict[str, Any] = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_FOLDS |= {"and": np.bitwise_and, "or": np.bitwise_or, "logsumexp": np.logaddexp}
_SCATTERS = {"scatter": None, "scatter-add": np.add, "scatter-sub": np.subtract}
_SPECIAL = {"lgamma": "gammaln", "erf_inv": "erfinv", "logistic": "expit"}
_SPECIAL |= {name: name for name in ("digamma", "erf", "erfc", "polygamma")}
_TAKE_EMPTY = ("reduce_sum", "reduce_or", "reduce_and", "concatenate", "pad", "dot_general")
MANY_RESULTS = ("split", "unstack")


def in_numpy(name: str, settings: dict[str, Any], given: Sequence[Any], made: Any) -> Any:
    """The operation as a function of its arrays, or None if only JAX can do it.

    `given` and `made` are the shapes and dtypes of its inputs and of its first output.
    """
    partial, (shape, dtype) = functools.partial, made
    whole = dtype.kind in "iu"
    if (name in ("div", "rem", "pow") and whole) or dtype.kind == "c" or 0 in shape:
        return None
    if name not in _TAKE_EMPTY and any(0 in each for each, _ in given):
        return None
    if settings.get("out_dtype") is not None:
        return None
    if name in _SAME:
        return _SAME[name]
    if name in _SPECIAL:
        return partial(_special, _SPECIAL[name])
    if name.startswith("reduce_") and (fold := _FOLDS.get(name[7:])):
        return partial(_reduce, fold, tuple(map(int, settings["axes"])), dtype)
    if name.startswith("cum") and (fold := _FOLDS.get(name[3:])):
        return partial(_accumulate, fold, settings["axis"], settings["reverse"], dtype)
    if name in _SCATTERS:
        return partial(_scatter, _SCATTERS[name], windows(name, settings, given), settings["mode"])
    match name:
        case "broadcast_in_dim":
            lengths = dict(zip(settings["broadcast_dimensions"], given[0][0], strict=True))
            aligned = tuple(lengths.get(axis, 1) for axis in range(len(shape)))
            if aligned != shape:
                return partial(_broadcast, aligned, shape, dtype)
            return operator.methodcaller("reshape", shape)
        case "reshape" | "squeeze" if settings.get("dimensions") is None or name == "squeeze":
            return operator.methodcaller("reshape", shape)
        case "convert_element_type":
            return partial(np.asarray, dtype=dtype)
        case "transpose":
            return operator.methodcaller("transpose", tuple(settings["permutation"]))
        case "rev":
            return partial(np.flip, axis=tuple(settings["dimensions"]))
        case "slice":
            strides = settings["strides"] or [1] * len(shape)
            edges = map(slice, settings["start_indices"], settings["limit_indices"], strides)
            return operator.itemgetter(tuple(edges))
        case "concatenate":
            return partial(_join, np.concatenate, settings["dimension"])
        case "stack":
            return partial(_join, np.stack, settings["axis"])
        case "split":
            stops = np.cumsum(settings["sizes"]).tolist()
            parts = map(slice, [0, *stops], stops)
            return partial(_parts, [(slice(None),) * settings["axis"] + (part,) for part in parts])
        case "unstack":
            rows = range(given[0][0][settings["axis"]])
            return partial(_parts, [(slice(None),) * settings["axis"] + (row,) for row in rows])
        case "pad" if all(min(edges) >= 0 for edges in settings["padding_config"]):
            pads = zip(settings["padding_config"], shape, strict=True)
            inside = tuple(slice(low, n - high, gap + 1) for (low, high, gap), n in pads)
            return partial(_pad, shape, inside)
        case "iota":
            return partial(_iota, shape, dtype, settings["dimension"])
        case "integer_pow":
            return partial(_integer_power, settings["y"])
        case "one_minus_square":
            return _one_minus_square
        case "rsqrt":
            return partial(_integer_power, -0.5)
        case "select_n":
            return _select if given[0][1].kind == "b" and len(given) == 3 else _choose
        case "clamp":
            return _clamp
        case "dot_general" if all(kind == dtype for _, kind in given):
            left, right = _matrix_layouts(settings["dimension_numbers"], given)
            return partial(_dot, left, right, shape)
        case "dynamic_slice":
            return partial(_dynamic_slice, shape)
        case "dynamic_update_slice":
            return _dynamic_update
        case "gather":
            fill = settings["fill_value"] if settings["mode"] == "FILL_OR_DROP" else None
            return partial(_gather, windows(name, settings, given, shape), fill)
    return None


def _special(name: str, *arrays: Any) -> Any:
    import scipy.special

    return getattr(scipy.special, name)(*arrays)


def _reduce(fold: Any, axes: Shape, dtype: Any, array: Any) -> Any:
    return fold.reduce(array, axes, dtype)


def _accumulate(fold: Any, axis: int, backward: bool, dtype: Any, array: Any) -> Any:
    if backward:
        return np.flip(fold.accumulate(np.flip(array, axis), axis, dtype), axis)
    return fold.accumulate(array, axis, dtype)


def _broadcast(aligned: Shape, shape: Shape, dtype: Any, array: Any) -> Any:
    result = np.empty(shape, dtype)  # a copy is quicker to make and to use than a strided view
    result[...] = array.reshape(aligned)
    return result


def _join(how: Operation, axis: int, *arrays: Any) -> Any:
    return how(arrays, axis)


def _parts(places: list[Any], array: Any) -> list[Any]:
    return [array[place] for place in places]


def _pad(shape: Shape, inside: Any, array: Any, fill: Any) -> Any:
    result = np.full(shape, fill)
    result[inside] = array
    return result


def _iota(shape: Shape, dtype: Any, axis: int) -> Any:
    return np.indices(shape, dtype)[axis]


def _integer_power(exponent: float, array: Any) -> Any:
    return 1 / (array * array) if exponent == -2 else array**exponent


def _one_minus_square(array: Any) -> Any:
    return (1 - array) * (1 + array)


def _select(which: Any, if_false: Any, if_true: Any) -> Any:
    return np.where(which, if_true, if_false)


def _choose(which: Any, *cases: Any) -> Any:
    return np.choose(which, cases, mode="clip")


def _clamp(least: Any, array: Any, most: Any) -> Any:
    return np.minimum(np.maximum(array, least), most)


def _matrix_layouts(numbers: Any, given: Sequence[Any]) -> list[tuple[Shape, Shape]]:
    """For each factor, the order of axes and the shape that make it a stack of matrices."""
    layouts = []
    for side, (shape, _) in enumerate(given):
        summed, batch = numbers[0][side], numbers[1][side]
        free = [axis for axis in range(len(shape)) if axis not in (*summed, *batch)]
        groups = (batch, summed, free) if side else (batch, free, summed)
        order = tuple(axis for group in groups for axis in group)
        layouts.append((order, tuple(math.prod(shape[a] for a in group) for group in groups)))
    return layouts


def _dot(left: Any, right: Any, shape: Shape, first: Any, second: Any) -> Any:
    first = first.transpose(left[0]).reshape(left[1])
    return (first @ second.transpose(right[0]).reshape(right[1])).reshape(shape)


def _block(shape: Shape, sizes: Shape, starts: Sequence[Any]) -> tuple[slice, ...]:
    firsts = [
        min(max(int(i), 0), n - size) for i, n, size in zip(starts, shape, sizes, strict=True)
    ]
    return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))


def _dynamic_slice(sizes: Shape, array: Any, *starts: Any) -> Any:
    return array[_block(array.shape, sizes, starts)]


def _dynamic_update(array: Any, update: Any, *starts: Any) -> Any:
    result = np.array(array)
    result[_block(array.shape, update.shape, starts)] = update
    return result


class Windows:
    """Where a gather reads or a scatter writes, as positions in the flattened array."""

    def __init__(
        self, source: Shape, indices: Shape, result: Shape, numbers: Sequence[Any], sizes: Shape
    ) -> None:
        within, collapsed, indexed, source_batch, index_batch = numbers
        strides = np.array([math.prod(source[axis + 1 :]) for axis in range(len(source))], int)
        outer = [axis for axis in range(len(result)) if axis not in within]
        spanned = [a for a in range(len(source)) if a not in (*collapsed, *source_batch)]
        lengths = dict(zip(spanned, (result[axis] for axis in within), strict=True))
        sizes = sizes or tuple(lengths.get(axis, 1) for axis in range(len(source)))
        grid = np.indices(result, sparse=True)
        pairs = [*zip(within, spanned, strict=True)]
        pairs += zip([outer[axis] for axis in index_batch], source_batch, strict=True)
        self._offsets = sum((grid[ours] * strides[theirs] for ours, theirs in pairs), np.intp(0))
        self._strides = strides[list(indexed)]
        self._last = np.array([source[axis] - sizes[axis] for axis in indexed], int)
        self._aligned = tuple(1 if axis in within else n for axis, n in enumerate(result))
        self._result = result

    def positions(self, indices: Any) -> tuple[Any, Any]:
        """The position for each element of the result, and whether its index was in range."""
        clipped = np.minimum(np.maximum(indices, 0), self._last).astype(np.intp)
        positions = (clipped @ self._strides).reshape(self._aligned) + self._offsets
        inside = (clipped == indices).all(axis=-1).reshape(self._aligned)
        return np.broadcast_to(positions, self._result), inside


def windows(name: str, settings: Any, given: Sequence[Any], made: Shape = ()) -> Windows:
    result = made if name == "gather" else given[2][0]
    numbers, sizes = tuple(settings["dimension_numbers"]), settings.get("slice_sizes", ())
    return Windows(given[0][0], given[1][0], result, numbers, sizes)


def _gather(places: Windows, fill: Any, array: Any, indices: Any) -> Any:
    positions, inside = places.positions(indices)
    found = array.take(positions)
    return found if fill is None else np.where(inside, found, array.dtype.type(fill))


def _scatter(fold: Any, places: Windows, mode: str, array: Any, indices: Any, updates: Any) -> Any:
    positions, inside = places.positions(indices)
    if mode != "CLIP" and not inside.all():
        inside = np.broadcast_to(inside, positions.shape)
        positions, updates = positions[inside], np.asarray(updates)[inside]
    result = array.flatten()
    if fold is None:
        result[positions.ravel()] = np.ravel(updates)
    else:
        fold.at(result, positions.ravel(), np.ravel(updates))
    return result.reshape(array.shape)
