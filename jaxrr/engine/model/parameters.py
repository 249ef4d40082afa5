"""Declaring parameters, and naming their elements."""

from __future__ import annotations

import difflib
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxrr.errors import InputError, ModelError

Axes = tuple[tuple[Any, ...], ...]


@dataclass(frozen=True, eq=False)
class Parameter:
    """A scalar, vector or matrix to estimate.

    Args:
        start: Starting value; one number serves every element.
        labels: Names of a vector's elements (such as years), or `(rows, columns)` for a
            matrix. They set the shape; without them `start` does, and elements count from 0.
        lower, upper: Bounds, for all elements or for each. `None` is no bound.
        phase: Held at its start until this phase of the fit, for all elements or for each.
        fixed: Held at its start throughout, for all elements or for each.
        sum_to_zero: The elements sum to exactly zero, which takes one degree of freedom.
        random: Integrated out by the Laplace approximation. The model supplies the density.
        prior: Log density on the parameter's own scale. Only sampling uses it.
    """

    start: ArrayLike = 0.0
    _: KW_ONLY
    labels: Any = None
    lower: ArrayLike | None = -math.inf
    upper: ArrayLike | None = math.inf
    phase: ArrayLike = 1
    fixed: ArrayLike = False
    sum_to_zero: bool = False
    random: bool = False
    prior: Callable[[Any], Any] | None = None


def as_axes(name: str, labels: Any) -> Axes:
    """Turn a vector's labels, or a matrix's `(rows, columns)`, into one tuple per axis."""
    nested = isinstance(labels, tuple) and all(
        isinstance(axis, Iterable) and not isinstance(axis, str) for axis in labels
    )
    axes = tuple(
        tuple(axis.tolist() if hasattr(axis, "tolist") else axis)
        for axis in (labels if nested else (labels,))
    )
    for axis in axes:
        if len({str(label) for label in axis}) < len(axis):
            repeated = next(label for label in axis if list(map(str, axis)).count(str(label)) > 1)
            raise ModelError(f"{name}: the label {repeated} appears more than once.")
    return axes


def counted_axes(shape: Sequence[int]) -> Axes:
    return tuple(tuple(range(length)) for length in shape)


