"""The authors' program for one data set: its parameters as one row, in its order and scale."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr.admb.formats.lines import Lines
from jaxrr.admb.formats.text_readers import named_blocks
from jaxrr.admb.formats.tokens import Tokens
from jaxrr.admb.yukon.names import PARAMETERS, tpl_elements
from jaxrr.inputs.data import YukonData

DEVIATIONS = ("ln_Rdevs_re", "ln_madev_re")
# Where the program holds each parameter that proj.ctl can fix, unless a .pin says otherwise.
_INITIAL = {"ln_alpha": 1.2, "s_beta": 0.7, "phi": 0.0, "ln_mu_R0": 15.0}


class Tpl:
    def __init__(self, data: YukonData) -> None:
        self.data, self.elements = data, tpl_elements(data)
        self.parameters = self.elements[self.elements["block"].isin(PARAMETERS)]
        self.blocks, self.scale = (self.parameters[c].to_numpy() for c in ("block", "scale"))
        own = [PARAMETERS[block] for block in self.blocks]
        self.lower, self.upper = np.array([data.bounds[name] for name in own]).T * self.scale
        self.active = np.array([data.phases.get(name, 1) >= 0 for name in own])

    def is_fixed(self, block: str) -> bool:
        return not self.active[self.blocks == block].all()

    def initial(self) -> np.ndarray:
        """The values of fixed parameters when there is no .pin."""
        given = np.array([_INITIAL.get(block, np.nan) for block in self.blocks])
        inside = (self.lower < given) & (given < self.upper)
        return np.where(inside, given, (self.lower + self.upper) / 2)

    def outside(self, rows: np.ndarray) -> np.ndarray:
        """Active values past their bounds. ADMB's centring can carry a deviation a little past."""
        slack = np.where(np.isin(self.blocks, DEVIATIONS), 1e-2, 1e-9) * (self.upper - self.lower)
        return self.active & ~((self.lower - slack <= rows) & (rows <= self.upper + slack))

    def bounds_text(self, position: int) -> str:
        return f"its bounds, {self.lower[position]:g} to {self.upper[position]:g}"

    def split(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The last axis as the TPL's named numbers and vectors."""
        parts = {block: rows[..., self.blocks == block] for block in PARAMETERS}
        return {
            b: part[..., 0] if b in self.parameters.index else part for b, part in parts.items()
        }

    def centred(self, rows: np.ndarray) -> np.ndarray:
        rows = rows.copy()
        for part in (self.blocks == block for block in DEVIATIONS):
            rows[..., part] -= rows[..., part].mean(axis=-1, keepdims=True)
        return rows

    def dynamics(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Run, escapement and log recruits for each centred row, by the program's recursion."""
        from jaxrr.models.yukon import project  # which imports JAX

        harvest, floor = self.data.harvest.sum(axis=1).to_numpy(), self.data.escapement_floor

        def spawners_of(year: int | slice, run: np.ndarray) -> np.ndarray:
            left = run - harvest[year]
            return np.where(left < floor, floor / (2 - np.minimum(left, floor) / floor), left)

        p = {PARAMETERS[block]: part for block, part in self.split(rows / self.scale).items()}
        ages = self.data.ages.columns
        with np.errstate(all="ignore"):
            ln_recruits, by_age = project(p, int(ages[-1]), len(ages), spawners_of)
            run = by_age.sum(axis=-2)
            return run, spawners_of(slice(None), run), ln_recruits


def read_pin(path: str | Path, data: YukonData) -> pd.Series:
    """The Yukon program's starting values, from a .pin or a .par, under the TPL's names.

    Values are read by position, as ADMB reads them. A bad token, too few or too many values, and
    an active value outside its bounds are each refused by line and field.
    """
    tpl = Tpl(data)
    tokens = Tokens(path)
    _check_comments(tpl, tokens)
    labels = tpl.parameters.index
    values = np.array([tokens.number(label) for label in labels])
    if not tokens.remaining:  # else the values are out of step, and their bounds say nothing
        for position in np.flatnonzero(tpl.outside(values)).tolist():
            message = f"{values[position]:g} is outside {tpl.bounds_text(position)}."
            tokens.problem(labels[position], message)
    tokens.finish()
    return pd.Series(values, index=labels.rename("name"), name="start")


def _check_comments(tpl: Tpl, tokens: Tokens) -> None:
    """Where comments name every parameter, a short vector and a long one must not cancel."""
    file = Lines(tokens.path, ".pin")
    blocks = [block for block in named_blocks(file) if block.name in PARAMETERS]
    if sorted(block.name for block in blocks) != sorted(PARAMETERS):
        return
    for block, expected in zip(blocks, PARAMETERS, strict=True):
        place = f"{tokens.path}, line {block.line.number}, {block.name}"
        if block.name != expected:
            tokens.findings.problem(place, f"values are read by position, and {expected} is next.")
            break
        following = [each.line.number for each in blocks if each.line.number > block.line.number]
        end = min(following, default=np.inf)
        count = sum(block.line.number < token.line < end for token in tokens.tokens)
        if count != (size := int((tpl.blocks == block.name).sum())):
            tokens.findings.problem(
                place, f"it takes {size} value{'s' * (size != 1)}, not {count}."
            )
    tokens.findings.raise_problems()
    if file.lines[0].text.startswith("# Number of parameters"):
        file.check_last_value([token.text for token in tokens.tokens])
