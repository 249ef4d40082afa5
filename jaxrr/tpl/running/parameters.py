"""What PARAMETER_SECTION declares: each array's elements, labels, bounds and phases."""

from __future__ import annotations

import difflib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, Place, TemplateError
from jaxrr.tpl.kinds import Declared
from jaxrr.tpl.library.statistics import added
from jaxrr.tpl.runtime.arrays import Array, pick
from jaxrr.tpl.runtime.scalars import Number, select

Index = tuple[int, ...]
DEV_VECTOR_WEIGHT = 10_000.0  # ADMB's, on the square of a dev vector's mean


def _cells(array: Array, above: Index = ()) -> Iterator[tuple[Index, Any, int]]:
    for index in array.indices:
        if array.rank == 1:
            yield (*above, index), array.cells, index
        else:
            yield from _cells(array.cells[index], (*above, index))


@dataclass(eq=False)
class Block:
    """One declared number or array, element by element."""

    name: str
    kind: Declared
    place: Place
    variables: dict[str, Any]
    key: str  # among the variables
    lower: np.ndarray = field(init=False)
    upper: np.ndarray = field(init=False)
    phase: np.ndarray = field(init=False)
    sds: Any = None  # in the same shape, once they are known
    settings: dict[str, float] = field(default_factory=dict)  # such as set_stepnumber

    @property
    def value(self) -> Any:
        return self.variables[self.key]

    @property
    def cells(self) -> list[tuple[Index, Any, Any]]:
        return list(_cells(self.value)) if self.kind.type.rank else [((), self.variables, self.key)]

    @cached_property
    def indices(self) -> list[Index]:
        return [index for index, _, _ in self.cells]

    @cached_property
    def axes(self) -> tuple[tuple[Any, ...], ...]:
        """Labels for each dimension. A ragged array has one dimension, labelled like "2,5"."""
        axes = tuple(tuple(dict.fromkeys(axis)) for axis in zip(*self.indices, strict=True))
        filled = math.prod(map(len, axes)) == len(self.indices)
        if filled and list(itertools.product(*axes)) == self.indices:
            return axes
        return (tuple(",".join(map(str, index)) for index in self.indices),)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @cached_property
    def labels(self) -> list[str]:
        """ADMB's name for each element."""
        leading = self.kind.grouped
        return [self.name + "".join(f"[{i}]" for i in index[:leading]) for index in self.indices]

    def get(self) -> list[Number]:
        return self.value.flat() if self.kind.type.rank else [self.value]

    def set(self, values: Sequence[Number]) -> None:
        for (_, container, key), value in zip(self.cells, values, strict=True):
            container[key] = value

    def under(self, index: Sequence[int]) -> np.ndarray:
        """Which elements lie under these leading indices."""
        index = tuple(int(each) for each in index[: self.kind.grouped])
        return np.array([each[: len(index)] == index for each in self.indices], dtype=bool)

    def spread(self, given: Any) -> np.ndarray:
        """One number for all the elements, or an array with one for each group of them."""
        if type(given) is not Array:
            return np.full(len(self.indices), float(given))
        return np.array([pick(given, *index[: given.rank]) for index in self.indices], dtype=float)

    def limit(self, given: Sequence[Any]) -> None:
        """Take the bounds and the phase from what follows the index ranges."""
        given = list(given)
        if self.kind.bounded and len(given) == 1 and type(given[0]) is Array:
            rows = given[0]  # of a lower bound, an upper bound and a phase
            given = (
                list(rows)
                if rows.rank == 1
                else [Array(rows.lo, c) for c in zip(*rows, strict=True)]
            )
        if not self.kind.bounded:
            given = [-np.inf, np.inf, *given]
        if len(given) not in (2, 3):
            wanted = "its bounds and perhaps a phase" if self.kind.bounded else "at most a phase"
            raise TemplateError(f"after any index ranges, {self.name} takes {wanted}.")
        self.lower, self.upper, phase = map(self.spread, [*given, 1][:3])
        self.set_phase(phase)
        if (self.lower > self.upper).any():
            raise TemplateError(f"{self.name} has its lower bound above its upper.")

    def set_phase(self, phase: np.ndarray) -> None:
        if not (phase <= limits.PHASES).all():
            raise LimitReached(f"{self.name} has a phase over the limit of {limits.PHASES}.")
        phase = np.trunc(np.maximum(phase, -1)).astype(int)
        self.phase = np.where(phase == 0, 1, phase)

    def first_values(self, initial: Any) -> np.ndarray:
        """INITIALIZATION_SECTION's or, failing a value within the bounds, their middle."""
        values = self.spread(0.0 if initial is None else initial)
        if not self.kind.bounded:
            return values
        inside = (values > self.lower) & (values < self.upper) & (initial is not None)
        return np.where(inside, values, (self.lower + self.upper) / 2)


