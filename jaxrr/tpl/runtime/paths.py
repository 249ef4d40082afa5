"""Branches on parameter values.

While recording, both sides of such a branch run. Every store is journalled and undone, and where
the sides meet again each changed number becomes a choice between its two values. So one tape is
right at every point. A break, continue or return parks its state until its `Exit` is reached.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, TemplateError, Unsupported
from jaxrr.tpl.runtime import unknown_text
from jaxrr.tpl.runtime.choices import decided
from jaxrr.tpl.runtime.scalars import Number, cut, select
from jaxrr.tpl.runtime.tape import TAPE, Var

Changes = dict[tuple[int, Any], tuple[Any, Any, Any]]  # each holds a container, a key and a value


class OpenLoop(TemplateError):
    """A loop that parameters end was still running after all its recorded passes."""


class _Paths:
    def __init__(self) -> None:
        # The running program sets these two.
        self.explain: Callable[[Exception], Exception] = lambda error: error
        self.warn: Callable[[str], None] = lambda message: None
        self.clock = 0
        self.reset(recording=False)

    def reset(self, recording: bool, passes: int = limits.OPEN_LOOP_PASSES[0]) -> None:
        self.recording, self.passes = recording, passes
        self.journal: list[tuple[Any, Any, Any]] = []
        self.depth = 0  # of open forks and exits; stores are journalled inside any
        self.live: Number = True  # the condition under which the present code runs
        self.parked = 0  # paths that wait at an exit
        self.opened = self.clock  # dates arrays against branches
        self.hazards: list[tuple[Var, TemplateError]] = []  # where the template would fail


PATHS = _Paths()


class _Leaving(Exception):
    def __init__(self, target: Exit | None, value: Any = None) -> None:
        self.target, self.value = target, value  # with no target, every path has already left


def put(container: Any, key: Any, value: Any) -> Any:
    if type(container) is not dict and type(container) is not list:
        container, key = container.cell(key)
    old = container[key]
    if PATHS.depth:
        PATHS.journal.append((container, key, old))
    container[key] = value
    return value


def _undo(mark: int) -> Changes:
    changes: Changes = {}
    journal = PATHS.journal
    for container, key, old in reversed(journal[mark:]):
        changes.setdefault((id(container), key), (container, key, container[key]))
        container[key] = old
    del journal[mark:]
    return changes


def _changes_since(mark: int) -> Changes:
    return {(id(c), key): (c, key, c[key]) for c, key, _ in PATHS.journal[mark:]}


def _either(test: Number, yes: Any, no: Any) -> Any:
    if isinstance(yes, int | float | Var) and isinstance(no, int | float | Var):
        return select(test, yes, no)
    if yes is None or no is None or yes is no or (isinstance(yes, str) and yes == no):
        return no if yes is None else yes
    if hasattr(yes, "merged"):
        return yes.merged(test, no)
    if isinstance(yes, str):
        return unknown_text.MARK
    raise unknown_text.refusal()


def _join(sides: list[tuple[Number, Changes, Any]]) -> Any:
    """Store what each path left, under its condition. The last path takes what remains."""
    cells = {cell: entry for _, changes, _ in sides for cell, entry in changes.items()}
    *earlier, (_, last, result) = sides
    for cell, (container, key, _) in cells.items():
        untouched = (container, key, container[key])
        value = last.get(cell, untouched)[2]
        for test, changes, _ in reversed(earlier):
            value = _either(test, changes.get(cell, untouched)[2], value)
        put(container, key, value)
    for test, _, value in reversed(earlier):
        result = _either(test, value, result)
    return result


def _open() -> int:
    PATHS.depth += 1
    PATHS.clock += 1
    outer, PATHS.opened = PATHS.opened, PATHS.clock
    return outer


def _close(outer: int) -> None:
    PATHS.depth -= 1
    PATHS.opened = outer


def _hazard(error: Exception) -> bool:
    """Note a failure that only some parameter values would meet."""
    found = PATHS.explain(error)
    if type(PATHS.live) is not Var or isinstance(found, Unsupported | LimitReached):
        return False
    if isinstance(found, TemplateError):
        PATHS.hazards.append((PATHS.live, found))
    return isinstance(found, TemplateError)


def fork(test: Number, yes: Callable[[], Any] | None, no: Callable[[], Any] | None) -> Any:
    """Run one side or, if `test` is recorded, both. Returns the side's value."""
    if type(test) is not Var:
        side = yes if test else no
        return side() if side else None
    before, parked, mark, outer = PATHS.live, PATHS.parked, len(PATHS.journal), _open()
    sides, conditions = [], []
    for condition, side in ((test, yes), (test == 0, no)):
        PATHS.live = condition * before
        try:
            value = side() if side else None
            conditions.append(PATHS.live)
            sides.append((condition, _undo(mark), value))
        except _Leaving as leaving:
            if leaving.target:
                leaving.target.park(leaving.value)
        except (TemplateError, KeyError) as error:
            if not _hazard(error):
                raise
        _undo(mark)
    _close(outer)
    if not sides:
        raise _Leaving(None)
    PATHS.live = before if PATHS.parked == parked else sum(conditions)
    return _join(sides)


