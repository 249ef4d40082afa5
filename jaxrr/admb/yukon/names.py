"""The TPL's names, order and scale, and what each is called in jaxrr."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.data import YukonData
from jaxrr.tables.findings import listed

_Table = TypeVar("_Table", pd.Series, pd.DataFrame)

# In the order of declaration, which every ADMB file follows.
PARAMETERS = {
    "ln_alpha": "ln_alpha",
    "s_beta": "beta",
    "phi": "phi",
    "ln_mu_R0": "ln_r0",
    "ln_Rdevs_re": "recruit_dev",
    "resid0": "omega0",
    "ln_mu_ma": "ln_maturity",
    "ln_madev_re": "maturity_dev",
    "ln_wS": "ln_k_weir",
    "ln_aS": "ln_k_aerial",
    "ln_rwS": "ln_sd_weir",
    "ln_raS": "ln_sd_aerial",
    "p_east": "east_fork_share",
    "ln_wandr": "ln_k_andreafsky",
    "ln_aandr": "ln_k_andreafsky_aerial",
    "ln_anvk": "ln_k_anvik",
    "ln_ranvk": "ln_sd_anvik",
    "q": "sonar_efficiency",
}
_REPORTED = {"N": "run", "S": "escapement", "R": "recruits", "resid": "recruit_residual"}
_PERIODS = {1: "early", 2: "late"}


class Element(NamedTuple):
    label: str  # ln_wS[1]
    block: str  # ln_wS
    name: str  # ln_k_weir[kaltag_tower]
    scale: float  # the TPL's value over jaxrr's


def tpl_elements(data: YukonData) -> pd.DataFrame:
    """A row for each parameter and reported value of the TPL, in the order of a .std file.

    The index is the TPL's element, as in `N[2014]`, and `block` is its name without a subscript.
    `name` is jaxrr's element, and `scale` the TPL's value over jaxrr's.
    """
    years, ages = data.harvest.index, data.ages.columns
    broods = range(years[0] - ages[-1], years[-1] - ages[0] + 1)
    subscripts: dict[str, Mapping[Any, Any]] = {
        **dict.fromkeys(("ln_Rdevs_re", "ln_madev_re", "R"), _same(broods)),
        **dict.fromkeys(("N", "S"), _same(years)),
        **dict.fromkeys(("ln_wandr", "ln_anvk"), _PERIODS),
        "ln_wS": dict(enumerate(data.weirs.columns, 1)),
        "ln_aS": dict(enumerate(data.aerials.columns, 1)),
        "resid": _same(range(years[0], broods.stop)),
    }
    rows = []
    for block, name in (PARAMETERS | _REPORTED).items():
        if block == "resid":
            rows.append(Element(f"resid[{years[0] - 1}]", block, "omega0", 1.0))
        if block in subscripts:
            pairs = subscripts[block].items()
            rows += [Element(f"{block}[{i}]", block, f"{name}[{own}]", 1.0) for i, own in pairs]
        else:
            rows.append(Element(block, block, name, 1e6 if block == "s_beta" else 1.0))
    return pd.DataFrame(rows).set_index("label")


def _same(labels: Iterable[int]) -> dict[int, int]:
    return {label: label for label in labels}


def to_jaxrr(table: _Table, data: YukonData) -> _Table:
    """A table whose rows are the TPL's elements, with jaxrr's names and scale.

    Subscripts may be the TPL's, or positions from 1 as the readers give them. Every column is
    rescaled, so each must be in its row's units. A correlation matrix is only relabelled.
    The first `resid` repeats `resid0`, and is dropped if both are there.
    """
    known = tpl_elements(data)
    counts = table.index.str.replace(r"\[.*", "", regex=True).value_counts()
    position = known.groupby("block").cumcount() + 1
    complete = known["block"].map(counts) == known.groupby("block")["name"].transform("size")
    # Positions say nothing of years, so they are believed only for a vector of the right length.
    by_position = known.set_axis(known["block"] + "[" + position.astype(str) + "]")
    # A file does not show that a lone value is a vector, as ln_wS is with one weir.
    alone = known.drop_duplicates("block", keep=False).set_index("block", drop=False)
    known = pd.concat([known, by_position[complete.to_numpy()], alone])
    known = known[~known.index.duplicated()]
    if unknown := [str(label) for label in table.index if label not in known.index]:
        raise InputError(f"The TPL for {data.name} has no {listed(unknown, 5)}.")
    rows = known.loc[table.index]
    names = pd.Index(rows["name"], name="name")
    first = ~names.duplicated()
    if isinstance(table, pd.DataFrame) and table.columns.equals(table.index):
        if not np.allclose(np.nan_to_num(np.diag(table), nan=1.0), 1.0):
            raise InputError("Of square matrices, only correlations can be renamed.")
        return table.set_axis(names).set_axis(names, axis=1).loc[first, first]
    return table.div(rows["scale"].to_numpy(), axis=0).set_axis(names).loc[first]