class Layout:
    """Where each named, labelled array lies in one flat vector."""

    def __init__(self, axes: Mapping[str, Axes]) -> None:
        self.axes = dict(axes)
        self.shapes = {name: tuple(map(len, value)) for name, value in self.axes.items()}
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in self.shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    @cached_property
    def names(self) -> list[str]:
        """One name for each element, such as `run[2014]`."""
        return [
            f"{name}[{','.join(map(str, labels))}]" if labels else name
            for name, axes in self.axes.items()
            for labels in itertools.product(*axes)
        ]

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        places = np.arange(self.size)
        places.flags.writeable = False
        return self.unpack(places)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name.replace(", ", ","): index for index, name in enumerate(self.names)}

    def __contains__(self, name: str) -> bool:
        return name in self.slices or name.replace(", ", ",") in self._positions

    def find(self, name: str) -> np.ndarray:
        """The positions of an array, in its shape, or the position of one element."""
        if name in self.slices:
            return self._arrays[name]
        if name in self:
            return np.array(self._positions[name.replace(", ", ",")])
        raise InputError(f"The model has no {name!r}.{self._hint(name)}")

    def find_one(self, name: str) -> int:
        positions = self.find(name)
        if positions.size != 1:
            raise InputError(
                f"{name} has {positions.size} elements: name one, such as "
                f"{self.names[positions.flat[-1]] if positions.size else name}."
            )
        return int(positions.flat[0])

    def find_all(self, names: str | Iterable[str]) -> np.ndarray:
        names = [names] if isinstance(names, str) else names
        return np.concatenate([self.find(name).ravel() for name in names])

    def spread(self, name: str, what: str, value: Any) -> np.ndarray:
        """`value` in the shape of an array or element.

        A pandas object is matched by label. Only a single number is repeated: a row is never
        silently recycled.
        """
        axes = self.axes.get(name, ())
        if hasattr(value, "axes") and len(value.axes) == len(axes):
            for axis, ours in enumerate(axes):
                value = _matched(name, what, value, axis, ours)
        shape = tuple(map(len, axes))
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise ModelError(f"{name}: its {what} must be numeric, not {value!r}.") from None
        if array.ndim and array.shape != shape:
            raise ModelError(f"{name} has shape {shape}, but its {what} has shape {array.shape}.")
        return array if array.ndim else np.full(shape, array)

    def assigned(self, vector: np.ndarray, what: str, values: Mapping[str, Any]) -> np.ndarray:
        """A copy of `vector` with new values for some arrays or elements."""
        vector = vector.copy()
        for name, value in values.items():
            places = self.find(name)
            if not isinstance(value, float):
                value = self.spread(name, what, value)
            vector[places] = value
            if math.isnan(value if isinstance(value, float) else np.vdot(value, value)):
                raise ModelError(f"{name}: its {what} is not a number.")
        return vector

    def owner(self, position: int) -> str:
        """The name of the array that holds a position."""
        return next(name for name, part in self.slices.items() if position < part.stop)

    def unpack(self, vector: Any) -> dict[str, Any]:
        """Split the last axis of `vector` into the named arrays."""
        if isinstance(vector, np.ndarray):
            parts: list[Any] = [vector[..., part] for part in self.slices.values()]
        else:
            # The gradient of a split is one concatenation, far cheaper than that of many slices.
            parts = jnp.split(vector, [part.start for part in self.slices.values()][1:], axis=-1)
        return {
            name: part.reshape((*vector.shape[:-1], *shape))
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def listing(self, positions: Iterable[Any], most: int = 8) -> str:
        """Element names for a message."""
        names = [self.names[position] for position in positions]
        more = f" and {len(names) - most} more" if len(names) > most else ""
        return ", ".join(names[:most]) + more

    def _hint(self, name: str) -> str:
        part = self.slices.get(name.partition("[")[0])
        if part is not None and part.stop > part.start:
            return (
                f" Its elements run from {self.names[part.start]} to {self.names[part.stop - 1]}."
            )
        close = difflib.get_close_matches(name, self.slices)
        if close:
            return f" Did you mean {' or '.join(close)}?"
        return f" It has {', '.join(self.slices)}."


def label_text(label: Any) -> str:
    """2001, 2001.0 and "2001" are one label."""
    return str(int(label) if isinstance(label, float) and label.is_integer() else label).strip()


def is_counted(labels: Sequence[Any]) -> bool:
    """Labels that only count from 0, as those of an array that was given none."""
    return all(type(label) is int and label == place for place, label in enumerate(labels))


def _matched(name: str, what: str, table: Any, axis: int, ours: Sequence[Any]) -> Any:
    theirs = table.axes[axis].tolist()
    places = {label_text(label): place for place, label in enumerate(theirs)}
    wanted = list(map(label_text, ours))
    if len(theirs) == len(ours) and places.keys() == set(wanted):
        return table.take([places[label] for label in wanted], axis=axis)
    if len(theirs) != len(ours) or is_counted(ours) or is_counted(theirs):
        return table
    missing = next(label for label in wanted if label not in places)
    raise ModelError(
        f"{name} is labelled {ours[0]} to {ours[-1]}, but its {what} is labelled {theirs[0]} to "
        f"{theirs[-1]} and has no {missing}. Give it the same labels or, to match by position, "
        "pass .to_numpy()."
    )


@lru_cache(maxsize=64)
def shared_layout(axes: tuple[tuple[str, Axes], ...]) -> Layout:
    """Models with the same labels share one layout, so its element names are built once."""
    return Layout(dict(axes))


def declared_layout(parameters: Mapping[str, Parameter]) -> Layout:
    """Check the declarations, and lay the parameters out in their order."""
    axes = {}
    for name, parameter in parameters.items():
        if not isinstance(parameter, Parameter):
            raise ModelError(f"{name}: declare it as jaxrr.Parameter(start, ...).")
        if not name.isidentifier():
            raise ModelError(f"{name!r}: a parameter's name must be a Python identifier.")
        if parameter.labels is None:
            axes[name] = counted_axes(np.shape(parameter.start))
        else:
            axes[name] = as_axes(name, parameter.labels)
        if parameter.sum_to_zero and len(axes[name]) != 1:
            raise ModelError(f"{name}: only a vector can sum to zero.")
    layout = Layout(axes)
    if not layout.size:
        raise ModelError("A model needs at least one parameter.")
    return layout
