"""Many stocks' results side by side: a summary table, an index page, and a folder name for each."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from jaxrr.report.templating import render

_LONGEST_FOLDER_NAME = 60
_DEVICE_NAME = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # Windows keeps these for itself


class StockSummary(NamedTuple):
    """A row of stocks.csv."""

    stock: str
    status: str  # ok, warning, failed (written, but not to be used) or error (no result)
    method: str = ""
    first_year: int | None = None
    last_year: int | None = None
    ln_alpha: float = math.nan
    beta: float = math.nan
    s_msy: float = math.nan
    s_msy_lower: float = math.nan
    s_msy_upper: float = math.nan
    u_msy: float = math.nan
    goal_lower: float = math.nan
    goal_upper: float = math.nan
    message: str = ""
    notes: str = ""  # what was assumed or left out
    read_as: str = ""
    file: str = ""  # the stock's main result, relative to the index

    @property
    def is_faulty(self) -> bool:
        return self.status in ("failed", "error")


def folder_names(stocks: Iterable[str]) -> dict[str, str]:
    """A distinct name for each stock's folder, safe on any system whatever the stock is called."""
    names: dict[str, str] = {}
    for stock in stocks:
        plain = unicodedata.normalize("NFKD", stock).encode("ascii", "ignore").decode().lower()
        stem = re.sub("[^a-z0-9]+", "-", plain)[:_LONGEST_FOLDER_NAME].strip("-") or "stock"
        name, copy = stem, 1
        while name in names.values() or _DEVICE_NAME.fullmatch(name):
            copy += 1
            name = f"{stem}-{copy}"
        names[stock] = name
    return names


def summary_table(stocks: Sequence[StockSummary]) -> pd.DataFrame:
    return pd.DataFrame(stocks).astype({"first_year": "Int64", "last_year": "Int64"})


def verdict(stocks: Sequence[StockSummary]) -> str:
    counts = Counter(stock.status for stock in stocks)
    meanings = {
        "ok": "passed every check",
        "warning": "with points for a second look",
        "failed": "not to be used",
        "error": "with no result",
    }
    parts = [f"{counts[status]} {words}" for status, words in meanings.items() if counts[status]]
    return f"Of {len(stocks)} stocks: {', '.join(parts)}."


def distinct_readings(stocks: Iterable[str]) -> list[str]:
    """Each way in which columns were read, and for how many stocks."""
    counts = Counter(filter(None, stocks))
    return [f"{line} ({count} of the stocks)" for line, count in counts.most_common()]


def render_index(name: str, command: str, stocks: Sequence[StockSummary]) -> str:
    return render(
        "index.html",
        name=name,
        command=command,
        stocks=stocks,
        verdict=verdict(stocks),
        faulty=any(stock.is_faulty for stock in stocks),
        readings=distinct_readings(stock.read_as for stock in stocks),
    )
