"""ADMB's .plt file: a likelihood profile as a density, with limits that are areas under it."""

from __future__ import annotations

import re
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxrr.admb.formats.lines import Lines, is_number
from jaxrr.admb.formats.text_layouts import figure, vector

if TYPE_CHECKING:
    from jaxrr import Fit

_PROFILE_REACH = 0.9999  # the level to which a profile is followed
LEVELS = (0.9, 0.95, 0.975)
# Each curve's title, and what its one-sided limits call it.
_CURVES = {
    "profile": ("Profile likelihood", "profile likelihood"),
    "normal": ("Normal approximation", "Normal approximation"),
}
_ROWS, _REACH = 70, 3.5  # as ADMB's: the rows of a curve, and the SDs they span each way
_LIMITS = ["lower", "upper", "greater_than", "less_than"]


class Plt(NamedTuple):
    """A .plt file's content. Both tables have a `curve` column: `profile` or `normal`.

    Attributes:
        density: `value` and `density`.
        limits: For each `level`, the narrowest interval (`lower`, `upper`) and the one-sided
            limits (`greater_than`, `less_than`).
    """

    name: str
    density: pd.DataFrame
    limits: pd.DataFrame


def plt_from_profile(
    name: str, values: np.ndarray, rises: np.ndarray, estimate: float, sd: float
) -> Plt:
    """From ordered points of a profile, which reach a bound or a negligible density each way."""
    # The signed root of the rise is nearly linear, so it interpolates well.
    heights = np.sign(values - estimate) * np.sqrt(2 * np.maximum(rises, 0.0))

    def likelihood(at: np.ndarray) -> np.ndarray:
        return np.exp(-(np.interp(at, values, heights, left=np.inf, right=np.inf) ** 2) / 2)

    edges = np.linspace(values[0], values[-1], 20_001)
    cells = likelihood((edges[1:] + edges[:-1]) / 2)
    area = np.concatenate([[0.0], np.cumsum(cells)]) / cells.sum()
    tallest = np.argsort(-cells)
    held = np.cumsum(cells[tallest]) / cells.sum()
    limits = []
    for level in LEVELS:
        inside = tallest[: np.searchsorted(held, level) + 1]
        one_sided = np.interp([1 - level, level], area, edges)
        limits.append(("profile", level, edges[inside.min()], edges[inside.max() + 1], *one_sided))
    for level in LEVELS:
        both, one = (sd * NormalDist().inv_cdf(share) for share in ((1 + level) / 2, level))
        limits.append(("normal", level, *(estimate + np.array([-both, both, -one, one]))))

    reach = np.nan_to_num(_REACH * sd)
    grid = np.linspace(min(values[0], estimate - reach), max(values[-1], estimate + reach), _ROWS)
    densities = {
        "profile": likelihood(grid) / (cells.sum() * (edges[1] - edges[0])),
        "normal": np.exp(-(((grid - estimate) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi)),
    }
    rows = [(curve, *row) for curve, y in densities.items() for row in zip(grid, y, strict=True)]
    return _plt(name, rows, limits)


def profile_plt_text(
    fit: Fit, name: str, label: str, estimate: float, sd: float, scale: float = 1.0
) -> tuple[str | None, str | None]:
    """Any text, and any fault. ADMB knows `name` as `label`, `scale` times as large."""
    from jaxrr import profile
    from jaxrr.engine import CONVERGED, NOT_REACHED

    found = profile(fit, name, level=_PROFILE_REACH)
    short = (found.intervals.filter(like="_status") == NOT_REACHED).any(axis=None)
    fault = found.fault or (f"{label} stopped short of its tails." if short else None)
    points = found.points[found.points["status"] == CONVERGED].sort_values("value")
    if len(points) < 2:
        return None, fault
    values, rises = points["value"].to_numpy() * scale, points["rise"].to_numpy()
    return plt_text(plt_from_profile(label, values, rises, estimate, sd)), fault


def _plt(name: str, rows: list[tuple], limits: list[tuple]) -> Plt:
    density = pd.DataFrame(rows, columns=["curve", "value", "density"])
    return Plt(name, density, pd.DataFrame(limits, columns=["curve", "level", *_LIMITS]))


def plt_text(plt: Plt) -> str:
    lines = [f"{plt.name}:"]
    for curve, (title, phrase) in _CURVES.items():
        density, limits = (table[table["curve"] == curve] for table in (plt.density, plt.limits))
        lines += [title, *map(vector, density[["value", "density"]].to_numpy())]
        lines += [
            "Minimum width confidence limits:",
            " significance level  lower bound  upper bound",
        ]
        for level, lower, upper in limits[["level", "lower", "upper"]].to_numpy():
            lines.append(f"{level:29g}{' ' * 13}{figure(lower)}{' ' * 5}{figure(upper)}")
        lines += ["", f"One sided confidence limits for the {phrase}:", ""]
        for side in ("greater", "less"):
            for level, limit in limits[["level", f"{side}_than"]].to_numpy():
                claim = f"{plt.name} is {side} than {figure(limit)}"
                lines.append(f"The probability is {level:7g} that {claim}")
            lines.append("")
    return "\n".join(lines) + "\n"


def read_plt(path: str | Path) -> Plt:
    """The name, the two density curves, and the limits under each."""
    file = Lines(path, ".plt")
    name = file.match(0, r"(\S+):", "a name and a colon")[1]
    position = 1
    rows: list[tuple] = []
    limits: list[tuple] = []

    def take(pattern: str, expected: str) -> list[float]:
        nonlocal position
        found = file.match(position, pattern, expected)
        position += 1
        return file.numbers(file.lines[position - 1], found.groups())

    for curve, (title, _) in _CURVES.items():
        take(title, f'"{title}"')
        while is_number(file.match(position, r"(\S+).*", "the confidence limits")[1]):
            rows.append((curve, *take(r"(\S+) (\S+)", "a value and its density")))
        take("Minimum width confidence limits:", "the confidence limits")
        take("significance level.*", "the limits' headings")
        narrowest = [take(r"(\S+) (\S+) (\S+)", "a level and two limits") for _ in LEVELS]
        take("One sided confidence limits.*", "the one-sided limits")
        for side in ("greater", "less"):
            pattern = rf"The probability is \S+ that {re.escape(name)} is {side} than (\S+)"
            for row in narrowest:
                row += take(pattern, "a one-sided limit")
        limits += [(curve, *row) for row in narrowest]
    return _plt(name, rows, limits)
