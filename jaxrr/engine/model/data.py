"""A model's data: their types, and the changes of shape or label that would silently mislead."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from jaxrr.engine.model.parameters import Axes, is_counted, label_text
from jaxrr.errors import InputError, ModelError

Labels = dict[tuple[str, int], tuple[str, ...]]  # by an array's name and axis
_KINDS = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}
_BY_POSITION = (
    "Data are matched by position: put them in one order or, if this is meant, pass .to_numpy()."
)


def as_data(name: str, value: Any, narrow: bool = False) -> np.ndarray:
    """A read-only copy in a 64-bit type. With `narrow`, 32-bit integers stay as they are."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.array(value)
    except ValueError:
        raise ModelError(
            f"The data {name!r} have rows of different lengths. Pad with NaN."
        ) from None
    if array.dtype.kind not in _KINDS:
        raise ModelError(f"The data {name!r} are not numeric. Pass text in Model(options=...).")
    dtype = np.int32 if narrow and array.dtype == np.int32 else _KINDS[array.dtype.kind]
    array = np.array(array, dtype=dtype, order="C", copy=None)
    array.flags.writeable = False
    return array


def exactly_as(array: np.ndarray, dtype: np.dtype) -> np.ndarray | None:
    """The array in another type, if that changes no value."""
    if array.dtype == dtype:
        return array
    with np.errstate(invalid="ignore"):
        cast = array.astype(dtype)
        same = np.array_equal(cast, array) and np.array_equal(cast.astype(array.dtype), array)
    cast.flags.writeable = False
    return cast if same else None


def check_shapes(old: Mapping[str, np.ndarray], new: Mapping[str, np.ndarray]) -> None:
    """Refuse the new shapes that broadcasting would turn into another model."""
    for name, array in new.items():
        before = old[name].shape
        if before and len(before) != array.ndim:
            raise InputError(
                f"The data {name!r} had shape {before}, and now have shape {array.shape}. Keep the "
                "number of axes: a table's column is table['name'], not table[['name']]."
            )
        for length, now in zip(before, array.shape, strict=False):
            kept = (n for n, each in new.items() if length in old[n].shape and each.size > 1)
            if now == 1 < length and (array.size == 1 or array.ndim > 1):
                partner = next((n for n in kept if n != name and 1 not in new[n].shape), None)
                if partner or sum(length in each.shape for each in old.values()) == 1:
                    raise InputError(
                        f"The data {name!r} had shape {before}, and now have shape {array.shape}, "
                        "which would be repeated to fit. If that is meant, give the full shape, or "
                        "a single number."
                    )


def labels_of(given: Mapping[str, Any]) -> Labels:
    """The labels of the pandas objects, apart from those that only count rows."""
    return {
        (name, axis): tuple(map(label_text, labels))
        for name, value in given.items()
        for axis, index in enumerate(getattr(value, "axes", ()))
        if not is_counted(labels := index.tolist())
    }


def check_labels(
    old: Labels, new: Labels, axes: Mapping[str, Axes], changed: Collection[str]
) -> None:
    """Refuse labels that show that an array is out of step with the others."""
    declared = {
        (name, axis): tuple(map(label_text, labels))
        for name, each in axes.items()
        for axis, labels in enumerate(each)
        if not is_counted(labels)
    }
    for (key, ours), (other, theirs) in itertools.product(
        new.items(), (*new.items(), *declared.items())
    ):
        if key[0] not in changed or ours == theirs or len(ours) != len(theirs):
            continue
        place = next(
            i for i, pair in enumerate(zip(ours, theirs, strict=True)) if pair[0] != pair[1]
        )
        if set(ours) == set(theirs) or (old.get(key) == theirs and other[0] not in changed):
            raise InputError(
                f"The data {key[0]!r} have the label {ours[place]} where {other[0]!r} has "
                f"{theirs[place]}. {_BY_POSITION}"
            )
