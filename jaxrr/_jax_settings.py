"""JAX settings that must be in place before its first use, made without importing it."""

import os
import sys

_LOOP_FLAG = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=33554432"


def apply() -> None:
    """Float64 always; and for speed, whole loops as one function, run on the calling thread.

    The two speed settings are lost if JAX has already computed something. Results are the same.
    """
    jax = sys.modules.get("jax")
    if jax is None:
        os.environ["JAX_ENABLE_X64"] = "1"
    else:
        jax.config.update("jax_enable_x64", True)
        bridge = sys.modules.get("jax._src.xla_bridge")
        if getattr(bridge, "backends_are_initialized", lambda: False)():
            return
        jax.config.update("jax_cpu_enable_async_dispatch", False)
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_backend_extra_options" not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {_LOOP_FLAG}".strip()
