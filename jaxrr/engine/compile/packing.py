"""Many small arrays as one. Each array costs a compiled call several microseconds to hand over."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

_SMALL = 2048  # elements; a larger array costs more to copy than to hand over


class Packing:
    """Small arrays share one vector for each type; large ones travel as they are."""

    def __init__(self, arrays: Sequence[Any]) -> None:
        groups: dict[Any, list[int]] = {}
        for index, array in enumerate(arrays):
            small = math.prod(array.shape) <= _SMALL
            groups.setdefault(str(array.dtype) if small else index, []).append(index)
        self._groups = list(groups.values())
        self._places: list[Any] = [None] * len(arrays)
        self.types = []  # the shape and dtype of each packed array
        for number, members in enumerate(self._groups):
            first = 0
            for index in members:
                stop = first + math.prod(arrays[index].shape)
                self._places[index] = (number, slice(first, stop), arrays[index].shape)
                first = stop
            shape = (first,) if len(members) > 1 else arrays[members[0]].shape
            self.types.append((shape, arrays[members[0]].dtype))

    def pack(self, arrays: Sequence[Any], xp: Any = np) -> list[Any]:
        return [
            xp.concatenate([arrays[index] for index in members], axis=None)
            if len(members) > 1
            else arrays[members[0]]
            for members in self._groups
        ]

    def unpack(self, packed: Sequence[Any]) -> list[Any]:
        return [
            packed[number][part].reshape(shape) if len(self._groups[number]) > 1 else packed[number]
            for number, part, shape in self._places
        ]
