"""A user's own draws of the spawner-recruit parameters, one to a row."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jaxrr.errors import InputError
from jaxrr.inputs.plain import PlainTable, by_file_row, finish, open_table, refuse_cells
from jaxrr.tables.keys import Key
from jaxrr.tables.numbers import is_number
from jaxrr.tables.reader import Column, ReadOptions, Table

_LN_ALPHA = ("ln_alpha", "log_alpha", "ln_a", "log_a", "ln α")
_CURVES = ("ricker", "beverton-holt")
_NAMES = {
    "beta": ("beta", "β"),
    "ln_alpha": _LN_ALPHA,
    "alpha": ("alpha", "α"),
    "ln_alpha_corrected": ("ln_alpha_corrected", "lnalpha.c", "ln_alpha_prime"),
    "sigma": ("sigma", "sigma_white", "σ"),
    "phi": ("phi", "φ"),
}


def read_draws(
    source: str | Path,
    columns: Mapping[str, str] | None = None,
    options: ReadOptions | None = None,
) -> PlainTable:
    """The columns that `analyse_goals` takes. `columns` maps those names, or alpha, to headers."""
    chosen = dict(columns or {})
    if unknown := sorted(set(chosen) - set(_NAMES)):
        raise InputError(f"{unknown[0]} is not a role. The roles are {', '.join(_NAMES)}.")
    beta_names = (chosen["beta"],) if "beta" in chosen else _NAMES["beta"]
    table = open_table(source, Key("beta", beta_names, is_number, by_position=False), options)
    found = {role: table.require(header) for role, header in chosen.items() if role != "beta"}
    table.findings.raise_problems()
    free = [column for column in table.columns if column not in found.values()]
    for role in _NAMES.keys() - chosen.keys() - {"beta"}:
        found[role] = _find(table, role, free)
    if found["ln_alpha"] and not ("alpha" in chosen and "ln_alpha" not in chosen):
        found["alpha"] = None
    if not (found["ln_alpha"] or found["alpha"] or found["ln_alpha_corrected"]):
        table.require("ln_alpha")

    values = {}
    for role, column in {"beta": table.key_column, **found}.items():
        if column is not None:
            values[role] = numbers = table.numbers(column)
            refuse_cells(table, column, np.isnan(numbers), "every draw needs a number here.")
            if role in ("alpha", "sigma"):
                bad = numbers <= 0 if role == "alpha" else numbers < 0
                refuse_cells(table, column, bad, f"{role} must be positive.")
    if "alpha" in values:
        with np.errstate(all="ignore"):
            values["ln_alpha"] = np.log(values.pop("alpha"))
    if column := table.find("curve"):
        values["curve"] = names = np.char.lower(table.texts(column))
        refuse_cells(table, column, ~np.isin(names, _CURVES), f"write {' or '.join(_CURVES)}.")
    return finish(table, by_file_row(table, dict(sorted(values.items()))))


def _find(table: Table, role: str, among: list[Column]) -> Column | None:
    # Names are matched without their punctuation, but a prime marks the corrected value.
    primed = [column for column in among if column.header.rstrip(")").endswith(("'", "′", "’"))]
    column = table.find(*_NAMES[role], among=[other for other in among if other not in primed])
    if role == "ln_alpha_corrected":
        return column or table.find(*_LN_ALPHA, among=primed)
    return column
