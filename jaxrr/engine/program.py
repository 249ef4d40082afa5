"""Compile a function once for each model structure and data shape, in memory and on disk."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding

from jaxrr.engine import disk_cache
from jaxrr.engine.devices import current_devices
from jaxrr.engine.packing import Packing

_KEPT_IN_MEMORY = 64
# Models are small: threads and library calls cost more than they save, and keep XLA from compiling
# a whole loop into one function. The rest cut compile time by half, at no cost in speed.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    "xla_backend_optimization_level": 2,
    "xla_cpu_use_fusion_emitters": False,
    "xla_llvm_disable_expensive_passes": True,
}


class _Ready(NamedTuple):
    compiled: Any
    inputs: Packing
    outputs: Packing
    tree: Any  # of the result


class Program:
    """A function of `(form, *arrays)`, compiled for each form and each shape of the arrays.

    The form is hashable, and its `repr` says everything the compiled code depends on beyond the
    engine's own source. Its `portable` attribute is False when that cannot be promised.
    """

    compilations = 0  # by all programs in this process, those loaded from disk included

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._ready: OrderedDict[Hashable, _Ready] = OrderedDict()
        self._lock = threading.Lock()

    def __call__(self, form: Any, *arrays: Any) -> Any:
        """Run on the first device, and return NumPy arrays."""
        leaves, tree = jax.tree.flatten(arrays)
        leaves = [np.asarray(leaf) for leaf in leaves]
        ready = self._prepare(form, tree, leaves, current_devices()[:1], lanes=0)
        packed = [np.asarray(each) for each in ready.compiled(*ready.inputs.pack(leaves))]
        return ready.tree.unflatten(ready.outputs.unpack(packed))

    def together(self, form: Any, calls: Sequence[tuple[Any, ...]], lanes: int) -> list[Any]:
        """Make up to `lanes` calls as one vectorised program, split evenly across the devices."""
        tree = jax.tree.structure(calls[0])
        leaves = [[np.asarray(leaf) for leaf in jax.tree.leaves(call)] for call in calls]
        ready = self._prepare(form, tree, leaves[0], current_devices(), lanes)
        padded = (ready.inputs.pack(leaves[lane % len(calls)]) for lane in range(lanes))
        stacked = map(np.stack, zip(*padded, strict=True))
        packed = [np.asarray(each) for each in ready.compiled(*stacked)]
        return [
            ready.tree.unflatten(ready.outputs.unpack([each[lane] for each in packed]))
            for lane in range(len(calls))
        ]

    def _prepare(
        self, form: Any, tree: Any, leaves: list[np.ndarray], devices: Sequence[Any], lanes: int
    ) -> _Ready:
        key = (form, tree, tuple([(x.shape, x.dtype) for x in leaves]), lanes, tuple(devices))
        with self._lock:
            if (ready := self._ready.pop(key, None)) is None:
                ready = self._build(form, tree, leaves, devices, lanes)
            self._ready[key] = ready
            if len(self._ready) > _KEPT_IN_MEMORY:
                self._ready.popitem(last=False)
        return ready

    def _build(
        self, form: Any, tree: Any, leaves: list[np.ndarray], devices: Sequence[Any], lanes: int
    ) -> _Ready:
        Program.compilations += 1
        name = f"{self.function.__module__}.{self.function.__qualname__}"
        key = f"{name}{tree}{[(leaf.shape, str(leaf.dtype)) for leaf in leaves]}{lanes}"
        if form.portable and (found := disk_cache.load(f"{key}{form!r}", devices)):
            return _Ready(*found)
        inputs, results = Packing(leaves), []

        def packed(*arguments: Any) -> list[Any]:
            result = self.function(form, *tree.unflatten(inputs.unpack(arguments)))
            values, result_tree = jax.tree.flatten(result)
            results.extend([Packing(values), result_tree])
            return results[0].pack(values, jnp)

        lowered = _lower(packed, inputs.pack(leaves), devices, lanes)
        # Lowering has run whatever Python a fingerprint could not see.
        key += repr(form) if form.portable else f"{lowered.as_text()}{results[1]}"
        if not form.portable and (found := disk_cache.load(key, devices)):
            return _Ready(found[0], inputs, *results)
        try:
            compiled = lowered.compile(_CPU_OPTIONS if devices[0].platform == "cpu" else None)
        except jax.errors.JaxRuntimeError:
            compiled = lowered.compile()  # XLA's options come and go between releases
        disk_cache.store(key, devices, compiled, inputs, *results)
        return _Ready(compiled, inputs, *results)


def _lower(function: Any, examples: list[Any], devices: Sequence[Any], lanes: int) -> Any:
    sharding: Any = SingleDeviceSharding(devices[0])
    if lanes:
        # Each device loops on its own, so none waits for another's slowest fit.
        mesh, split = Mesh(np.array(devices), "batch"), PartitionSpec("batch")
        function = jax.shard_map(
            jax.vmap(function), mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )
        sharding = NamedSharding(mesh, split)
    elif devices[0].platform == "cpu":
        function = _in_one_piece(function)
    leading = (lanes,) if lanes else ()
    return jax.jit(function).lower(
        *(jax.ShapeDtypeStruct(leading + x.shape, x.dtype, sharding=sharding) for x in examples)
    )


def _in_one_piece(function: Any) -> Any:
    """The function as the body of a loop that runs once.

    XLA compiles a loop into one native function, but spreads straight-line code over its thread
    pool, and waking that costs more than a small model's arithmetic.
    """
    function = jax.jit(function)

    def looped(*arrays: Any) -> Any:
        def body(state: Any) -> Any:
            # Tying the inputs to the loop's state stops XLA from moving the work back out.
            done, tied = lax.optimization_barrier((state[0], arrays))
            return lax.optimization_barrier(~done), function(*tied)

        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arrays))
        first = lax.optimization_barrier(jnp.array(False))
        return lax.while_loop(lambda state: ~state[0], body, (first, blank))[1]

    return looped
