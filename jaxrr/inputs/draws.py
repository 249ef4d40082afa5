"""Draws of the spawner-recruit parameters: a table with one to a row, or our own draws.npz."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.plain import PlainTable, by_file_row, finish, open_table, refuse_cells
from jaxrr.salmon.curves import CURVE_NAMES, all_reference_points
from jaxrr.tables.findings import Reading
from jaxrr.tables.keys import Key
from jaxrr.tables.numbers import is_number
from jaxrr.tables.reader import Column, ReadOptions, Table

_LN_ALPHA = ("ln_alpha", "log_alpha", "ln_a", "log_a", "ln α")
FORMAT_VERSION = 1  # of our own draws.csv; one with no such column is read the same way
CURVE_PARAMETERS = ("ln_alpha", "beta", "sigma", "phi")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_NAMES = {
    "beta": ("beta", "β"),
    "ln_alpha": _LN_ALPHA,
    "alpha": ("alpha", "α"),
    "ln_alpha_corrected": ("ln_alpha_corrected", "lnalpha.c", "ln_alpha_prime"),
    "sigma": ("sigma", "sigma_white", "σ"),
    "phi": ("phi", "φ"),
}


def labelled_draws(
    draws: pd.DataFrame, *, curve: str, bias_correction: bool, trusted: bool
) -> pd.DataFrame:
    """The table that is written as draws.csv. α and β mean nothing without their convention."""
    return draws.filter(CURVE_PARAMETERS).assign(
        curve=curve, bias_correction=bias_correction, trusted=trusted, format_version=FORMAT_VERSION
    )


def read_draws(
    source: str | Path,
    columns: Mapping[str, str] | None = None,
    options: ReadOptions | None = None,
) -> PlainTable:
    """The columns that `analyse_goals` takes. `columns` maps those names, or alpha, to headers."""
    chosen = dict(columns or {})
    if Path(source).suffix.lower() == ".npz":
        if chosen:
            raise InputError(f"{source} names its own quantities; --column is for a table.")
        return _read_posterior(Path(source))
    if unknown := sorted(set(chosen) - set(_NAMES)):
        raise InputError(f"{unknown[0]} is not a role. The roles are {', '.join(_NAMES)}.")
    beta_names = (chosen["beta"],) if "beta" in chosen else _NAMES["beta"]
    table = open_table(source, Key("beta", beta_names, is_number, by_position=False), options)
    if (version := table.find("format_version")) and (
        table.numbers(version) > FORMAT_VERSION
    ).any():
        raise InputError(
            f"{table.place(column=version)}: this jaxrr reads draws up to format version "
            f"{FORMAT_VERSION}. A later version needs a later jaxrr."
        )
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
            table.took(role, column)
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
        odd = ~np.isin(names, list(CURVE_NAMES))
        refuse_cells(table, column, odd, f"write {' or '.join(CURVE_NAMES)}.")
    for name in ("bias_correction", "trusted"):
        if column := table.find(name):
            values[name] = np.array([_TRUTHS.get(text.casefold()) for text in table.texts(column)])
            refuse_cells(table, column, pd.isna(values[name]), "write True or False.")
    return finish(table, by_file_row(table, dict(sorted(values.items()))))


def _read_posterior(path: Path) -> PlainTable:
    from jaxrr import Posterior  # this loads JAX

    posterior = Posterior.load(path)
    names = [name for name in CURVE_PARAMETERS if name in posterior and posterior[name].ndim == 2]
    if not {"ln_alpha", "beta"} <= set(names):
        raise InputError(
            f"{path}: this posterior has no single ln_alpha and beta to set a goal by."
        )
    draws = posterior.draws(names).reset_index(drop=True).assign(trusted=posterior.trusted)
    # The file names no convention, but the model's own S_eq was worked out under one.
    for corrected, name in ((True, "ln_alpha_corrected"), (False, "ln_alpha")):
        if name in posterior and "s_eq" in posterior:
            ln_alpha, beta, s_eq = (posterior[each].ravel() for each in (name, "beta", "s_eq"))
            defined = np.isfinite(s_eq)
            for curve in CURVE_NAMES:
                implied = all_reference_points(curve, ln_alpha, beta)["s_eq"]
                if defined.any() and np.allclose(implied[defined], s_eq[defined], 1e-9, 0):
                    draws = draws.assign(curve=curve, bias_correction=corrected)
    return PlainTable(draws, (), path, (Reading("posterior", ", ".join(names)),))


def _find(table: Table, role: str, among: list[Column]) -> Column | None:
    # Names are matched without their punctuation, but a prime marks the corrected value.
    primed = [column for column in among if column.header.rstrip(")").endswith(("'", "′", "’"))]
    column = table.find(*_NAMES[role], among=[other for other in among if other not in primed])
    if role == "ln_alpha_corrected":
        return column or table.find(*_LN_ALPHA, among=primed)
    return column
