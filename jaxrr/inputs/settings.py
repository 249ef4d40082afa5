"""The settings table of a folder or workbook: one setting, or one parameter's bounds, a row."""

from __future__ import annotations

import difflib
import math
from dataclasses import dataclass, field
from typing import Any

from jaxrr.errors import InputError
from jaxrr.inputs.names import RIVER_BOUNDS, YUKON_BOUNDS, YUKON_BROOD_PARAMETERS
from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import as_text, simplify
from jaxrr.tables.reader import Column, Table, TableSet, text_key

FORMAT_VERSION = 1
YUKON_SETTINGS = (
    "transition_year",
    "first_full_sonar_year",
    "escapement_floor",
    "recruit_sd",
    "maturity_sd",
)
_TEXT_SETTINGS = ("name", "source", "broods")
# For each kind of data: its settings, and the parameters that take bounds.
_KNOWN: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "yukon": (YUKON_SETTINGS, tuple(YUKON_BOUNDS)),
    "river": (
        ("broods", *YUKON_SETTINGS[2:]),
        tuple(dict.fromkeys([*RIVER_BOUNDS, *YUKON_BROOD_PARAMETERS])),
    ),
    "single": ((), ()),
}


@dataclass
class Settings:
    texts: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, Any] = field(default_factory=dict)
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    phases: dict[str, int] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)


def read_settings(tables: TableSet, *, kind: str) -> Settings:
    """A Yukon-type set gets every bound; a river only those given, with NaN for a blank."""
    settings = Settings(bounds=dict(YUKON_BOUNDS) if kind == "yukon" else {})
    own, parameters = _KNOWN[kind]
    if len(tables.names) < 2 or (name := tables.find("settings")) is None:
        return settings
    table = tables.table(name, text_key("setting", "settings"))
    if (value := table.require("value")) is None:
        return settings
    known = ["format_version", "name", "source", *own, *parameters]
    spellings = {simplify(setting): setting for setting in known}
    written = table.texts()
    names = [spellings.get(simplify(text), text) for text in written]
    table.refuse_repeats(names)
    if "format_version" in names:
        _check_version(table, names.index("format_version"), value)
    limits = {limit: table.find(limit) for limit in ("lower", "upper", "phase")}
    for row, setting in enumerate(names):
        settings.places[setting] = table.place(row, None if setting in parameters else value)
        if setting not in known:
            close = difflib.get_close_matches(setting, known, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(known)}."
            table.problem(row, table.key_column, f"{quoted(setting)} is not a setting. {hint}")
        elif setting in _TEXT_SETTINGS:
            settings.texts[setting] = as_text(table.cells(value)[row])
        elif setting in parameters:
            if table.cells(value)[row] != "":
                table.problem(row, value, "a parameter takes lower, upper and phase, not a value.")
            _read_parameter(table, row, setting, limits, settings)
            if kind == "river" and setting in settings.phases:
                table.problem(row, table.key_column, "a river has no phases. Hold it with --fix.")
        elif setting in YUKON_SETTINGS and not math.isnan(number := table.number(row, value)):
            is_year = setting.endswith("year") and number.is_integer()
            settings.numbers[setting] = int(number) if is_year else number
    return settings


def _check_version(table: Table, row: int, value: Column) -> None:
    if (version := table.number(row, value)) != FORMAT_VERSION:
        raise InputError(
            f"{table.place(row, value)}: this jaxrr reads format version {FORMAT_VERSION}, "
            f"not {version:g}. A later version needs a later jaxrr."
        )


def _read_parameter(
    table: Table, row: int, name: str, columns: dict[str, Column | None], settings: Settings
) -> None:
    lower, upper, phase = (table.number(row, c) if c else math.nan for c in columns.values())
    usual_lower, usual_upper = settings.bounds.get(name, (math.nan, math.nan))
    settings.bounds[name] = (
        usual_lower if math.isnan(lower) else lower,
        usual_upper if math.isnan(upper) else upper,
    )
    if phase.is_integer():
        settings.phases[name] = int(phase)
    elif columns["phase"] and not math.isnan(phase):
        table.problem(row, columns["phase"], "a phase must be a whole number.")
