"""Starting another Python that runs only jaxrr's own code."""

from __future__ import annotations

import math
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> float:
    """Bytes, or infinity if unknown. A container may see many cores and have little memory."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_bytes()))
    return min(limits)


def start_process(job: Callable[[], None], **environment: str) -> subprocess.Popen[bytes] | None:
    """A module's function, talked to through its standard input and output; None if it cannot be.

    Unlike `multiprocessing`, this never runs the user's script again.
    """
    if getattr(sys, "frozen", False) or not sys.executable:
        return None
    code = f"from {job.__module__} import {job.__name__}; {job.__name__}()"
    path = os.pathsep.join(filter(None, map(str, sys.path)))
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": path} | environment,
        )
    except OSError:
        return None
