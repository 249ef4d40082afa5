"""Choosing where programs run."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax

from jaxrr.errors import InputError

_chosen: ContextVar[str | None] = ContextVar("device", default=None)


@contextmanager
def use_device(name: str | None) -> Iterator[None]:
    """Run everything inside the block on `cpu`, `gpu` or `tpu`, or on one such as `gpu:1`.

    A single fit uses the first device of the kind; a batch is split across them all.
    `None` leaves the choice to JAX.
    """
    if name is not None:
        _find(name)
    token = _chosen.set(name)
    try:
        yield
    finally:
        _chosen.reset(token)


def chosen_device() -> str | None:
    return _chosen.get()


def current_devices() -> list[Any]:
    return _find(_chosen.get())


def on_cpu() -> bool:
    return bool(current_devices()[0].platform == "cpu")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _find(name: str | None) -> list[Any]:
    if name is None:
        return jax.local_devices()
    kind, _, number = name.lower().partition(":")
    try:
        devices = jax.local_devices(backend=kind) if kind else []
    except RuntimeError:
        devices = []
    if number:
        devices = devices[int(number) : int(number) + 1] if number.isdecimal() else []
    if not devices:
        present = ", ".join(f"{device.platform}:{device.id}" for device in jax.local_devices())
        raise InputError(
            f"There is no device {name!r} here; JAX finds {present}. A GPU needs its own build "
            'of JAX, such as: pip install "jax[cuda13]"'
        )
    return devices


_limit_lock = threading.Lock()
_limits: list[Any] = []  # one for each block under way; the last to end undoes the first


@functools.cache
def _libraries(with_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    if with_scipy:
        import scipy.linalg  # noqa: F401 - loads the library that JAX will use, to limit it too
    return ThreadpoolController()


@contextmanager
def single_blas_thread(with_scipy: bool = True) -> Iterator[None]:
    """Stop LAPACK's own threads from competing with ours for the cores."""
    with _limit_lock:
        _limits.append(None if _limits else _libraries(with_scipy).limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _limit_lock:
            if (first := _limits.pop()) is not None:
                first.restore_original_limits()
