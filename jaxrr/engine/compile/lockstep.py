"""Vectorising a whole job, branches and all, without writing it twice.

Each copy of the job runs in a thread of its own. A thread that calls a program waits; when all
are waiting, the calls of one kind run as one vectorised program.
"""

from __future__ import annotations

import contextvars
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

Together = Callable[[Any, Sequence[Any], int], list[Any]]


class Team:
    def __init__(self, members: int, lanes: int) -> None:
        self._working, self._lanes = members, lanes
        self._waiting: dict[Hashable, list[tuple[Any, Future[Any]]]] = {}
        self._changed = threading.Condition()

    def call(self, together: Together, kind: Hashable, arguments: Any) -> Any:
        answer: Future[Any] = Future()
        with self._changed:
            self._waiting.setdefault((together, kind), []).append((arguments, answer))
        self.rest()
        return answer.result()

    def rest(self) -> None:
        with self._changed:
            self._working -= 1
            self._changed.notify()

    def serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: not self._working)
                if not self._waiting:
                    return
                # The smallest group goes first, so that stragglers catch up with the rest.
                key: Any = min(self._waiting, key=lambda each: len(self._waiting[each]))
                calls = self._waiting.pop(key)
                self._working += len(calls)
            self._answer(key[0], key[1], calls)

    def _answer(self, together: Together, kind: Any, calls: list[tuple[Any, Future[Any]]]) -> None:
        try:
            results = together(kind, [arguments for arguments, _ in calls], self._lanes)
        except Exception as error:
            for call in calls:  # one call's fault is not the others'
                if len(calls) > 1:
                    self._answer(together, kind, [call])
                else:
                    call[1].set_exception(error)
        else:
            for (_, answer), result in zip(calls, results, strict=True):
                answer.set_result(result)


_team: contextvars.ContextVar[Team | None] = contextvars.ContextVar("team", default=None)
current_team = _team.get


def in_lockstep(job: Callable[[Any], Any], items: Sequence[Any], lanes: int) -> list[Any]:
    """`job` of each of up to `lanes` items, with the programs that they call vectorised."""
    team = Team(len(items), lanes)

    def member(item: Any) -> Any:
        _team.set(team)
        try:
            return job(item)
        finally:
            team.rest()

    with ThreadPoolExecutor(len(items)) as pool:
        futures = [pool.submit(contextvars.copy_context().run, member, item) for item in items]
        team.serve()
    return [future.result() for future in futures]
