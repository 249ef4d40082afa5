"""-mceval: from saved draws to post_samp.csv."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

import numpy as np

from jaxrr.admb.formats.binary import read_psv
from jaxrr.admb.yukon.tpl import Tpl
from jaxrr.errors import InputError

POST_SAMP = "post_samp.csv"
_DRAWS_AT_ONCE = 2000


def saved_draws(tpl: Tpl, path: Path, given: np.ndarray) -> np.ndarray:
    """The file's draws as whole rows of the TPL's, with fixed parameters at the `given` values."""
    saved = read_psv(path).to_numpy()
    if saved.shape[1] != tpl.active.sum():
        raise InputError(
            f"{path} holds draws of {saved.shape[1]} parameters, but {tpl.active.sum()} are "
            "active here. It was made with other data, or other phases in proj.ctl."
        )
    rows = np.tile(given, (len(saved), 1))
    rows[:, tpl.active] = saved
    if len(strays := np.argwhere(tpl.outside(rows))):
        draw, position = strays[0]
        raise InputError(
            f"{path}, draw {draw + 1}, {tpl.parameters.index[position]}: "
            f"{rows[draw, position]:g} is outside {tpl.bounds_text(position)}. "
            "The file is damaged, or was made with another proj.ctl."
        )
    return rows


def write_post_samp(tpl: Tpl, rows: np.ndarray, earlier: Path, path: Path) -> None:
    """Write the content of `earlier`, if there is such a file, and then a line for each row."""
    unfinished = False
    if earlier.is_file() and earlier.stat().st_size:
        try:
            with earlier.open("rb") as source, path.open("wb") as copy:
                shutil.copyfileobj(source, copy)
                source.seek(-1, os.SEEK_END)
                unfinished = source.read() != b"\n"
        except PermissionError as error:
            raise InputError(f"Cannot add to {earlier}: {error.strerror}.") from None
    with path.open("a", encoding="ascii") as file:
        file.write("\n" * unfinished)
        for first in range(0, len(rows), _DRAWS_AT_ONCE):
            part = tpl.centred(rows[first : first + _DRAWS_AT_ONCE])
            p, (run, escapement, ln_recruits) = tpl.split(part), tpl.dynamics(part)
            deviation = (p["ln_Rdevs_re"] ** 2).sum(axis=1) / (2 * tpl.data.recruit_sd**2)
            leading = np.column_stack([p["ln_alpha"], p["s_beta"], p["phi"], deviation])
            file.write(_post_samp_text(leading, np.hstack([run, escapement, np.exp(ln_recruits)])))


def _post_samp_text(leading: np.ndarray, series: np.ndarray) -> str:
    """Commas follow the first four values of a row; only spaces part the rest."""
    return "".join(
        "".join(f"{value:g}," for value in first) + "".join(f" {value:g}" for value in rest) + "\n"
        for first, rest in zip(leading.tolist(), series.tolist(), strict=True)
    )
