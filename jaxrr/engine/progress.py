"""Telling a person who is watching what is going on, on standard error."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 2.0  # seconds that pass before a wait is explained
_line = threading.Lock()  # held by whatever is drawing


def _watched() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def progress_bar(title: str, total: int | None, show: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar. Nothing is drawn unless a person is watching."""
    if not (show and (_watched() or "ipykernel" in sys.modules) and _line.acquire(False)):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    try:
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda steps: bar.advance(task, steps)
    finally:
        _line.release()


_doing: list[Callable[[], str]] = []


@contextmanager
def activity(describe: str | Callable[[], str]) -> Iterator[None]:
    """At a terminal, say what the main thread is doing, once that has taken a while."""
    if threading.current_thread() is not threading.main_thread() or not _watched():
        yield
        return
    _doing.append(describe if callable(describe) else lambda: describe)
    done = threading.Event()
    painter = threading.Thread(target=_paint, args=(done,), daemon=True)
    if outermost := len(_doing) == 1:
        painter.start()
    try:
        yield
    finally:
        done.set()
        if outermost:
            painter.join()
        _doing.pop()


def _paint(done: threading.Event) -> None:
    begun, width = time.monotonic(), 0
    if done.wait(_PATIENCE) or not _line.acquire(False):
        return
    try:
        while not done.is_set():
            text = f"{_doing[-1]()} ({time.monotonic() - begun:.0f} s)"
            width = max(width, len(text))
            print(f"\r{text:<{width}}", end="", file=sys.stderr, flush=True)
            done.wait(0.25)
        print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)
    finally:
        _line.release()
