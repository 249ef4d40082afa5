"""Compile a function once for each model structure and data shape, in memory and on disk."""

from __future__ import annotations

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding

from jaxrr.engine import disk_cache
from jaxrr.engine.devices import current_devices

_KEPT_IN_MEMORY = 64
# Models are small: threads and library calls cost more than they save, and keep XLA from compiling
# a whole loop into one function. The rest cut compile time by half, at no cost in speed.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 2,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_use_fusion_emitters": False,
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
}


class Program:
    """A function of `(form, *arrays)`, compiled for each form and each shape of the arrays.

    The form is hashable, and its `repr` says everything the compiled code depends on beyond the
    engine's own source. Its `portable` attribute is False when that cannot be promised.
    """

    compilations = 0  # by all programs in this process, those loaded from disk included

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._ready: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

    def __call__(self, form: Any, *arrays: Any) -> Any:
        """Run on the first device, and return NumPy arrays."""
        return self._run(form, arrays, current_devices()[:1], batched=False)

    def over_batch(self, form: Any, *arrays: Any) -> Any:
        """Run vectorised over the first axis, which the number of devices must divide."""
        return self._run(form, arrays, current_devices(), batched=True)

    def _run(self, form: Any, arrays: Any, devices: Sequence[Any], *, batched: bool) -> Any:
        leaves, tree = jax.tree.flatten(arrays)
        leaves = [np.asarray(leaf) for leaf in leaves]
        key = (form, tree, tuple((x.shape, x.dtype) for x in leaves), batched, tuple(devices))
        with self._lock:
            if key not in self._ready:
                self._ready[key] = self._build(form, tree, leaves, devices, batched)
                if len(self._ready) > _KEPT_IN_MEMORY:
                    self._ready.popitem(last=False)
            self._ready.move_to_end(key)
            compiled = self._ready[key]
        return jax.tree.map(np.asarray, compiled(*leaves))

    def _build(
        self, form: Any, tree: Any, leaves: list[np.ndarray], devices: Sequence[Any], batched: bool
    ) -> Any:
        Program.compilations += 1
        shapes = [(leaf.shape, str(leaf.dtype)) for leaf in leaves]
        name = f"{self.function.__module__}.{self.function.__qualname__}"
        key = f"{name}{form!r}{tree}{shapes}{batched}"
        if form.portable and (compiled := disk_cache.load(key, devices)) is not None:
            return compiled
        function: Any = functools.partial(_call_flat, self.function, form, tree)
        sharding: Any = SingleDeviceSharding(devices[0])
        if batched:
            # Each device loops on its own, so none waits for another's slowest fit.
            mesh, split = Mesh(np.array(devices), "batch"), PartitionSpec("batch")
            function = jax.shard_map(
                jax.vmap(function), mesh=mesh, in_specs=split, out_specs=split, check_vma=False
            )
            sharding = NamedSharding(mesh, split)
        lowered = jax.jit(function).lower(
            *(jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding) for x in leaves)
        )
        if not form.portable:
            # Lowering has run whatever Python the fingerprint could not see.
            key = f"{name}{lowered.as_text()}{lowered.out_tree}"
            if (compiled := disk_cache.load(key, devices)) is not None:
                return compiled
        try:
            compiled = lowered.compile(_CPU_OPTIONS if devices[0].platform == "cpu" else None)
        except jax.errors.JaxRuntimeError:
            compiled = lowered.compile()  # XLA's options come and go between releases
        disk_cache.store(key, devices, compiled)
        return compiled


def _call_flat(function: Callable[..., Any], form: Any, tree: Any, *leaves: Any) -> Any:
    return function(form, *jax.tree.unflatten(tree, leaves))
