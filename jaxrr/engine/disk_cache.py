"""Compiled programs kept in the user's cache folder. Any fault here only costs a compilation.

A file holds a header naming the format version, the SHA-256 of the key and payload together,
and the payload. The key covers everything the machine code depends on.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import jaxlib
import platformdirs
from jax.experimental import serialize_executable

_HEADER = b"jaxrr program 1\n"
_SIZE_LIMIT = 512 * 2**20


def cache_folder() -> Path | None:
    """`JAXRR_CACHE_DIR` or the platform's cache folder; None when `JAXRR_NO_CACHE` is set."""
    if os.environ.get("JAXRR_NO_CACHE", "0") not in ("", "0"):
        return None
    return Path(os.environ.get("JAXRR_CACHE_DIR") or platformdirs.user_cache_path("jaxrr", False))


def load(key: str, devices: Sequence[Any]) -> tuple[Any, ...] | None:
    """The program and its notes, as they were stored."""
    path = _path(key, devices)
    if path is None:
        return None
    try:
        # A program is machine code, so one that somebody else put there is never run.
        if hasattr(os, "getuid") and path.stat().st_uid != os.getuid():
            return None
        content = path.read_bytes()
        payload = content[len(_HEADER) + 32 :]
        if content[: len(_HEADER) + 32] != _HEADER + _checksum(path, payload):
            return None
        if b"lapack" in payload:
            _link_lapack()
        (code, in_tree, out_tree), notes = pickle.loads(payload)
        program = serialize_executable.deserialize_and_load(
            code, in_tree, out_tree, backend=devices[0].client, execution_devices=devices
        )
    except Exception:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return program, *notes


def store(key: str, devices: Sequence[Any], program: Any, *notes: Any) -> None:
    path = _path(key, devices)
    if path is None:
        return
    with contextlib.suppress(Exception):
        payload = pickle.dumps((serialize_executable.serialize(program), notes))
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".program", delete=False) as file:
            file.write(_HEADER + _checksum(path, payload) + payload)
        Path(file.name).replace(path)
        _evict_oldest(path.parent)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _path(key: str, devices: Sequence[Any]) -> Path | None:
    folder = cache_folder()
    if folder is None:
        return None
    hardware = [(each.id, each.device_kind, each.client.platform_version) for each in devices]
    text = f"{key}{hardware}{os.environ.get('XLA_FLAGS')}{_installation()}"
    return folder / f"{hashlib.sha256(text.encode()).hexdigest()}.program"


@functools.cache
def _installation() -> str:
    source = hashlib.sha256()
    for file in sorted(Path(__file__).parent.rglob("*.py")):
        source.update(file.read_bytes())
    versions = (jax.__version__, jaxlib.__version__, platform.python_version())
    return f"{source.hexdigest()}{versions}{_processor()}"


def _processor() -> str:
    """The instruction sets on offer: a cluster's nodes may share one home folder."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.machine()}{platform.processor()}{platform.node()}"


@functools.cache
def _link_lapack() -> None:
    # JAX links LAPACK while it compiles, a step that a loaded program has skipped.
    from jaxlib import lapack

    lapack.prepare_lapack_call("potrf_ffi", "float64")


def _evict_oldest(folder: Path) -> None:
    files = [(file.stat(), file) for file in folder.glob("*.program")]
    total = 0
    for status, file in sorted(files, key=lambda pair: -pair[0].st_mtime):
        total += status.st_size
        if total > _SIZE_LIMIT:
            file.unlink()
