"""Prepare a function once for each model structure and data shape, in memory and on disk."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrr.engine.compile import cache, internals, lockstep
from jaxrr.engine.compile.devices import current_devices
from jaxrr.engine.compile.flow import tracing
from jaxrr.engine.compile.interpreter import Interpreted
from jaxrr.engine.compile.packing import Packing
from jaxrr.engine.progress import activity

_KEPT_IN_MEMORY = 128
_RESIDENT_BYTES = 2**16  # a larger array is copied to the device once, and not for every call
_waiting: ContextVar[threading.Event | None] = ContextVar("waiting", default=None)


class Data:
    """A model's arrays, which many calls share and so are packed only once."""

    def __init__(self, arrays: Iterable[np.ndarray] = ()) -> None:
        self.arrays = tuple(arrays)
        self.types = tuple([(array.shape, array.dtype) for array in self.arrays])
        self._packed: dict[Any, list[Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Data, (self.arrays,)

    def packed(self, packing: Packing, device: Any) -> list[Any]:
        if (packed := self._packed.get(device)) is None:
            packed = self._packed[device] = [
                jax.device_put(each, device) if device and each.nbytes > _RESIDENT_BYTES else each
                for each in packing.pack(self.arrays)
            ]
        return packed


class _Ready(NamedTuple):
    run: Any
    data: Packing
    inputs: Packing
    outputs: Packing
    tree: Any  # of the result


class Program:
    """A function of `(key, data, *arrays)`, prepared for each key and each shape of the arrays.

    The key is hashable, and its `repr` says everything the result depends on beyond the arrays
    and the engine's own source. Its `portable` attribute is False when that cannot be promised.
    """

    compilations = 0  # by all programs in this process, those loaded from disk included

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._ready: OrderedDict[Hashable, _Ready] = OrderedDict()
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, key: Any, data: Data, *arrays: Any, interpreted: bool = False) -> Any:
        """Run compiled on the first device, or interpreted. Returns NumPy arrays."""
        leaves, tree = jax.tree.flatten(arrays)
        leaves = [np.asarray(leaf) for leaf in leaves]
        call = (key, data.types, tree, tuple([(leaf.shape, leaf.dtype) for leaf in leaves]))
        if interpreted:
            ready = self._prepare(call, (), 0)
            with np.errstate(all="ignore"):
                return ready.tree.unflatten(list(map(np.array, ready.run(*data.arrays, *leaves))))
        if (team := lockstep.current_team()) is not None:
            return team.call(self._together, call, (data, leaves))
        device = current_devices()[0]
        ready = self._prepare(call, (device,), 0)
        packed = ready.run(*data.packed(ready.data, device), *ready.inputs.pack(leaves))
        return ready.tree.unflatten(ready.outputs.unpack([np.asarray(each) for each in packed]))

    def _together(self, call: Any, arguments: Sequence[Any], lanes: int) -> list[Any]:
        """Up to `lanes` calls as one vectorised program, split evenly across the devices."""
        ready = self._prepare(call, tuple(current_devices()), lanes)
        rows = [[*data.packed(ready.data, None), *ready.inputs.pack(x)] for data, x in arguments]
        padded = (rows[lane % len(rows)] for lane in range(lanes))
        packed = [np.asarray(x) for x in ready.run(*map(np.stack, zip(*padded, strict=True)))]
        return [
            ready.tree.unflatten(ready.outputs.unpack([each[lane] for each in packed]))
            for lane in range(len(rows))
        ]

    def _prepare(self, call: Any, devices: tuple[Any, ...], lanes: int) -> _Ready:
        whole = (call, devices, lanes)
        if (ready := self._ready.get(whole)) is None:
            with self._locks.setdefault(whole, threading.Lock()):
                if (ready := self._ready.get(whole)) is None:
                    ready = self._ready[whole] = self._load_or_build(call, devices, lanes)
            self._locks.pop(whole, None)
            if len(self._ready) > _KEPT_IN_MEMORY:
                self._ready.popitem(last=False)
        return ready

    def _load_or_build(self, call: Any, devices: tuple[Any, ...], lanes: int) -> _Ready:
        Program.compilations += bool(devices)
        if not call[0].portable:
            return self._build(call, devices, lanes)
        name = f"{self.function.__module__}.{self.function.__qualname__}{call}{lanes}"
        if (ready := cache.load(name, devices, lambda found: _loaded(found, devices))) is None:
            ready = self._build(call, devices, lanes)
            cache.store(name, devices, ready, _storable if devices else None)
        elif devices:
            _traced()
        return ready

    def _build(self, call: Any, devices: tuple[Any, ...], lanes: int) -> _Ready:
        key, data_types, tree, types = call
        data, given = ([jax.ShapeDtypeStruct(*t) for t in each] for each in (data_types, types))
        packings = Packing(data), Packing(given)
        found: list[Any] = []

        def flat(*arrays: Any) -> list[Any]:
            with tracing():
                result = self.function(
                    key, arrays[: len(data)], *tree.unflatten(arrays[len(data) :])
                )
            values, result_tree = jax.tree.flatten(result)
            values = list(map(jnp.asarray, values))
            found[:] = Packing(values), result_tree
            return values

        def packed(*arrays: Any) -> list[Any]:
            split = len(packings[0].types)
            values = flat(*packings[0].unpack(arrays[:split]), *packings[1].unpack(arrays[split:]))
            return found[0].pack(values, jnp)

        if not devices:
            return _Ready(Interpreted(internals.record(flat, *data, *given)), *packings, *found)
        examples = [jax.ShapeDtypeStruct(*each) for one in packings for each in one.types]
        with activity("Compiling"):
            lowered = internals.lower_for(packed, examples, devices, lanes)
            _traced()
            compiled = internals.compile_for(lowered, devices)
        return _Ready(compiled, *packings, *found)


@contextmanager
def once_traced() -> Iterator[threading.Event]:
    """An event for other threads to wait on, so that their Python does not hold up a compilation.

    It is set when a program has been traced or loaded, and at the latest when the block ends.
    """
    token = _waiting.set(event := threading.Event())
    try:
        yield event
    finally:
        _waiting.reset(token)
        event.set()


def _traced() -> None:
    if (event := _waiting.get()) is not None:
        event.set()


def _storable(ready: _Ready) -> _Ready:
    return ready._replace(run=internals.serialise(ready.run))


def _loaded(ready: _Ready, devices: Sequence[Any]) -> _Ready:
    return ready._replace(run=internals.deserialise(ready.run, devices)) if devices else ready
