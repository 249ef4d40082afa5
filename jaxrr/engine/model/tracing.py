"""A `Likelihood` made by running a model's Python function once, to learn what it computes."""

from __future__ import annotations

import contextlib
import inspect
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrr.engine.compile import cache
from jaxrr.engine.compile.graph import cost, is_callback, needed, walk
from jaxrr.engine.compile.internals import Body
from jaxrr.engine.compile.interpreter import Interpreted
from jaxrr.engine.model import mistakes
from jaxrr.engine.model.data import exactly_as
from jaxrr.engine.model.indices import IndexCheck, picks_by_index
from jaxrr.engine.model.likelihood import Likelihood
from jaxrr.engine.model.missing import record_model
from jaxrr.engine.model.objective import Values, as_objective
from jaxrr.engine.model.parameters import Layout
from jaxrr.engine.model.parts import Parts
from jaxrr.engine.model.recording import CHANGED, Recording, is_built_in
from jaxrr.engine.model.sparse import places_of, showing_places
from jaxrr.errors import InputError, ModelError

_REAL, _WHOLE = np.dtype(np.float64), np.dtype(np.int64)
_KEPT = 64


@dataclass(eq=False)
class _Call:
    """A function with all that tracing it takes. Calling this traces it."""

    function: Callable[..., Any]
    layout: Layout
    options: Mapping[str, Any]
    types: dict[str, tuple[tuple[int, ...], np.dtype]]  # of the data
    uses_phase: bool
    places: Mapping[str, np.ndarray]  # of the sparse data's entries
    pinned: set[str] = field(init=False)  # those that the graph holds as constants
    shapes: dict[str, dict[str, tuple[int, ...]]] = field(init=False)  # of what it returned

    def __call__(self) -> Body:
        types = [((self.layout.size,), _REAL), ((), _WHOLE), *self.types.values()]
        with mistakes.explaining_mistakes(), showing_places(self.places) as self.pinned:
            return record_model(self._flat, *(jax.ShapeDtypeStruct(*each) for each in types))

    def retyped(self, dtypes: Mapping[str, np.dtype]) -> _Call:
        changed = {name: (self.types[name][0], dtype) for name, dtype in dtypes.items()}
        return replace(self, types=self.types | changed)

    def _flat(self, vector: Any, phase: Any, *arrays: Any) -> list[Any]:
        named = Values(dict(zip(self.types, arrays, strict=True)))
        options = {**self.options, "phase": phase} if self.uses_phase else self.options
        result = as_objective(self.function(Values(self.layout.unpack(vector)), named, **options))
        parts = {
            part: {name: jnp.asarray(each, float) for name, each in getattr(result, part).items()}
            for part in ("likelihood", "penalties", "derived")
        }
        self.shapes = {
            part: {name: each.shape for name, each in arrays.items()}
            for part, arrays in parts.items()
        }
        terms = [*parts["likelihood"].values(), *parts["penalties"].values()]
        return [*(term.sum() if term.ndim else term for term in terms), *parts["derived"].values()]


class TracedLikelihood(Likelihood):
    def __init__(self, call: _Call, recording: Recording, witness: Sequence[np.ndarray]) -> None:
        self._call, self._recording = call, recording
        self.components = tuple(call.shapes["likelihood"])
        self.penalties = tuple(call.shapes["penalties"])
        self.derived = tuple(call.shapes["derived"].items())
        self.fingerprint, self.portable = recording.fingerprint, recording.portable
        self.uses_phase, body = call.uses_phase, recording.graph.body
        self.cost = cost(needed(body, range(len(self.components + self.penalties))))
        self.indexes = any(map(picks_by_index, walk(body)))
        self._relatives: dict[str, TracedLikelihood] = {}
        # A callback is known only by what it returns, so one evaluation is kept to compare with.
        self._witness = witness if any(map(is_callback, walk(body))) else None
        self._testimony = self._testify()

    def __getstate__(self) -> dict[str, Any]:
        state = {key: each for key, each in self.__dict__.items() if key != "_index_check"}
        return state | {"_relatives": {}}

    def bind(self, data: Sequence[Any], outputs: Sequence[int]) -> Callable[[Any, Any], list[Any]]:
        return self._recording.bind(data, outputs)

    def bind_given(
        self, data: Sequence[Any], outputs: Sequence[int], values: Any, phase: Any, parts: Parts
    ) -> Callable[[Any], list[Any]]:
        return self._recording.bind((values, phase, *data), outputs, parts.is_random)

    def arrays(self, data: Mapping[str, np.ndarray]) -> Sequence[np.ndarray] | None:
        if not all(np.array_equal(data[n], self._call.places[n]) for n in self._call.pinned):
            return None
        arrays = []
        for array, (shape, dtype) in zip(data.values(), self._call.types.values(), strict=True):
            if array.shape != shape or (cast := exactly_as(array, dtype)) is None:
                return None
            arrays.append(cast)
        return arrays

    def for_data(self, data: Mapping[str, np.ndarray]) -> Likelihood:
        call, key = self._call, str([(array.shape, array.dtype) for array in data.values()])
        relative = self._relatives.get(key)
        if relative is None or relative.arrays(data) is None:
            if not is_built_in(call.function):
                self._recording.check()  # a copy must not pick up a global that has changed
                self.verify()
            start = np.zeros(call.layout.size) if self._witness is None else self._witness[0]
            relative = self._relatives[key] = trace(
                call.function, call.layout, data, call.options, start
            )
        for part, shapes in call.shapes.items():
            for name, shape in shapes.items():
                if len(now := relative._call.shapes[part].get(name, shape)) > len(shape):
                    raise InputError(
                        f"With these data, {name} has shape {now} in place of {shape}: something "
                        "is being repeated by broadcasting. If that is meant, build a new Model."
                    )
        return relative

    def verify(self) -> None:
        if not is_built_in(self._call.function):
            self._recording.graph  # noqa: B018 - a copy that has travelled is compared here
        for now, before in zip(self._testify(), self._testimony, strict=True):
            if not np.allclose(now, before, rtol=1e-10, atol=0, equal_nan=True):
                raise ModelError(CHANGED)

    def index_fault(self, data: Sequence[np.ndarray], values: np.ndarray, phase: int) -> str | None:
        return self._index_check.fault(values, np.int64(phase), *data)

    def derivative_fault(self) -> str | None:
        return mistakes.derivative_fault(self._recording.graph.body)

    @cached_property
    def _index_check(self) -> IndexCheck:
        return IndexCheck.of(self._recording.graph)

    def _testify(self) -> list[np.ndarray]:
        if self._witness is None:
            return []
        with np.errstate(all="ignore"), contextlib.suppress(Exception):  # a fit reports the fault
            return [np.hstack([*map(np.ravel, self._evaluate(*self._witness))])]
        return [np.array(np.nan)]

    @property
    def _evaluate(self) -> Interpreted:
        return IndexCheck.of(self._recording.graph).plain


