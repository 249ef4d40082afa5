"""Running translated code within limits, and explaining its failures in the template's terms."""

from __future__ import annotations

import ast
import copy
import gc
import itertools
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from types import FrameType, TracebackType
from typing import Any

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, Place, TemplateError
from jaxrr.tpl.library.random import Generator
from jaxrr.tpl.runtime.arrays import Array, Window
from jaxrr.tpl.runtime.paths import PATHS, no_path_left
from jaxrr.tpl.runtime.streams import TextStream
from jaxrr.tpl.runtime.tape import TAPE, NeedsValue, Var
from jaxrr.tpl.translate import SUPPORT, Translation, Translator

# There is one tape, so one template runs at a time.
RUNNING = threading.RLock()
_PASSES_AT_ONCE, _MOST_NOTICES = 200, 50
_PREFIX = "<template "
_SUBSCRIPT = re.compile(r"(\.cells\[([gv]_\w+)(?:\[0\])?\])")
Snapshot = tuple[dict[str, Any], list[tuple[Array, Any, int, int]], list[tuple[Any, Any]]]


class Machine:
    def __init__(self, translator: Translator) -> None:
        self.translator = translator
        self.variables: dict[str, Any] = {"__builtins__": {}, **SUPPORT}
        self.variables["variables"] = self.variables
        self._running = False
        self.draws_left = 0  # a template's own mcmc_eval has the limits afresh for each draw
        self.notices: list[str] = []
        self.on_notice: Callable[[str], Any] = lambda notice: None

    def notice(self, message: str, located: bool = True) -> None:
        place = self.place() if located else None
        message = f"{place}: {message}" if place else message
        if message not in self.notices and len(self.notices) < _MOST_NOTICES:
            self.notices.append(message)
            self.on_notice(message)

    def load(self, translation: Translation) -> None:
        self.translation = translation
        self.variables |= translation.constants
        self.variables |= {name: partial(f, self) for name, f in translation.hosted.items()}
        for unit in translation.units.values():
            exec(unit.code, self.variables)

    def run(self, section: str) -> None:
        if section not in self.translation.units:
            return
        with RUNNING:
            outermost, self._running = not self._running, True
            collecting = gc.isenabled()
            gc.disable()  # a template makes millions of objects, and no cycles
            if outermost or self.draws_left:
                self.draws_left -= not outermost
                self.variables["PASSES"] = itertools.chain.from_iterable(_passes())
                PATHS.explain, PATHS.warn, TAPE.where = self.explained, self.notice, self.place
            try:
                self.variables[section]()
            except NeedsValue:
                raise
            except Exception as error:
                raise self.explained(error) from None
            finally:
                self._running = not outermost
                if collecting:
                    gc.enable()

    def _place_in(self, frame: FrameType, line: int) -> Place | None:
        if frame.f_globals is not self.variables:
            return None
        unit = self.translation.units[frame.f_code.co_filename[len(_PREFIX) : -1]]
        return unit.lines[line - 1][1]

    def place(self) -> Place | None:
        """The line of the template that is running."""
        frame: FrameType | None = sys._getframe()
        while frame and frame.f_globals is not self.variables:
            frame = frame.f_back
        return self._place_in(frame, frame.f_lineno) if frame else None

    def _innermost(self, error: BaseException) -> TracebackType | None:
        found, step = None, error.__traceback__
        while step:
            found = step if step.tb_frame.f_globals is self.variables else found
            step = step.tb_next
        return found

    def place_of(self, error: BaseException) -> Place | None:
        step = self._innermost(error)
        return self._place_in(step.tb_frame, step.tb_lineno) if step else None

    def places_like(self, need: NeedsValue) -> set[Place]:
        """The function's other uses of the subscripts that are recorded numbers here.

        Learning of them one by one would take a translation for each.
        """
        if not (step := self._innermost(need)):
            return set()
        frame = step.tb_frame
        lines = self.translation.units[frame.f_code.co_filename[len(_PREFIX) : -1]].lines
        counters = self.translator.facts.counters
        reused = {each.name for each in self.translation.members.values() if each.node in counters}
        uses = []
        for use, name in _SUBSCRIPT.findall(lines[step.tb_lineno - 1][0]):
            value = frame.f_locals.get(name, self.variables.get(name))
            if type(value[0] if type(value) is list else value) is Var and name not in reused:
                uses.append(use)
        return {place for line, place in lines if any(use in line for use in uses)}

    def explained(self, error: Exception) -> Exception:
        if isinstance(error, NeedsValue):
            return error
        if isinstance(error, KeyError):
            found = TemplateError(f"index {error.args[0]} is outside {self._indexed(error)}.")
        elif isinstance(error, RecursionError):
            found = LimitReached(
                "functions call each other too deeply. The limit is some hundreds."
            )
        elif isinstance(error, MemoryError):
            found = LimitReached("the template has used up the memory.")
        elif isinstance(error, NameError):
            found = TemplateError("a variable is used, but its declaration was jumped over.")
        elif isinstance(error, TemplateError):
            found = error
        else:
            found = no_path_left(error) or TemplateError(
                f"the values here do not suit the operation ({error})."
            )
        return found.locate(self.place_of(error))

    def _indexed(self, error: KeyError) -> str:
        """The array that a bad index was given to, found again from the failing expression."""
        try:
            step = self._innermost(error)
            assert step
            frame = step.tb_frame
            *_, start, end = list(frame.f_code.co_positions())[step.tb_lasti // 2]
            unit = self.translation.units[frame.f_code.co_filename[len(_PREFIX) : -1]]
            node: Any = ast.parse(
                unit.lines[step.tb_lineno - 1][0].encode()[start:end], mode="eval"
            ).body
            code = ast.unparse(node.value if isinstance(node, ast.Subscript) else node.args[0])
            assert code.endswith(".cells") and "(" not in code
            array = eval(code.removesuffix(".cells"), self.variables, dict(frame.f_locals))
            name = re.sub(r"^[gv]_(\w+)_\d+\b.*", r"\1", code)
            return f"{'a row of ' * (code.count('.cells') > 1)}{name}, which runs from {array.span}"
        except Exception:
            return "its array's range"

    def snapshot(self) -> Snapshot:
        """All that the template's variables hold."""
        values = {name: value for name, value in self.variables.items() if name[:2] == "g_"}
        shapes, contents = [], {}
        waiting = list(values.values())
        while waiting:
            if type(value := waiting.pop()) is Array:
                shapes.append((value, value.cells, value.lo, value.hi))
                store = value.cells.store if isinstance(value.cells, Window) else value.cells
                contents[id(store)] = (store, store.copy())
                waiting += value if value.rank > 1 else ()
            elif type(value) is TextStream:
                contents[id(value)] = (vars(value.source), vars(value.source).copy())
            elif type(value) is Generator:
                contents[id(value)] = (vars(value), copy.deepcopy(vars(value)))
        return values, shapes, list(contents.values())

    def restore_snapshot(self, snapshot: Snapshot) -> None:
        values, shapes, contents = snapshot
        for name in [name for name in self.variables if name[:2] == "g_" and name not in values]:
            del self.variables[name]
        self.variables |= values
        for array, cells, lo, hi in shapes:
            array.cells, array.lo, array.hi = cells, lo, hi
        for store, content in contents:
            store.update(copy.deepcopy(content) if "twister" in content else content)


def _passes() -> Iterator[Iterator[None]]:
    """Every pass of a loop, and every call of a function, takes one item."""
    deadline = time.thread_time() + limits.SECONDS
    for _ in range(limits.LOOP_PASSES // _PASSES_AT_ONCE):
        if time.thread_time() > deadline:
            raise LimitReached(
                f"one run of a section is over the limit of {limits.SECONDS:g} seconds."
            )
        yield itertools.repeat(None, _PASSES_AT_ONCE)
    raise LimitReached(
        f"this loop seems endless: a section may make {limits.LOOP_PASSES:,} passes."
    )
