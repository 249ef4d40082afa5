"""Functions that stay compiled where the program around them is interpreted.

Each is compiled once for each shape of its arguments, whichever programs and models call it.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxrr.engine.compile import cache, internals
from jaxrr.engine.compile.devices import current_devices
from jaxrr.engine.progress import activity

KERNELS: dict[str, Callable[..., Any]] = {}


def kernel(name: str, function: Callable[..., Any], **rules: Any) -> Callable[..., Any]:
    """One of jaxrr's own functions as a single operation. See `new_operation` for the rules."""
    KERNELS[name] = function
    return internals.new_operation(name, function, **rules)


def run_kernel(name: str, settings: tuple[tuple[str, Any], ...], *arrays: np.ndarray) -> np.ndarray:
    types = tuple([(array.shape, array.dtype) for array in arrays])
    return np.asarray(_compiled(name, settings, types, current_devices()[0])(*arrays))


@functools.lru_cache(maxsize=128)
def _compiled(name: str, settings: Any, types: Any, device: Any) -> Any:
    key, devices = f"kernel {name}{settings}{types}", (device,)
    found = cache.load(key, devices, lambda parts: internals.deserialise(parts, devices))
    if found is None:
        function = functools.partial(KERNELS[name], **dict(settings))
        with activity("Compiling"):
            examples = [jax.ShapeDtypeStruct(*each) for each in types]
            found = internals.compile_for(
                internals.lower_for(function, examples, devices, 0), devices
            )
        cache.store(key, devices, found, internals.serialise)
    return found
