"""Starting another Python that runs only jaxrr's own code."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable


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