class Exit:
    """Where the paths that leave a loop, a pass, a switch or a function meet again."""

    value: Any = None

    def __enter__(self) -> Exit:
        self.waiting: list[tuple[Number, Changes, Any]] = []
        self.before, self.parked, self.mark = PATHS.live, PATHS.parked, len(PATHS.journal)
        self.outer = _open() if PATHS.recording else 0
        self.open_passes = self.counted = 0
        return self

    def leave(self, value: Any = None) -> NoReturn:
        raise _Leaving(self, value)

    def park(self, value: Any) -> None:
        self.waiting.append((PATHS.live, _changes_since(self.mark), value))
        PATHS.parked += 1

    def go_on_if(self, test: Number, counts: bool) -> None:
        """A loop's test. Unless the loop `counts`, any parked path shows that it may not end."""
        test = decided(test)
        self.open_passes += type(test) is Var or (not counts and len(self.waiting) > self.counted)
        fork(test, None, self.leave)
        self.counted = len(self.waiting)
        if self.open_passes > PATHS.passes:
            cause = (
                f"this loop, which parameters end, is still running after {PATHS.passes} passes."
            )
            PATHS.hazards.append((PATHS.live, OpenLoop(cause, TAPE.where())))
            raise _Leaving(None)

    def __exit__(self, kind: Any, error: Any, _: Any) -> bool:
        arrived = error is None or (kind is _Leaving and error.target is self)
        if error is not None and arrived:
            self.value = error.value
        if not PATHS.recording:
            return arrived
        _close(self.outer)
        if not self.waiting:
            return arrived
        if arrived:
            self.park(self.value)
        elif kind is _Leaving:
            if error.target:
                error.target.park(error.value)
        elif not _hazard(error):
            return False
        _undo(self.mark)
        PATHS.parked -= len(self.waiting)
        escaped = PATHS.parked != self.parked
        PATHS.live = sum(test for test, _, _ in self.waiting) if escaped else self.before
        self.value = _join(self.waiting)
        return True


def no_path_left(error: Exception) -> TemplateError | None:
    """The first failure, if `error` says that the template fails whatever the parameters."""
    return PATHS.hazards[0][1] if isinstance(error, _Leaving) and PATHS.hazards else None


class Cell(NamedTuple):
    """Where a single value is kept, for a function that changes its argument."""

    container: Any
    key: Any

    def get(self) -> Any:
        return self.container[self.key]

    def set(self, value: Any) -> Any:
        return put(self.container, self.key, value)


class ValueOf:
    """A container of one number: a dvariable without its gradient, as value() refers to it."""

    def __init__(self, container: Any, key: Any) -> None:
        self._container, self._key = container, key

    def cell(self, _: int) -> tuple[Any, Any]:
        plain = type(self._container) in (dict, list)
        return (self._container, self._key) if plain else self._container.cell(self._key)

    def __getitem__(self, _: int) -> Number:
        return cut(self._container[self._key])

    def __setitem__(self, _: int, value: Number) -> None:
        self._container[self._key] = value
