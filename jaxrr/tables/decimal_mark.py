"""Whether 1,234 is a thousand and more or just over one, judged from the rest of its table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from jaxrr.tables.findings import Findings
from jaxrr.tables.grid import Cell, Grid
from jaxrr.tables.numbers import MARK_NAMES, readings

ENOUGH_EVIDENCE = 2


class DecimalMark:
    def __init__(self, columns: Iterable[Iterable[Cell]], grid: Grid, given: str | None) -> None:
        self._grid, self._given = grid, given
        evidence = Counter[str]() if given else _evidence(columns)
        if grid.separator == "," and evidence[","] < max(evidence["."] + 1, ENOUGH_EVIDENCE):
            self._mark: str | None = "."
            self._is_sure = evidence["."] > 0
        else:
            self._mark = max(evidence, key=evidence.__getitem__, default=None)
            self._is_sure = len(evidence) == 1 and evidence.total() >= ENOUGH_EVIDENCE

    def mark_for(self, cell: Cell, findings: Findings) -> str | None:
        """The mark to read a cell with; None if the table does not say."""
        if self._given or not isinstance(cell, str) or len({*readings(cell).values()}) < 2:
            return self._given or self._mark
        customary = {",": ".", ";": ","}.get(self._grid.separator or "")
        if self._mark is None or not (self._is_sure or self._mark == customary == "."):
            return None
        if not self._is_sure or (self._mark in cell and self._mark != customary):
            other = MARK_NAMES["," if self._mark == "." else "."]
            findings.notice(
                f"{self._grid.place}: read with a decimal {MARK_NAMES[self._mark]}, and a {other} "
                f"between thousands. If that is wrong, give --decimal {other}."
            )
        return self._mark


def _evidence(columns: Iterable[Iterable[Cell]]) -> Counter[str]:
    """How many cells can be read with one decimal mark only.

    A few such cells in a column of values like 12,345 prove nothing: 12,34 may be a slip.
    """
    evidence: Counter[str] = Counter()
    for column in columns:
        clear: Counter[str] = Counter()
        unclear = 0
        for cell in column:
            if isinstance(cell, str) and ("." in cell or "," in cell or not cell.isascii()):
                found = readings(cell)
                if len(found) == 1:
                    (mark,) = found
                    if cell.count(".") + cell.count(",") > 1:
                        evidence[mark] += ENOUGH_EVIDENCE  # 1,234,567 is no slip
                    else:
                        clear[mark] += 1
                unclear += len(set(found.values())) == 2
        if clear.total() > unclear:
            evidence.update(clear)
    return evidence