_built_in: OrderedDict[Hashable, TracedLikelihood] = OrderedDict()


def trace(
    function: Callable[..., Any],
    layout: Layout,
    data: Mapping[str, np.ndarray],
    options: Mapping[str, Any],
    start: np.ndarray,
) -> TracedLikelihood:
    types = {name: (array.shape, array.dtype) for name, array in data.items()}
    uses_phase = "phase" not in options and _wants_phase(function)
    call = _Call(function, layout, options, types, uses_phase, places_of(data))
    # A user's function may read a global that has since changed, so it is always traced anew.
    if not is_built_in(function):
        return _checked(*_with_safe_types(call, data), data, start)
    arguments = str((layout.shapes, types, options))
    if (likelihood := _built_in.get((function, arguments))) is None:
        # jaxrr's version pins a plain function of its own, so a later run need not trace it.
        plain = all(isinstance(each, int | float | str | None) for each in options.values())
        plain &= inspect.isfunction(function) and "<" not in function.__qualname__
        name = f"{function.__module__}.{function.__qualname__}{arguments}" if plain else ""
        if not name or (likelihood := cache.load(name, ())) is None:
            likelihood = _checked(call, Recording(call, True), data, start)
            if name:
                cache.store(name, (), likelihood)
        _built_in[function, arguments] = likelihood
        if len(_built_in) > _KEPT:
            _built_in.popitem(last=False)
    return likelihood


def _checked(
    call: _Call, recording: Recording, data: Mapping[str, np.ndarray], start: np.ndarray
) -> TracedLikelihood:
    if fault := mistakes.typing_fault(recording.graph.body):
        raise ModelError(fault)
    if clash := set(call.shapes["derived"]) & set(call.layout.shapes):
        raise ModelError(f"{', '.join(sorted(clash))}: both a parameter and a derived quantity.")
    terms = [*call.shapes["likelihood"], *call.shapes["penalties"], "total", "laplace"]
    if clash := {name for name in terms if terms.count(name) > 1}:
        raise ModelError(f"{', '.join(sorted(clash))}: give this component another name.")
    arrays = [data[name].astype(dtype, copy=False) for name, (_, dtype) in call.types.items()]
    # Starts are often 0 or 1, where different functions agree.
    nearby = start + (np.abs(start) + 1e-3) * 1e-3 * np.cos(np.arange(start.size))
    return TracedLikelihood(call, recording, (nearby, np.array(1), *arrays))


def _wants_phase(function: Callable[..., Any]) -> bool:
    try:
        _, _, *others = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    return any(each.name == "phase" and each.default is each.empty for each in others)


def _with_safe_types(call: _Call, data: Mapping[str, np.ndarray]) -> tuple[_Call, Recording]:
    """Trace so that 12 and 12.0 mean the same: as reals, unless they must be whole, as indices."""
    whole = [name for name, array in data.items() if exactly_as(array, _WHOLE) is not None]
    whole = [name for name in whole if exactly_as(data[name], _REAL) is not None]
    try:
        recording = Recording(call, False)
        body = recording.graph.body
        if not (mistakes.typing_fault(body) or mistakes.multiplies_integers(body)):
            return call, recording
    except ModelError as error:
        reals = [name for name in whole if data[name].dtype == _REAL]
        for dtypes in (dict.fromkeys(whole, _REAL), dict.fromkeys(reals, _WHOLE)):
            if found := _attempt(call, dtypes):
                call, recording = found
                break
        else:
            raise error
    for name in whole:
        call, recording = _attempt(call, {name: _REAL}) or (call, recording)
    return call, recording


def _attempt(call: _Call, dtypes: Mapping[str, np.dtype]) -> tuple[_Call, Recording] | None:
    other = call.retyped(dtypes)
    if other.types != call.types:
        with contextlib.suppress(ModelError):
            return other, Recording(other, False)
    return None
