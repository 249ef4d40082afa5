"""Programs kept in the user's cache folder. Any fault here only costs a compilation.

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
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from jaxrr.engine.compile.internals import VERSIONS

_HEADER = b"jaxrr program 2\n"
_SIZE_LIMIT = 512 * 2**20


def cache_folder() -> Path | None:
    """`JAXRR_CACHE_DIR` or the platform's cache folder; None when `JAXRR_NO_CACHE` is set."""
    if os.environ.get("JAXRR_NO_CACHE", "0") not in ("", "0"):
        return None
    return Path(os.environ.get("JAXRR_CACHE_DIR") or platformdirs.user_cache_path("jaxrr", False))


def load(key: str, devices: Sequence[Any], restore: Callable[[Any], Any] | None = None) -> Any:
    """What was stored under this key, passed through `restore`; or None."""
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
        found = pickle.loads(payload)
        found = restore(found) if restore else found
    except Exception:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    return found


def store(
    key: str, devices: Sequence[Any], item: Any, prepare: Callable[[Any], Any] | None = None
) -> None:
    path = _path(key, devices)
    if path is None:
        return
    with contextlib.suppress(Exception):
        payload = pickle.dumps(prepare(item) if prepare else item)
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
def engine_version() -> str:
    """Changes with any change to jaxrr's source, or to the libraries that compute for it."""
    source = hashlib.sha256(f"{VERSIONS}{np.__version__}".encode())
    for file in sorted(Path(__file__).parents[2].rglob("*.py")):
        source.update(file.read_bytes())
    return source.hexdigest()


@functools.cache
def _installation() -> str:
    return f"{engine_version()}{platform.python_version()}{_processor()}"


def _processor() -> str:
    """The instruction sets on offer: a cluster's nodes may share one home folder."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.machine()}{platform.processor()}{platform.node()}"


def _evict_oldest(folder: Path) -> None:
    files = [(file.stat(), file) for file in folder.glob("*.program")]
    total = 0
    for status, file in sorted(files, key=lambda pair: -pair[0].st_mtime):
        total += status.st_size
        if total > _SIZE_LIMIT:
            file.unlink()
