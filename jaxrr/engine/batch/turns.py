"""Sharing Python's interpreter among a batch's threads."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

T = TypeVar("T")
_SWITCH_SECONDS = 2e-5
_SHORT_SECONDS = 3e-3  # a longer job is probably waiting, or in compiled code


class Turns:
    """Lets one thread at a time do short jobs that are mostly Python.

    Two such jobs cannot overlap anyway, but NumPy and JAX would hand the interpreter back and
    forth dozens of times in each, at a cost as great as the work's. No result depends on this.
    """

    def __init__(self) -> None:
        self._turn = threading.Lock()

    def __reduce__(self) -> tuple[type[Turns], tuple[()]]:
        return Turns, ()

    def take(self, jobs: Iterable[T]) -> list[T]:
        """The items of a lazy iterable. Each is made in turn, if the one before it was quick."""
        made: list[T] = []
        jobs, took = iter(jobs), math.inf
        while True:
            with self._turn if took < _SHORT_SECONDS else nullcontext():
                began = time.perf_counter()
                try:
                    made.append(next(jobs))
                except StopIteration:
                    return made
                took = time.perf_counter() - began


@contextmanager
def prompt_switching() -> Iterator[None]:
    """A thread back from compiled code waits 5 ms for the interpreter: as long as a whole fit."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        if usual > 2 * _SWITCH_SECONDS:  # or else another batch set it, and will put it back
            sys.setswitchinterval(usual)
