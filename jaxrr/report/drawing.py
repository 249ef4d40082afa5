"""Drawing a report's figures, which takes as long as sampling, and so may use a second process."""

from __future__ import annotations

import gc
import io
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator, Set
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import replace
from typing import IO, Any

from matplotlib.figure import Figure

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.engine import start_process, usable_cores
from jaxrr.report.contents import FIGURES, Entry

Files = dict[str, bytes]  # by format
_DOTS_PER_INCH = 200
# The usual level takes half as long again, to save a tenth of the size.
_SAVING: dict[str, Any] = {"png": {"pil_kwargs": {"compress_level": 3}}}
_WORTH_A_PROCESS = 8  # figures
_waiting: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("waiting", default=None)


@contextmanager
def standing_by() -> Iterator[subprocess.Popen[bytes] | None]:
    """The second process, if there can be one. Started early, it does its imports meanwhile."""
    if (process := _waiting.get()) is not None and process.poll() is None:
        yield process
        return
    process = start_process(_serve) if usable_cores() > 1 else None
    token = _waiting.set(process)
    with process or nullcontext():
        try:
            yield process
        finally:
            _waiting.reset(token)
            if process is not None:
                process.kill()


@contextmanager
def drawing(
    assessment: Assessment, formats: Set[str], in_parallel: bool
) -> Iterator[Iterator[tuple[str, Files | Exception]]]:
    """Each figure's name, and its files or what went wrong.

    A second process works back from the last figure until the two meet, so nothing waits for it.
    """
    entries = _entries(assessment)
    drawn: dict[str, Files] = {}

    def each() -> Iterator[tuple[str, Files | Exception]]:
        for entry in entries:
            try:
                found = drawn.get(entry.name) or _rendered(entry.draw(assessment), formats)
            except Exception as error:  # one figure must not cost the whole analysis
                yield entry.name, error
            else:
                yield entry.name, found

    shared = in_parallel and len(entries) >= _WORTH_A_PROCESS
    with _second_process(assessment, formats, drawn) if shared else nullcontext():
        yield each()


def _entries(assessment: Assessment) -> list[Entry]:
    """Both processes draw the one where they meet, so those with a panel a series go last."""
    entries = [entry for entry in FIGURES if entry.applies(assessment)]
    return sorted(entries, key=lambda entry: entry.needs == "fitted_counts")


def _rendered(figure: Figure, formats: Set[str]) -> Files:
    buffers = {name: io.BytesIO() for name in sorted(formats)}
    with warnings.catch_warnings():
        # A letter that the font lacks shows as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if (layout := figure.get_layout_engine()) is not None:
            # Left to savefig, the layout costs a whole drawing more for each format.
            figure.set_dpi(_DOTS_PER_INCH)
            layout.execute(figure)
            figure.set_layout_engine(None)
        for name, buffer in buffers.items():
            figure.savefig(buffer, format=name, dpi=_DOTS_PER_INCH, **_SAVING.get(name, {}))
    return {name: buffer.getvalue() for name, buffer in buffers.items()}


@contextmanager
def _second_process(
    assessment: Assessment, formats: Set[str], drawn: dict[str, Files]
) -> Iterator[None]:
    def collect(ours: IO[bytes], theirs: IO[bytes]) -> None:
        with suppress(Exception):  # the process ends or is stopped, and the rest are drawn here
            with ours:
                pickle.dump((replace(assessment, posterior=None), formats), ours)
            while True:
                drawn.update(pickle.load(theirs))

    with standing_by() as process:
        if process is None:
            yield
            return
        pipes = process.stdin, process.stdout
        (collector := threading.Thread(target=collect, args=pipes, daemon=True)).start()
        try:
            yield
        finally:
            process.kill()
            process.wait()
            collector.join()


def _serve() -> None:
    gc.disable()  # the process is short-lived
    assessment, formats = pickle.load(sys.stdin.buffer)
    for entry in reversed(_entries(assessment)):
        files = _rendered(entry.draw(assessment), formats)
        sys.stdout.buffer.write(pickle.dumps({entry.name: files}))
        sys.stdout.buffer.flush()
