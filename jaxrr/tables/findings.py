"""What a reader found wrong and what it assumed, gathered so that all is reported in one go."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jaxrr.errors import InputError

MAX_PROBLEMS_SHOWN = 60


class Reading(NamedTuple):
    """What was taken as what, and any evidence for it."""

    role: str
    source: str
    evidence: str = ""

    def __str__(self) -> str:
        return f"{self.role}: {self.source}" + (f" ({self.evidence})" if self.evidence else "")


class Place(str):
    """Where something is, in words. It remembers the file's row number, if it is in one row."""

    row: int | None = None


class Findings:
    """Problems stop a read once all are known; notices travel with the result."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self._problems: dict[str, int | None] = {}
        self._notices: dict[str, bool] = {}
        self._faulty_places: set[str] = set()

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(self._notices)

    @property
    def model_notices(self) -> tuple[str, ...]:
        return tuple(message for message, for_model in self._notices.items() if for_model)

    def notice(self, message: str, *, for_model: bool = False) -> None:
        """`for_model` marks an assumption that the classical methods make no use of."""
        self._notices[message] = for_model

    def problem(self, place: str, message: str, *, row: int | None = None) -> None:
        """`row` is the file's row number, for a problem that harms that row alone."""
        self._problems[f"{place}: {message}"] = row or getattr(place, "row", None)

    @property
    def faulty_rows(self) -> set[int]:
        return set(filter(None, self._problems.values()))

    def about_rows(self, rows: Container[int]) -> Findings:
        """A copy, less the problems of other rows."""
        kept = Findings()
        kept.readings = list(self.readings)
        kept._notices = dict(self._notices)
        kept._problems = {
            text: row for text, row in self._problems.items() if row is None or row in rows
        }
        return kept

    def absorb(self, other: Findings) -> None:
        self._problems |= other._problems
        self._notices |= other._notices

    def cell_problem(self, place: str, message: str, *, once_for: str | None = None) -> None:
        """Record a cell's first problem only: an unreadable value is not also missing.

        Of the problems that share a `once_for`, only the first is shown.
        """
        if not {place, once_for} & self._faulty_places:
            self.problem(place, message)
        self._faulty_places.update({place, once_for or place})

    @property
    def has_problems(self) -> bool:
        return bool(self._problems)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the problems of a step that could not go on, and carry on after it."""
        try:
            yield
        except InputError as error:
            self._problems.update(dict.fromkeys(error.problems))

    def raise_problems(self) -> None:
        problems = list(self._problems)
        if len(problems) > MAX_PROBLEMS_SHOWN:
            problems[MAX_PROBLEMS_SHOWN:] = [f"... and {len(problems) - MAX_PROBLEMS_SHOWN} more."]
        if problems:
            raise InputError(*problems)


def quoted(value: object) -> str:
    """A user's text as it appears in a message: short, on one line and free of control codes."""
    text = "".join(c if c.isprintable() else " " for c in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def listed(names: list[str], most: int = 30) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def spans(numbers: Iterable[int], step: int = 1) -> str:
    """Years or rows in brief: 1983-1985, 1991."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and number <= runs[-1][1] + step:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)