class Group(NamedTuple):
    """What ADMB counts as one parameter: a block, or a member of a *_number_vector and its kin."""

    label: str
    phase: int
    positions: list[int]  # in the whole vector


class Parameters:
    """The estimated blocks as one vector, in the order of their declaration."""

    def __init__(self) -> None:
        self.declared: dict[str, Block] = {}
        self.least_last_phase = 1  # -maxph raises it

    def named(self, name: str) -> Block:
        if name not in self.declared:
            close = difflib.get_close_matches(name, self.declared, n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise TemplateError(f"There is no {name} in PARAMETER_SECTION.{hint}")
        return self.declared[name]

    def with_role(self, *roles: str) -> list[Block]:
        return [block for block in self.declared.values() if block.kind.role in roles]

    @property
    def blocks(self) -> list[Block]:
        return self.with_role("init", "random_effects")

    def groups(self) -> list[Group]:
        found: dict[str, Group] = {}
        labels = (label for block in self.blocks for label in block.labels)
        for at, (label, phase) in enumerate(zip(labels, self.gathered("phase"), strict=True)):
            found.setdefault(label, Group(label, int(phase), [])).positions.append(at)
        return list(found.values())

    def gathered(self, what: str) -> np.ndarray:
        return np.concatenate([np.zeros(0, int), *(getattr(block, what) for block in self.blocks)])

    @property
    def last_phase(self) -> int:
        return int(self.gathered("phase").max(initial=self.least_last_phase))

    @property
    def random(self) -> np.ndarray:
        roles = [b.kind.role == "random_effects" for b in self.blocks for _ in b.indices]
        return np.array(roles, dtype=bool)

    def active(self, phase: int) -> np.ndarray:
        phases = self.gathered("phase")
        return (phases > 0) & (phases <= phase)

    def get(self) -> np.ndarray:
        return np.array([value for block in self.blocks for value in block.get()], dtype=float)

    def split(self, values: Any) -> dict[Block, Any]:
        ends = itertools.accumulate(len(block.indices) for block in self.blocks)
        return {
            b: values[end - len(b.indices) : end] for b, end in zip(self.blocks, ends, strict=True)
        }

    def joined(self, named: Mapping[str, Any]) -> np.ndarray:
        return np.concatenate([np.ravel(named[b.name]) for b in self.blocks if b.indices])

    def set(self, values: Sequence[Number]) -> None:
        for block, part in self.split(values).items():
            block.set(part)

    def inside(self, values: np.ndarray, phase: int) -> np.ndarray:
        """The values, with any active one that is outside its bounds moved just within."""
        lower, upper = self.gathered("lower"), self.gathered("upper")
        margin = np.minimum(0.001, 0.01 * (upper - lower))
        moved = np.where(
            values < lower, lower + margin, np.where(values > upper, upper - margin, values)
        )
        return np.where(self.active(phase), moved, values)

    def centre(self, phase: Number) -> Number:
        """Take each active dev vector's mean from it. Returns ADMB's penalty on those means."""
        penalty: Number = 0.0
        for block in self.blocks:
            if block.kind.centred and block.indices and block.phase[0] > 0:
                values = block.get()
                mean = select(
                    block.phase[0] == 1 or phase >= int(block.phase[0]),
                    added(values) / len(values),
                    0.0,
                )
                block.set([value - mean for value in values])
                penalty = penalty + DEV_VECTOR_WEIGHT * mean * mean
        return penalty
